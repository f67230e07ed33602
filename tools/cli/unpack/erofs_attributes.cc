#include "tools/cli/unpack/erofs_attributes.h"

#include <sys/stat.h>

#include <algorithm>
#include <climits>
#include <map>
#include <vector>

#include "lib/storage/bytes.h"
#include "tools/cli/unpack/erofs_format.h"

namespace splinit::unpack {
namespace {

using storage::LittleReader;

// Compression, chunks and further devices, none of which changes inodes or folders.
constexpr uint32_t kHarmlessErofsFeatures = 0x3f;

class ErofsWalker {
 public:
  explicit ErofsWalker(const storage::PartitionFile& image) : image_(image) {}

  absl::StatusOr<AttributeTable> Walk() && {
    ASSIGN_OR_RETURN(const uint64_t root, ReadSuperblock());
    waiting_.emplace_back("/", root);
    while (!waiting_.empty()) {
      const auto [path, number] = std::move(waiting_.back());
      waiting_.pop_back();
      RETURN_IF_ERROR(Annotate(Visit(path, number), path));
    }
    return std::move(table_);
  }

 private:
  struct Inode {
    FileAttributes attributes;
    uint16_t placement = 0;
    uint64_t size = 0;
    uint64_t first_block = 0;
    uint64_t end = 0;  // The offset that follows it and its extended attributes.
  };

  absl::StatusOr<std::string> Read(uint64_t offset, uint64_t size) const {
    if (storage::Fits(offset, size, image_.size())) return image_.Read(offset, size);
    return Invalid("damaged erofs: it refers to byte ", offset, ", and has ", image_.size());
  }

  // Gives the root's number.
  absl::StatusOr<uint64_t> ReadSuperblock() {
    ASSIGN_OR_RETURN(const std::string bytes,
                     Read(erofs::kSuperblockOffset, erofs::kSuperblockSize));
    const auto at = [&](size_t offset) {
      return LittleReader(std::string_view(bytes).substr(offset));
    };
    const int block_bits = static_cast<uint8_t>(bytes[12]);
    if (at(0).U32() != erofs::kMagic || block_bits < 9 || block_bits > 16) {
      return Invalid("damaged erofs: its superblock is not sound");
    }
    if (const uint32_t unknown = at(80).U32() & ~kHarmlessErofsFeatures; unknown != 0) {
      return Invalid("erofs with the unknown features 0x", absl::Hex(unknown));
    }
    block_size_ = uint64_t{1} << block_bits;
    inodes_ = at(40).U32() * block_size_;
    shared_attributes_ = at(44).U32() * block_size_;
    return at(14).U16();
  }

  absl::Status Visit(const std::string& path, uint64_t number) {
    if (table_.contains(path)) return Invalid("damaged erofs: its folder lists it twice");
    if (const auto [first, is_new] = paths_.emplace(number, path); !is_new) {
      FileAttributes& twin = table_[first->second];
      if (S_ISDIR(twin.mode)) return Invalid("damaged erofs: a folder is linked twice");
      if (twin.link_group == 0) twin.link_group = ++link_groups_;
      table_[path] = twin;
      return absl::OkStatus();
    }
    ASSIGN_OR_RETURN(const Inode inode, ReadInode(number));
    table_[path] = inode.attributes;
    return S_ISDIR(inode.attributes.mode) ? List(inode, path == "/" ? "" : path) : absl::OkStatus();
  }

  absl::StatusOr<Inode> ReadInode(uint64_t number) const {
    const uint64_t offset = inodes_ + number * erofs::kSlotSize;
    ASSIGN_OR_RETURN(std::string bytes, Read(offset, erofs::kSlotSize));
    const bool is_long = (bytes[0] & erofs::kLongInode) != 0;
    if (is_long) {
      ASSIGN_OR_RETURN(bytes, Read(offset, 2 * erofs::kSlotSize));
    }
    LittleReader fields(bytes);
    Inode inode{.end = offset + bytes.size()};
    inode.placement = fields.U16() >> 1 & 7;
    const uint16_t attribute_words = fields.U16();
    FileAttributes& attributes = inode.attributes;
    attributes.mode = fields.U16();
    fields.Bytes(2);
    inode.size = is_long ? fields.U64() : fields.U64() & UINT32_MAX;
    inode.first_block = fields.U32();
    fields.Bytes(4);
    attributes.uid = is_long ? fields.U32() : fields.U16();
    attributes.gid = is_long ? fields.U32() : fields.U16();
    if (S_ISCHR(attributes.mode) || S_ISBLK(attributes.mode)) attributes.device = inode.first_block;
    if (attribute_words == 0) return inode;

    const uint64_t size = erofs::kAttributesHeaderSize + (attribute_words - 1) * erofs::kWordSize;
    ASSIGN_OR_RETURN(bytes, Read(inode.end, size));
    inode.end += size;
    RETURN_IF_ERROR(TakeAttributes(bytes, attributes));
    return inode;
  }

  // The header counts the references to shared ones, and the inode's own follow those.
  absl::Status TakeAttributes(std::string_view bytes, FileAttributes& attributes) const {
    LittleReader reader(bytes.substr(erofs::kAttributesHeaderSize));
    for (int left = static_cast<uint8_t>(bytes[4]); left > 0; --left) {
      const uint64_t offset = shared_attributes_ + reader.U32() * erofs::kWordSize;
      if (!reader.ok()) break;
      ASSIGN_OR_RETURN(std::string shared, Read(offset, erofs::kWordSize));
      LittleReader sizes(shared);
      const uint64_t name_size = sizes.U16() & 0xff;
      ASSIGN_OR_RETURN(shared, Read(offset, erofs::kWordSize + name_size + sizes.U16()));
      LittleReader whole(shared);
      TakeAttribute(whole, attributes);
    }
    while (!reader.empty()) TakeAttribute(reader, attributes);
    if (reader.ok()) return absl::OkStatus();
    return Invalid("damaged erofs: an extended attribute is cut off");
  }

  static void TakeAttribute(LittleReader& reader, FileAttributes& attributes) {
    const uint16_t prefix_and_size = reader.U16();
    const uint16_t value_size = reader.U16();
    const std::string_view name = reader.Bytes(prefix_and_size & 0xff);
    const std::string_view value = reader.Bytes(value_size);
    if (prefix_and_size >> 8 == erofs::kSecurityPrefix) {
      TakeExtendedAttribute(Cat("security.", name), value, attributes);
    }
    const uint64_t size = name.size() + value.size();
    reader.Bytes(storage::RoundUp(size, erofs::kWordSize) - size);
  }

  absl::Status List(const Inode& folder, const std::string& path) {
    const bool has_tail = folder.placement == erofs::kLastDataAfterInode;
    if (!has_tail && folder.placement != erofs::kDataInBlocks) {
      return Invalid("a compressed folder of erofs cannot be read");
    }
    for (uint64_t done = 0; done < folder.size; done += block_size_) {
      const uint64_t size = std::min(block_size_, folder.size - done);
      // Folders that shared their blocks could name more files than memory holds.
      if ((listed_bytes_ += size) > image_.size()) return Invalid("damaged erofs: folders overlap");
      const bool is_tail = has_tail && done + size == folder.size;
      ASSIGN_OR_RETURN(const std::string block,
                       Read(is_tail ? folder.end : folder.first_block * block_size_ + done, size));
      RETURN_IF_ERROR(ListBlock(block, path));
    }
    return absl::OkStatus();
  }

  // The rows come first, and each name reaches to the next.
  absl::Status ListBlock(std::string_view block, const std::string& path) {
    const auto name_offset = [&](uint64_t row) -> uint64_t {
      LittleReader reader(block);
      reader.Bytes(row * erofs::kFolderRowSize + 8);
      return reader.U16();
    };
    const uint64_t rows = name_offset(0) / erofs::kFolderRowSize;
    for (uint64_t row = 0; row < rows; ++row) {
      const uint64_t start = name_offset(row);
      const uint64_t end = row + 1 < rows ? name_offset(row + 1) : block.size();
      if (start < rows * erofs::kFolderRowSize || start >= end || end > block.size()) {
        return Invalid("damaged erofs: a name lies outside its folder");
      }
      const std::string name = LittleReader(block.substr(start)).Text(end - start);
      if (name == "." || name == "..") continue;
      if (name.empty() || name.find('/') != std::string::npos ||
          path.size() + name.size() >= PATH_MAX) {
        return Invalid("damaged erofs: a name is empty, too long, or has a '/'");
      }
      waiting_.emplace_back(Cat(path, "/", name),
                            LittleReader(block.substr(row * erofs::kFolderRowSize)).U64());
    }
    return absl::OkStatus();
  }

  const storage::PartitionFile& image_;
  uint64_t block_size_ = 0;
  uint64_t inodes_ = 0;
  uint64_t shared_attributes_ = 0;
  uint64_t listed_bytes_ = 0;
  uint32_t link_groups_ = 0;
  std::vector<std::pair<std::string, uint64_t>> waiting_;
  std::map<uint64_t, std::string> paths_;
  AttributeTable table_;
};

}  // namespace

absl::StatusOr<AttributeTable> ReadErofsAttributes(const storage::PartitionFile& image) {
  return ErofsWalker(image).Walk();
}

}  // namespace splinit::unpack
