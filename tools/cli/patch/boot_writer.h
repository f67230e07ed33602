#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "tools/cli/unpack/boot_image.h"

namespace splinit::cli {

struct WrittenImage {
  std::string bytes;
  std::vector<std::string> warnings;  // What no longer holds for it.
};

// The image `original`, which was split into `parts`, with another ramdisk. All else is kept, but
// for the sizes, the offsets and the id that follow from that.
absl::StatusOr<WrittenImage> ReplaceRamdisk(std::string_view original, unpack::BootImage parts,
                                            std::string_view ramdisk);

}  // namespace splinit::cli
