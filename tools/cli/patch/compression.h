// The compressions of a ramdisk, each written so that a kernel can read it.
#pragma once

#include <string>
#include <string_view>

#include "lib/os/status.h"

namespace splinit::cli {

struct Compression {
  // That of the stream with which `bytes` begin.
  static absl::StatusOr<const Compression*> Of(std::string_view bytes);

  std::string_view name;
  std::string_view magic;
  absl::StatusOr<std::string> (*compress)(std::string_view plain);  // Null for a plain archive.
};

}  // namespace splinit::cli
