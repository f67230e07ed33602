// Turns folders into partition images without root.
#pragma once

#include <cstdint>
#include <string>

#include "lib/selinux/file_contexts.h"
#include "lib/storage/vbmeta.h"
#include "tools/cli/unpack/attributes.h"

namespace splinit::cli {

struct FileSystem {
  std::string type;         // "erofs" or "ext4".
  std::string source;       // The host's folder.
  std::string mount_point;  // Decides the labels.
  uint64_t free_bytes = 0;  // 0 for one that is never written.
  bool encryptable = false;
  // By the device's path. A row counts for a file of its type.
  const unpack::AttributeTable* attributes = nullptr;
  bool grows_by_small_files = false;
};

// Any other file becomes root's, and `labels` serve where a file has none. Uses `image` as the stem
// of scratch files too.
absl::Status BuildFileSystem(const FileSystem& file_system, const selinux::FileContexts& labels,
                             const std::string& image);

// Appends dm-verity's hash tree to the image.
absl::StatusOr<storage::Hashtree> AppendHashtree(const std::string& image,
                                                 const std::string& partition);

}  // namespace splinit::cli
