// Copies the files out of an ext2, ext3 or ext4 image, through libext2fs.
#include <ext2fs/ext2fs.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <climits>
#include <map>
#include <memory>
#include <vector>

#include "lib/storage/partition_file.h"
#include "tools/cli/unpack/formats.h"
#include "tools/cli/unpack/tree_writer.h"

namespace splinit::unpack {
namespace {

absl::Status Ext4Status(errcode_t code) {
  if (code == 0) return absl::OkStatus();
  return Invalid("truncated or damaged ext4: ", error_message(code));
}

class Ext4Copier {
 public:
  Ext4Copier(ext2_filsys file_system, TreeWriter& tree) : file_system_(file_system), tree_(tree) {}

  absl::Status Copy(ext2_ino_t number, const std::string& path) {
    ext2_inode inode{};
    Children children;
    absl::Status status = Ext4Status(ext2fs_read_inode(file_system_, number, &inode));
    if (status.ok()) status = Add(number, inode, path);
    if (status.ok() && S_ISDIR(inode.i_mode)) status = List(number, children);
    RETURN_IF_ERROR(Annotate(status, path + (path.empty() ? "/" : "")));
    if (path.empty()) children.erase("lost+found");
    for (const auto& [name, child] : children) RETURN_IF_ERROR(Copy(child, Cat(path, "/", name)));
    return absl::OkStatus();
  }

  // The first that has spared the content of the files.
  const absl::Status& damage() const { return damage_; }

 private:
  using Children = std::map<std::string, ext2_ino_t>;

  absl::Status List(ext2_ino_t folder, Children& children) {
    const auto collect = [](ext2_dir_entry* entry, int, int, char*, void* into) {
      const std::string name(entry->name, strnlen(entry->name, ext2fs_dirent_name_len(entry)));
      if (name != "." && name != "..") static_cast<Children*>(into)->emplace(name, entry->inode);
      return 0;
    };
    return Ext4Status(ext2fs_dir_iterate(file_system_, folder, 0, nullptr, collect, &children));
  }

  absl::Status Add(ext2_ino_t number, ext2_inode& inode, const std::string& path) {
    TreeWriter::Entry entry{.path = path, .modified = static_cast<time_t>(inode.i_mtime)};
    if (const auto [first, is_new] = paths_.emplace(number, path); !is_new) {
      if (S_ISDIR(inode.i_mode)) return Invalid("damaged ext4: a folder is linked twice");
      entry.same_file_as = first->second;
      return tree_.Add(entry);
    }
    entry.attributes = {.mode = inode.i_mode,
                        .uid = static_cast<uint32_t>(inode_uid(inode)),
                        .gid = static_cast<uint32_t>(inode_gid(inode))};
    if (const absl::Status status = ReadExtendedAttributes(number, entry.attributes);
        damage_.ok()) {
      damage_ = Annotate(status, Cat("the extended attributes of ", path.empty() ? "/" : path));
    }
    if (S_ISCHR(inode.i_mode) || S_ISBLK(inode.i_mode)) {
      // The old and the new encoding both agree with dev_t.
      entry.attributes.device = inode.i_block[0] != 0 ? inode.i_block[0] : inode.i_block[1];
    }
    if (S_ISLNK(inode.i_mode) && ext2fs_is_fast_symlink(&inode) != 0) {
      entry.link_target.assign(reinterpret_cast<const char*>(inode.i_block), inode.i_size);
      return tree_.Add(entry);
    }
    if (!S_ISLNK(inode.i_mode) && !S_ISREG(inode.i_mode)) return tree_.Add(entry);

    ext2_file_t file = nullptr;
    RETURN_IF_ERROR(Ext4Status(ext2fs_file_open2(file_system_, number, &inode, 0, &file)));
    const std::unique_ptr<ext2_file, errcode_t (*)(ext2_file_t)> closer(file, ext2fs_file_close);
    uint64_t left = EXT2_I_SIZE(&inode);
    entry.content = [&]() -> absl::StatusOr<std::string_view> {
      unsigned int count = 0;
      if (left == 0) return std::string_view();
      RETURN_IF_ERROR(Ext4Status(ext2fs_file_read(file, buffer_.data(), buffer_.size(), &count)));
      // Data that is kept in the inode comes with its padding.
      count = std::min<uint64_t>(count, left);
      left -= count;
      return std::string_view(buffer_.data(), count);
    };
    if (S_ISLNK(inode.i_mode)) {
      ASSIGN_OR_RETURN(entry.link_target, entry.content());
    }
    return tree_.Add(entry);
  }

  absl::Status ReadExtendedAttributes(ext2_ino_t number, FileAttributes& attributes) {
    ext2_xattr_handle* handle = nullptr;
    errcode_t code = ext2fs_xattrs_open(file_system_, number, &handle);
    if (code != 0) return Ext4Status(code == EXT2_ET_MISSING_EA_FEATURE ? 0 : code);
    const auto take = [](char* name, char* value, size_t size, void* into) {
      TakeExtendedAttribute(name, {value, size}, *static_cast<FileAttributes*>(into));
      return 0;
    };
    code = ext2fs_xattrs_read(handle);
    if (code == 0) code = ext2fs_xattrs_iterate(handle, take, &attributes);
    ext2fs_xattrs_close(&handle);
    return Ext4Status(code);
  }

  ext2_filsys file_system_;
  TreeWriter& tree_;
  absl::Status damage_;
  std::map<ext2_ino_t, std::string> paths_;
  std::string buffer_ = std::string(128 << 10, '\0');
};

}  // namespace

absl::Status ExtractExt4(const std::string& image, const std::string& folder) {
  initialize_ext2_error_table();
  ASSIGN_OR_RETURN(const auto file, storage::PartitionFile::Open(image));
  ext2_filsys opened = nullptr;
  // With options given, a '?' in the name does not start any.
  RETURN_IF_ERROR(Ext4Status(
      ext2fs_open2(image.c_str(), "", EXT2_FLAG_64BITS, 0, 0, unix_io_manager, &opened)));
  const std::unique_ptr<struct_ext2_filsys, void (*)(ext2_filsys)> closer(opened, ext2fs_free);
  const uint64_t size = ext2fs_blocks_count(opened->super) * opened->blocksize;
  if (file.size() < size) {
    return Invalid("truncated: it has ", file.size(), " bytes of an ext4 file system of ", size);
  }
  ASSIGN_OR_RETURN(TreeWriter tree, TreeWriter::Make(folder));
  Ext4Copier copier(opened, tree);
  RETURN_IF_ERROR(copier.Copy(EXT2_ROOT_INO, ""));
  return copier.damage().ok() ? tree.Finish() : SaveLackOfAttributes(folder, copier.damage());
}

}  // namespace splinit::unpack
