#include "lib/storage/mount_point.h"

#include <linux/magic.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>

#include "lib/os/files.h"
#include "lib/storage/device_mapper.h"

namespace splinit::storage {
namespace {

constexpr int kMostLinks = 40;  // As in the kernel.

bool HasTrustedLinks(const std::string& folder) {
  struct stat root {};
  struct stat info {};
  struct statfs kind {};
  if (stat("/", &root) != 0 || stat(folder.c_str(), &info) != 0 ||
      statfs(folder.c_str(), &kind) != 0) {
    return false;
  }
  if (info.st_dev == root.st_dev || kind.f_type == TMPFS_MAGIC) return true;
  std::string name =
      os::ReadFile(Cat("/sys/dev/block/", major(info.st_dev), ":", minor(info.st_dev), "/dm/name"))
          .value_or("");
  if (name.ends_with('\n')) name.pop_back();
  return IsReservedDeviceName(name);
}

}  // namespace

absl::Status CheckMountPoint(const std::string& path) {
  std::string folder = "/";  // Holds no link.
  std::string rest = path + "/";
  for (int links = 0; !rest.empty();) {
    const std::string name = rest.substr(0, rest.find('/'));
    rest.erase(0, name.size() + 1);
    if (name.empty()) continue;
    const auto target = os::ReadLink(folder + name);
    if (!target.ok()) {
      folder += name + "/";
      continue;
    }
    if (!HasTrustedLinks(folder)) {
      return Invalid(folder, name, " is a link on a file system that is not verified; ",
                     "name the folder that it leads to");
    }
    if (++links > kMostLinks) return Invalid("its links lead in a circle");
    if (target->starts_with('/')) folder = "/";
    rest.insert(0, *target + "/");
  }
  return absl::OkStatus();
}

}  // namespace splinit::storage
