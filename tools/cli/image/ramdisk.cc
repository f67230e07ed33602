#include "tools/cli/image/ramdisk.h"

#include <sys/stat.h>

#include "lib/os/files.h"
#include "lib/storage/bytes.h"
#include "tools/cli/image/host_files.h"

namespace splinit::cli {

void Ramdisk::Add(const std::string& path, mode_t mode, std::string content) {
  if (const std::string folder = os::Dirname(path); folder != "/" && !files_.contains(folder)) {
    Add(folder, S_IFDIR | 0755);
  }
  files_[path] = {mode, std::move(content)};
}

absl::Status Ramdisk::AddHostFile(const std::string& path, const std::string& source) {
  ASSIGN_OR_RETURN(std::string content, os::ReadFile(source, UINT32_MAX));
  Add(path, S_IFREG | (access(source.c_str(), X_OK) == 0 ? 0755 : 0644), std::move(content));
  return absl::OkStatus();
}

absl::Status Ramdisk::AddHostFolder(const std::string& path, const std::string& source) {
  ASSIGN_OR_RETURN(const auto names, ListRecursively(source));
  for (const std::string& name : names) {
    struct stat info {};
    if (const auto target = os::ReadLink(source + name); target.ok()) {
      Add(path + name, S_IFLNK | 0777, *target);
    } else if (os::IsDirectory(source + name)) {
      Add(path + name, S_IFDIR | 0755);
    } else if (stat((source + name).c_str(), &info) == 0 && S_ISREG(info.st_mode)) {
      RETURN_IF_ERROR(AddHostFile(path + name, source + name));
    } else {
      return Invalid(source, name, " is not a file, a folder or a link");
    }
  }
  return absl::OkStatus();
}

std::string Ramdisk::Encode() const {
  storage::LittleWriter out;
  size_t inode = 0;
  const auto append = [&](std::string_view name, size_t mode, std::string_view content) {
    // Inode, mode, user, group, links, time, size, two device numbers in halves, name size, check.
    const size_t fields[] = {++inode,         mode, 0, 0, 1, 0, content.size(), 0, 0, 0, 0,
                             name.size() + 1, 0};
    out.Bytes("070701");
    for (const size_t field : fields) out.Bytes(Cat(absl::Hex(field, absl::kZeroPad8)));
    out.Bytes(name).Zeros(1).PadTo(4).Bytes(content).PadTo(4);
  };
  for (const auto& [path, file] : files_) append(path.substr(1), file.first, file.second);
  append("TRAILER!!!", 0, "");
  return out.bytes();
}

}  // namespace splinit::cli
