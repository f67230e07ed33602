// Tells image files apart by their content, and unpacks those that hold a file system.
#pragma once

#include <string>

#include "lib/os/status.h"

namespace splinit::unpack {

enum class Format {
  kUnknown,
  kZip,
  kSparse,
  kSuper,
  kExt4,
  kErofs,
  kF2fs,
  kSquashfs,
  kBoot,
  kVendorBoot,
  kPayload,     // Of an A/B update.
  kLfsPointer,  // What git has in place of a large file.
};

absl::StatusOr<Format> Identify(const std::string& file);

// Each makes `folder`. The first takes any raw image, and says why if it cannot be unpacked.
absl::Status ExtractFileSystem(const std::string& image, const std::string& folder);
absl::Status ExtractExt4(const std::string& image, const std::string& folder);
absl::Status ExtractErofs(const std::string& image, const std::string& folder);

}  // namespace splinit::unpack
