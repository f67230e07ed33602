#include "lib/storage/vendor_overlay.h"

#include <sys/mount.h>

#include <algorithm>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/props/boot_arguments.h"
#include "lib/props/prop_file.h"
#include "lib/selinux/selinux.h"
#include "lib/storage/mount_table.h"

namespace splinit::storage {
namespace {

constexpr const char* kOverlayFolders[] = {"/system/vendor_overlay", "/product/vendor_overlay"};

absl::Status MountOverlay(const std::string& source, const std::string& upper,
                          const std::string& target) {
  if (std::ranges::any_of(ReadMountTable(), [&](const Mount& mount) {
        return mount.source == source && mount.mount_point == TablePath(target);
      })) {
    return absl::OkStatus();
  }
  if (!os::IsDirectory(target) || selinux::FileLabel(upper) != selinux::FileLabel(target)) {
    return Invalid("it needs a folder ", target, " with the same label");
  }
  const std::string options = Cat("lowerdir=", upper, ":", target);
  if (mount(source.c_str(), target.c_str(), "overlay", MS_RDONLY | MS_NOATIME, options.c_str()) ==
      0) {
    return absl::OkStatus();
  }
  return errno == ENODEV ? Invalid("the kernel has no overlay file system; add it to modules.load")
                         : ErrnoError("cannot mount it on ", target);
}

}  // namespace

void MountVendorOverlays(const std::string& vndk_version,
                         const std::function<void(const std::string&)>& warn) {
  if (vndk_version.empty()) return;
  for (const char* folder : kOverlayFolders) {
    const std::string top = Cat(folder, "/", vndk_version);
    const std::string source = "overlay-" + os::Basename(os::Dirname(folder));
    for (const std::string& name : os::NamesIn(top)) {
      const std::string upper = Cat(top, "/", name);
      if (name[0] == '.' || !os::IsDirectory(upper)) continue;
      const absl::Status status = MountOverlay(source, upper, "/vendor/" + name);
      if (!status.ok()) warn(Cat(upper, " not mounted: ", status.message()));
    }
  }
}

void MountVendorOverlaysAtBoot(const std::vector<std::string>& init_arguments) {
  if (std::ranges::none_of(kOverlayFolders, os::IsDirectory)) return;
  std::string version;
  for (const char* path : {"/vendor/default.prop", "/vendor/build.prop"}) {
    for (const props::PropEntry& entry :
         props::ParsePropFile(os::ReadFile(path).value_or(""), path).entries) {
      if (entry.name == "ro.vndk.version") version = entry.value;
    }
  }
  MountVendorOverlays(
      props::BootArguments(init_arguments).Find("splinit.prop.ro.vndk.version").value_or(version),
      [](const std::string& text) { os::LogWarning(text); });
}

}  // namespace splinit::storage
