// Turns folders into partition images with Debian's tools, without root.
#pragma once

#include <cstdint>
#include <string>

#include "lib/storage/vbmeta.h"
#include "tools/cli/image/labels.h"
#include "tools/cli/system/layout.h"

namespace splinit::cli {

struct FileSystem {
  std::string type;         // "erofs" or "ext4".
  std::string source;       // The host's folder.
  std::string mount_point;  // Decides the labels.
  uint64_t free_bytes = 0;  // 0 for one that is never written.
  bool encryptable = false;
  const Layout* layout = nullptr;  // For ext4: that of `source`, if it has exact attributes.
};

// Any other file becomes root's. Uses `image` as the stem of scratch files too.
absl::Status BuildFileSystem(const FileSystem& file_system, const Labels& labels,
                             const std::string& image);

// Appends dm-verity's hash tree to the image.
absl::StatusOr<storage::Hashtree> AppendHashtree(const std::string& image,
                                                 const std::string& partition);

}  // namespace splinit::cli
