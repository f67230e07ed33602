#include "lib/host/tools.h"

#include <unistd.h>

#include <cstdlib>

#include "absl/strings/str_split.h"
#include "lib/storage/disk_tool.h"

namespace splinit::host {
namespace {

constexpr std::pair<std::string_view, std::string_view> kToolPackages[] = {
    {"debugfs", "e2fsprogs"},
    {"depmod", "kmod"},
    {"e2fsck", "e2fsprogs"},
    {"fsck.erofs", "erofs-utils"},
    {"mke2fs", "e2fsprogs"},
    {"modprobe", "kmod"},
    {"qemu-system-aarch64", "qemu-system-arm"},
    {"qemu-system-arm", "qemu-system-arm"},
    {"qemu-system-x86_64", "qemu-system-x86"},
    {"simg2img", "android-sdk-libsparse-utils"},
    {"veritysetup", "cryptsetup-bin"},
    {"xz", "xz-utils"},
};

}  // namespace

absl::StatusOr<std::string> FindTool(const std::string& name) {
  const char* path = getenv("PATH");
  const std::string folders = Cat(path != nullptr ? path : "/usr/bin:/bin", ":/usr/sbin:/sbin");
  for (const absl::string_view folder : absl::StrSplit(folders, ':', absl::SkipEmpty())) {
    std::string program = Cat(folder, "/", name);
    if (access(program.c_str(), X_OK) == 0) return program;
  }
  std::string_view package = name;
  for (const auto& [tool, its_package] : kToolPackages) {
    if (tool == name) package = its_package;
  }
  return absl::NotFoundError(Cat(name, " is missing; install Debian's package ", package));
}

absl::StatusOr<std::string> RunTool(std::vector<std::string> argv) {
  ASSIGN_OR_RETURN(argv[0], FindTool(argv[0]));
  return storage::RunToolOrFail(argv);
}

}  // namespace splinit::host
