#include "lib/devices/sysfs.h"

#include <climits>

#include "absl/strings/str_split.h"
#include "lib/os/files.h"

namespace splinit::devices {
namespace {

// These two skip os::ReadFile and os::ReadLink: absence is common here, and needs no message.
std::optional<std::string> ReadSysfsFile(const std::string& path) {
  const os::UniqueFd fd(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  // sysfs gives a whole attribute in one read.
  char text[4096];
  const ssize_t size = fd.valid() ? read(fd.get(), text, sizeof text) : -1;
  if (size < 0) return std::nullopt;
  return std::string(text, size > 0 && text[size - 1] == '\n' ? size - 1 : size);
}

std::string ReadSysfsLink(const std::string& path) {
  char target[PATH_MAX];
  const ssize_t size = readlink(path.c_str(), target, sizeof target);
  return size < 0 ? std::string() : std::string(target, size);
}

}  // namespace

std::vector<Uevent> Sysfs::BlockDevices() const {
  std::vector<Uevent> events;
  for (const std::string& path : DevicesIn("/dev/block")) {
    if (auto event = Describe(path)) events.push_back(*std::move(event));
  }
  return events;
}

std::vector<std::string> Sysfs::DevicesIn(const std::string& folder) const {
  std::vector<std::string> paths;
  const auto names = os::ListDirectory(root_ + folder);
  if (!names.ok()) return paths;
  for (const std::string& name : *names) {
    if (std::string path = Follow(Cat(folder, "/", name)); !path.empty()) {
      paths.push_back(std::move(path));
    }
  }
  return paths;
}

std::string Sysfs::Follow(const std::string& link) const {
  const std::string target = ReadSysfsLink(root_ + link);
  if (target.empty()) return "";
  std::string path = link.substr(0, link.rfind('/'));
  for (const absl::string_view part : absl::StrSplit(target, '/', absl::SkipEmpty())) {
    if (part != "..") {
      absl::StrAppend(&path, "/", part);
    } else if (!path.empty()) {
      path.resize(path.rfind('/'));
    }
  }
  return path;
}

std::optional<Uevent> Sysfs::Describe(const std::string& path) const {
  const auto fields = ReadSysfsFile(Cat(root_, path, "/uevent"));
  if (!fields) return std::nullopt;
  Uevent event = ParseUevent(*fields, '\n');
  event.action = "add";
  event.path = path;
  event.subsystem = LinkName(path, "subsystem");
  // As in the kernel, a device without a bus or a class makes no event.
  if (event.subsystem.empty()) return std::nullopt;
  return event;
}

std::string Sysfs::Attribute(const std::string& path, const char* name) const {
  return ReadSysfsFile(Cat(root_, path, "/", name)).value_or("");
}

std::string Sysfs::LinkName(const std::string& path, const char* name) const {
  return os::Basename(ReadSysfsLink(Cat(root_, path, "/", name)));
}

}  // namespace splinit::devices
