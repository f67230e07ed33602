#include "tools/cli/image/erofs.h"

#include <sys/stat.h>

#include <algorithm>
#include <map>
#include <vector>

#include "lib/os/files.h"
#include "lib/storage/bytes.h"
#include "tools/cli/image/gpt.h"
#include "tools/cli/unpack/erofs_format.h"

namespace splinit::cli {
namespace {

namespace erofs = unpack::erofs;
using storage::RoundUp;

constexpr uint16_t kErofsBlockBits = 12;
constexpr uint64_t kErofsBlockSize = 1 << kErofsBlockBits;
constexpr uint64_t kErofsInodeSize = 2 * erofs::kSlotSize;

struct ErofsNode {
  std::string source;
  unpack::FileAttributes attributes;
  std::string extended_attributes;
  // Of a folder, with "." and "..". The kernel searches them in this order.
  std::map<std::string, const ErofsNode*> children;
  uint32_t links = 1;
  uint64_t size = 0;
  uint64_t offset = 0;       // Of its inode.
  uint64_t data_offset = 0;  // Right after the inode, or at the start of a block.
  bool is_inline = false;
};

uint16_t ErofsTypeOf(mode_t mode) {
  constexpr mode_t kTypes[] = {0, S_IFREG, S_IFDIR, S_IFCHR, S_IFBLK, S_IFIFO, S_IFSOCK, S_IFLNK};
  return std::ranges::find(kTypes, mode & S_IFMT) - std::begin(kTypes);
}

std::string EncodeErofsAttributes(const unpack::FileAttributes& attributes) {
  storage::LittleWriter writer;
  const auto add = [&](std::string_view name, std::string_view value) {
    if (value.empty()) return;
    if (writer.size() == 0) writer.Zeros(erofs::kAttributesHeaderSize);
    writer.U16(erofs::kSecurityPrefix << 8 | name.size()).U16(value.size());
    writer.Bytes(name).Bytes(value).PadTo(erofs::kWordSize);
  };
  add("selinux", attributes.label);
  add("capability", attributes.capabilities);
  return writer.bytes();
}

// Each block has its rows, and then their names.
std::string EncodeErofsFolder(const ErofsNode& folder) {
  storage::LittleWriter writer;
  for (auto row = folder.children.begin(); row != folder.children.end();) {
    auto end = row;
    uint64_t rows_size = 0;
    std::string names;
    while (end != folder.children.end() &&
           rows_size + erofs::kFolderRowSize + names.size() + end->first.size() <=
               kErofsBlockSize) {
      rows_size += erofs::kFolderRowSize;
      names += (end++)->first;
    }
    writer.PadTo(kErofsBlockSize);
    for (uint64_t name_offset = rows_size; row != end; ++row) {
      const auto& [name, child] = *row;
      writer.U64(child->offset / erofs::kSlotSize).U16(name_offset);
      writer.U16(ErofsTypeOf(child->attributes.mode));
      name_offset += name.size();
    }
    writer.Bytes(names);
  }
  return writer.bytes();
}

std::string EncodeErofsInode(const ErofsNode& node) {
  const uint64_t extra = node.extended_attributes.size();
  const uint16_t placement = node.is_inline ? erofs::kLastDataAfterInode : erofs::kDataInBlocks;
  storage::LittleWriter writer;
  writer.U16(placement << 1 | erofs::kLongInode);
  writer.U16(extra == 0 ? 0 : (extra - erofs::kAttributesHeaderSize) / erofs::kWordSize + 1);
  writer.U16(node.attributes.mode).U16(0).U64(node.size);
  writer.U32(node.is_inline ? 0 : node.data_offset / kErofsBlockSize);
  writer.U32(node.offset / erofs::kSlotSize).U32(node.attributes.uid).U32(node.attributes.gid);
  // No time, so that the same files give the same image.
  writer.U64(0).U32(0).U32(node.links).PadTo(kErofsInodeSize);
  return writer.Bytes(node.extended_attributes).bytes();
}

using ErofsNodes = std::map<std::string, ErofsNode>;

absl::Status AddErofsNode(const std::string& source, const std::string& path,
                          const unpack::FileAttributes& attributes, ErofsNodes& nodes) {
  ErofsNode& node = nodes[path];
  node = {source + path, attributes, EncodeErofsAttributes(attributes)};
  if (kErofsInodeSize + node.extended_attributes.size() > kErofsBlockSize / 2) {
    return Invalid("the label and capabilities of ", path, " are too long");
  }
  ErofsNode& parent = path == "/" ? node : nodes[os::Dirname(path)];
  if (path != "/") parent.children[os::Basename(path)] = &node;
  if (S_ISDIR(attributes.mode)) {
    node.children = {{".", &node}, {"..", &parent}};
    ++node.links;
    if (path != "/") ++parent.links;
    return absl::OkStatus();
  }
  if (S_ISCHR(attributes.mode) || S_ISBLK(attributes.mode)) {
    return Invalid(path, " is a device node, and ueventd makes those");
  }
  struct stat info {};
  if (lstat(node.source.c_str(), &info) != 0) return ErrnoError("cannot examine ", node.source);
  node.size = info.st_size;
  return absl::OkStatus();
}

// All inodes come first, each within one block, and the root's before the others. Gives the size.
uint64_t PlaceErofsNodes(ErofsNodes& nodes) {
  uint64_t end = erofs::kSuperblockOffset + erofs::kSuperblockSize;
  for (auto& [path, node] : nodes) {
    if (S_ISDIR(node.attributes.mode)) node.size = EncodeErofsFolder(node).size();
    const uint64_t head = kErofsInodeSize + node.extended_attributes.size();
    node.is_inline = node.size > 0 && head + node.size <= kErofsBlockSize;
    const uint64_t size = head + (node.is_inline ? node.size : 0);
    if (end % kErofsBlockSize + size > kErofsBlockSize) end = RoundUp(end, kErofsBlockSize);
    node.offset = end;
    if (node.is_inline) node.data_offset = end + head;
    end = RoundUp(end + size, erofs::kSlotSize);
  }
  end = RoundUp(end, kErofsBlockSize);
  for (auto& [path, node] : nodes) {
    if (node.is_inline || node.size == 0) continue;
    node.data_offset = end;
    end += RoundUp(node.size, kErofsBlockSize);
  }
  return end;
}

absl::Status WriteErofsNode(const ErofsNode& node, const storage::PartitionFile& image) {
  RETURN_IF_ERROR(image.Write(node.offset, EncodeErofsInode(node)));
  const mode_t mode = node.attributes.mode;
  if (S_ISDIR(mode)) return image.Write(node.data_offset, EncodeErofsFolder(node));
  if (S_ISREG(mode)) return CopySparsely(node.source, image, node.data_offset);
  if (!S_ISLNK(mode)) return absl::OkStatus();
  ASSIGN_OR_RETURN(const std::string target, os::ReadLink(node.source));
  return image.Write(node.data_offset, target);
}

}  // namespace

absl::Status WriteErofs(const std::string& source, const unpack::AttributeTable& files,
                        const std::string& image) {
  ErofsNodes nodes;
  for (const auto& [path, attributes] : files) {
    RETURN_IF_ERROR(AddErofsNode(source, path, attributes, nodes));
  }
  const uint64_t size = PlaceErofsNodes(nodes);
  ASSIGN_OR_RETURN(const auto file,
                   storage::PartitionFile::Open(image, O_RDWR | O_CREAT | O_TRUNC));
  if (ftruncate(file.fd(), static_cast<off_t>(size)) != 0) return ErrnoError("cannot grow ", image);
  for (const auto& [path, node] : nodes) RETURN_IF_ERROR(WriteErofsNode(node, file));

  // It has no checksum and no features, and its inodes are counted from the image's start.
  storage::LittleWriter superblock;
  superblock.U32(erofs::kMagic).U32(0).U32(0).U16(kErofsBlockBits);
  superblock.U16(nodes["/"].offset / erofs::kSlotSize).U64(nodes.size());
  superblock.U64(0).U32(0).U32(size / kErofsBlockSize);
  return file.Write(erofs::kSuperblockOffset, superblock.bytes());
}

}  // namespace splinit::cli
