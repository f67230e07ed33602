// The command lines of Android's disk tools, which differ between its releases.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "lib/os/status.h"
#include "lib/storage/disk_tool.h"
#include "lib/storage/fstab.h"
#include "lib/storage/probe.h"

namespace splinit::storage {

using ToolCommand = std::vector<std::string>;

struct ToolSettings {
  uint64_t sdk = UINT64_MAX;  // ro.build.version.sdk. A tree without one counts as today's.
  bool project_ids = false;   // external_storage.projid.enabled; always since Android 13.
  bool casefold = false;      // external_storage.casefold.enabled
  uint64_t page_size = 4096;
};

// Makes a file system of `bytes`.
absl::StatusOr<ToolCommand> FormatCommand(const FstabEntry& entry, const std::string& device,
                                          uint64_t bytes, const ToolSettings& settings);

// Gives an existing ext4 the features that the entry's encryption needs. Empty if it has them.
ToolCommand TuneCommand(const FstabEntry& entry, const std::string& device, ExtFeatures has);

enum class VoldAction { kMount, kEncryptInPlace, kEncryptAndFormat };
// Every form that vdc has taken for this, each with its own number of words. That of the release
// `sdk` is first, but the form has also changed within a release.
std::vector<ToolCommand> VoldCommands(VoldAction action, const FstabEntry& entry,
                                      const std::string& device, uint64_t sdk);

// Runs `forms` until vdc takes one. It refuses a wrong number of words before it calls vold.
using ToolRunner = std::function<absl::StatusOr<ToolResult>(const ToolCommand&)>;
absl::Status CallVold(const std::vector<ToolCommand>& forms, const ToolRunner& run);

bool VoldCanFormat(uint64_t sdk);

}  // namespace splinit::storage
