#pragma once

#include <sys/types.h>

#include <string>
#include <string_view>
#include <vector>

#include "tools/cli/image/ramdisk.h"
#include "tools/cli/patch/compression.h"

namespace splinit::cli {

// Exchanges the /init of a ramdisk, which is any number of cpio archives, each compressed or not.
// Every other entry keeps its bytes and its place, which unpacking and packing would not see to.
class RamdiskEditor {
 public:
  // `bytes` must outlive the result.
  static absl::StatusOr<RamdiskEditor> Read(std::string_view bytes);

  // Paths are absolute, and are looked up as in the unpacked ramdisk.
  bool Has(const std::string& path) const { return Find(path) != nullptr; }
  // Follows a link at the end. Empty if that leads to no file.
  std::string_view Content(std::string path) const;

  // The name of the compression that the new files get.
  std::string_view compression() const { return streams_[HomeOfInit()].compression->name; }

  // The ramdisk with `files`, of which one is /init, in the place of its own /init.
  absl::StatusOr<std::string> WithInit(const Ramdisk& files) const;

 private:
  struct Stream {
    const Compression* compression = nullptr;
    std::string_view stored;
    std::string plain;
    bool ends_with_size = false;
    size_t padding = 0;  // The zeros before it.
  };
  // The offsets are into the `plain` of its stream.
  struct Entry {
    std::string path;
    mode_t mode = 0;
    uint32_t links = 0;
    size_t stream = 0;
    size_t start = 0;
    size_t data = 0;
    size_t size = 0;
    size_t end = 0;
  };

  // Reads one archive, up to and with its trailer, and gives the offset of its end.
  static absl::StatusOr<size_t> ReadArchive(std::string_view plain, size_t offset, size_t stream,
                                            std::vector<Entry>& entries);
  absl::Status TakeStream(std::string_view& bytes, size_t padding);
  const Entry* Find(const std::string& path) const;
  // The entry before which the new files go.
  const Entry& PlaceOfInit() const;
  size_t HomeOfInit() const { return PlaceOfInit().stream; }

  std::vector<Stream> streams_;
  std::vector<Entry> entries_;
};

}  // namespace splinit::cli
