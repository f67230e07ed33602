#include "tools/cli/image/file_system.h"

#include <sys/stat.h>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_replace.h"
#include "lib/host/tools.h"
#include "lib/os/files.h"
#include "lib/storage/bytes.h"
#include "lib/storage/crypto.h"
#include "lib/text/lines.h"
#include "tools/cli/image/erofs.h"
#include "tools/cli/image/gpt.h"
#include "tools/cli/image/host_files.h"

namespace splinit::cli {
namespace {

constexpr uint64_t kImageBlockSize = 4096;

unpack::FileAttributes WantedAttributes(const FileSystem& file_system,
                                        const selinux::FileContexts& labels,
                                        const std::string& path, mode_t mode) {
  const std::string place = path == "/"                      ? file_system.mount_point
                            : file_system.mount_point == "/" ? path
                                                             : file_system.mount_point + path;
  unpack::FileAttributes wanted{.mode = mode};
  if (file_system.attributes != nullptr) {
    const auto row = file_system.attributes->find(place);
    if (row != file_system.attributes->end() && (row->second.mode & S_IFMT) == (mode & S_IFMT))
      wanted = row->second;
  }
  if (wanted.label.empty()) wanted.label = labels.Lookup(place, mode & S_IFMT);
  return wanted;
}

absl::Status BuildErofs(const FileSystem& file_system, const selinux::FileContexts& labels,
                        const std::string& image) {
  ASSIGN_OR_RETURN(std::vector<std::string> paths, ListRecursively(file_system.source));
  paths.emplace_back("/");
  unpack::AttributeTable files;
  for (const std::string& path : paths) {
    struct stat info {};
    if (lstat((file_system.source + path).c_str(), &info) != 0)
      return ErrnoError("cannot examine ", file_system.source, path);
    files[path] = WantedAttributes(file_system, labels, path, info.st_mode);
  }
  return WriteErofs(file_system.source, files, image);
}

std::string SetExtendedAttribute(const std::string& quoted, const char* name,
                                 const std::string& value) {
  std::string line = Cat("ea_set ", quoted, " ", name, " ");
  for (const unsigned char byte : value) {
    line += absl::ascii_isalnum(byte) || byte == '_' || byte == ':'
                ? std::string(1, static_cast<char>(byte))
                : Cat("\\", byte >> 6, byte >> 3 & 7, byte & 7);
  }
  return line + "\n";
}

// Lines for debugfs.
std::string MendAttributes(const std::string& quoted, const struct stat& info,
                           const unpack::FileAttributes& wanted) {
  std::string script;
  if (info.st_uid != wanted.uid) script += Cat("sif ", quoted, " uid ", wanted.uid, "\n");
  if (info.st_gid != wanted.gid) script += Cat("sif ", quoted, " gid ", wanted.gid, "\n");
  if (info.st_mode != wanted.mode) script += Cat("sif ", quoted, " mode ", wanted.mode, "\n");
  if (!wanted.label.empty())
    script += SetExtendedAttribute(quoted, unpack::kLabelAttribute, wanted.label + '\0');
  if (!wanted.capabilities.empty())
    script += SetExtendedAttribute(quoted, unpack::kCapabilitiesAttribute, wanted.capabilities);
  return script;
}

absl::Status BuildExt4(const FileSystem& file_system, const selinux::FileContexts& labels,
                       const std::string& image) {
  ASSIGN_OR_RETURN(std::vector<std::string> paths, ListRecursively(file_system.source));
  paths.insert(paths.end(), {"/", "/lost+found"});
  // mke2fs copies the host's owners, and debugfs mends them.
  std::string script;
  uint64_t used = 0;
  for (const std::string& path : paths) {
    if (path.find('\n') != std::string::npos)
      return Invalid("ext4 images take no newline in a name: ", path);
    struct stat info {};
    if (lstat((file_system.source + path).c_str(), &info) != 0) info.st_mode = S_IFDIR;
    // mke2fs makes the root in its own way.
    if (path == "/") {
      info.st_uid = info.st_gid = 0;
      info.st_mode = S_IFDIR | 0755;
    }
    used += storage::RoundUp(info.st_size, kImageBlockSize) + kImageBlockSize;
    const std::string quoted = Cat("\"", absl::StrReplaceAll(path, {{"\"", "\"\""}}), "\"");
    script +=
        MendAttributes(quoted, info, WantedAttributes(file_system, labels, path, info.st_mode));
  }

  const uint64_t size =
      storage::RoundUp(used + used / 16 + 2 * kMebibyte + file_system.free_bytes, kMebibyte);
  std::vector<std::string> command = {"mke2fs",
                                      "-q",
                                      "-F",
                                      "-t",
                                      "ext4",
                                      "-b",
                                      Cat(kImageBlockSize),
                                      "-m",
                                      "0",
                                      "-d",
                                      file_system.source,
                                      "-E",
                                      "root_owner=0:0,lazy_itable_init=0,lazy_journal_init=1"};
  if (file_system.free_bytes == 0) {
    command.insert(command.end(),
                   {"-O", "^has_journal,^resize_inode", "-N", Cat(paths.size() + 16)});
  }
  if (file_system.grows_by_small_files) {
    // By the size alone, a root of small files would run out of inodes.
    constexpr uint64_t kFreeBytesPerInode = 8192;
    command.insert(command.end(),
                   {"-N", Cat(paths.size() + 16 + file_system.free_bytes / kFreeBytesPerInode)});
  }
  if (file_system.encryptable) command.insert(command.end(), {"-O", "encrypt"});
  command.insert(command.end(), {image, Cat(size / kImageBlockSize)});
  RETURN_IF_ERROR(host::RunTool(command).status());
  if (script.empty()) return absl::OkStatus();

  RETURN_IF_ERROR(os::WriteFile(image + ".script", script));
  ASSIGN_OR_RETURN(const std::string output,
                   host::RunTool({"debugfs", "-w", "-f", image + ".script", image}));
  // Its exit status hides failures. All else that it prints begins with its name.
  for (const text::Line& line : text::ContentLines(output)) {
    if (!line.text.starts_with("debugfs")) return Invalid("debugfs failed: ", line.text);
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status BuildFileSystem(const FileSystem& file_system, const selinux::FileContexts& labels,
                             const std::string& image) {
  return Annotate(file_system.type == "erofs" ? BuildErofs(file_system, labels, image)
                                              : BuildExt4(file_system, labels, image),
                  Cat("cannot build ", file_system.mount_point));
}

absl::StatusOr<storage::Hashtree> AppendHashtree(const std::string& image,
                                                 const std::string& partition) {
  ASSIGN_OR_RETURN(const auto before, storage::PartitionFile::Open(image, O_RDWR));
  // dm-verity has no tree for a single block.
  const uint64_t size =
      std::max(storage::RoundUp(before.size(), kImageBlockSize), 2 * kImageBlockSize);
  if (ftruncate(before.fd(), size) != 0) return ErrnoError("cannot pad ", image);
  storage::Hashtree tree{.partition = partition, .data_size = size, .tree_offset = size};
  ASSIGN_OR_RETURN(tree.salt, RandomBytes(32));
  RETURN_IF_ERROR(
      host::RunTool({"veritysetup", "format", "--no-superblock", "--hash=" + tree.algorithm,
                     "--salt=" + storage::Hex(tree.salt), Cat("--hash-offset=", size),
                     Cat("--data-blocks=", size / kImageBlockSize),
                     Cat("--root-hash-file=", image, ".root"), image, image})
          .status());
  ASSIGN_OR_RETURN(const std::string root, os::ReadFile(image + ".root"));
  tree.root_digest = absl::HexStringToBytes(Absl(text::Trim(root)));
  ASSIGN_OR_RETURN(const auto after, storage::PartitionFile::Open(image));
  tree.tree_size = after.size() - size;
  return tree;
}

}  // namespace splinit::cli
