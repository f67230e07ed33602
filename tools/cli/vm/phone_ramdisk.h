// `splinit vm --boot-image`: a phone's ramdisk takes the place of the first stage.
#pragma once

#include <string>

#include "tools/cli/system/system.h"

namespace splinit::cli {

struct PhoneRamdisk {
  // That of a boot or init_boot image. An empty path gives an empty one.
  static absl::StatusOr<PhoneRamdisk> Read(const std::string& image);

  std::string bytes;
  bool holds_splinit = false;
};

// Takes splinit's programs out of the partitions again, and puts the tree's own init back.
absl::Status RestoreOwnInit(System& system);

}  // namespace splinit::cli
