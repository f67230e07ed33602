#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "lib/os/status.h"

namespace splinit::unpack {

// A boot or init_boot image. The views are into its bytes.
struct BootImage {
  struct Section {
    const char* name;
    size_t size_field;  // The place in the header that has its size.
    std::string_view bytes;
  };
  static constexpr size_t kRamdisk = 1;

  uint32_t version = 0;
  uint32_t page_size = 0;
  std::string_view header;        // With the rest of its page.
  std::vector<Section> sections;  // All that its version has, in their order, the empty ones too.
  size_t end = 0;                 // Of the last section's last page, or of the file.
};

// The bytes of a boot or init_boot image. For any other file, the error says what to give.
absl::StatusOr<std::string> ReadBootImage(const std::string& path);
// `bytes` begin with a boot image's magic. With `up_to_ramdisk`, later sections may be cut off.
absl::StatusOr<BootImage> SplitBootImage(std::string_view bytes, bool up_to_ramdisk = false);

// MediaTek's bootloaders want a header of their own before the ramdisk.
std::string_view WithoutMediaTekHeader(std::string_view ramdisk);

// Makes `folder`, with ramdisk/, cmdline and bootconfig, from a boot or init_boot image (header 0
// to 4), a vendor_boot image (3 and 4) or a bare ramdisk. Fragments for recovery are left out.
absl::Status ExtractBootImage(const std::string& image, const std::string& folder);

}  // namespace splinit::unpack
