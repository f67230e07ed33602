// The command lines of Android's disk tools, which differ between its releases.
#pragma once

#include <string>
#include <vector>

#include "lib/os/status.h"
#include "lib/storage/fstab.h"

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

enum class VoldAction { kMount, kEncryptInPlace, kEncryptAndFormat };
// vdc refuses any other number of arguments than its own release's.
ToolCommand VoldCommand(VoldAction action, const FstabEntry& entry, const std::string& device,
                        uint64_t sdk);

bool VoldCanFormat(uint64_t sdk);

}  // namespace splinit::storage
