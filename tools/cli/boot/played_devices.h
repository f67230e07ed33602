// Plays the devices that the sandbox lacks, as far as a boot depends on them: the encryption of
// /data, and the files that a `wait` would sleep on.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "tools/cli/boot/tree_scripts.h"

namespace splinit::cli {

struct PlayedDevices {
  enum class Encryption { kNone, kFile, kFullDisk };
  bool plays_mount_all = false;  // For a firmware without its vendor partition.
  Encryption encryption = Encryption::kNone;
  model::Location data_entry;               // The fstab's line for /data.
  std::vector<model::Variable> properties;  // What mounting it would set. To be passed to init.
  std::set<std::string> programs;           // The paths that have become links to the stand-in.
  std::set<std::string> mount_points;       // Of the partitions that nothing mounts here.
};

// `real_uses` are the command lines that run a real program.
PlayedDevices PlayDevices(TreeScripts& scripts, System& system,
                          const std::vector<rc::Arguments>& real_uses);

// For a kernel whose devices are all there after the coldboot: no `wait` sleeps on another one.
void SkipWaitsForHardware(TreeScripts& scripts);

}  // namespace splinit::cli
