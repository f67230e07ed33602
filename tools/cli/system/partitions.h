// Which of the user's folders and images is which partition.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "tools/cli/system/system.h"

namespace splinit::cli {

struct Partition {
  std::string mount_point;
  std::string folder;  // On the host.
  std::string label;   // What the user knows it as: "vendor/", or "vendor.img".
  bool is_unpacked = false;
};

struct Partitions {
  std::string top;                        // The folder that holds the dump's own notes.
  std::vector<Partition> mounts;          // A parent before what is mounted on it.
  std::vector<std::string> boot_folders;  // Unpacked boot images, which may tell their arguments.
  std::vector<std::string> problems;      // Images beside a usable dump that cannot be read.
  bool is_firmware = false;
  bool is_nested = false;  // `top` lies below TREE.
};

bool HasPartitions(const std::string& tree);
absl::StatusOr<Partitions> FindPartitions(const SystemOptions& options);

// `except` is the host's path of a folder to leave out.
absl::Status MountPartitions(const Partitions& partitions, const std::string& except,
                             Layout& layout);

// Makes the links between /NAME and /system/NAME that a dump has lost, for whichever is real.
void LinkNestedPartitions(Layout& layout);

}  // namespace splinit::cli
