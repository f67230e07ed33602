#include "init-core/first_stage/kernel_modules.h"

#include "lib/os/files.h"

namespace splinit::first_stage {
namespace {

// "6.1" for "6.1.0-18-amd64" and for "6.1-gki".
std::string_view MajorAndMinor(std::string_view release) {
  const size_t dot = release.find('.');
  return dot == std::string_view::npos
             ? ""
             : release.substr(0, release.find_first_not_of("0123456789", dot + 1));
}

}  // namespace

std::vector<std::string> ModuleFolders(const std::string& base, const std::string& release,
                                       long page_size) {
  const std::string suffix = page_size > 4096 ? Cat("_", page_size / 1024, "k") : "";
  if (const std::string exact = Cat(base, "/", release, suffix); os::IsDirectory(exact))
    return {exact, base};
  std::vector<std::string> folders;
  for (const std::string& name : os::NamesIn(base)) {
    const bool names_page_size = name.ends_with("_16k") || name.ends_with("_64k");
    if (names_page_size && (suffix.empty() || !name.ends_with(suffix))) continue;
    if (MajorAndMinor(name) == MajorAndMinor(release) && os::IsDirectory(Cat(base, "/", name))) {
      folders.push_back(Cat(base, "/", name));
    }
  }
  folders.push_back(base);
  return folders;
}

std::string ModuleList(const std::string& folder, const std::string& mode) {
  const std::string special = "modules.load." + mode;
  return !mode.empty() && os::Exists(Cat(folder, "/", special)) ? special : "modules.load";
}

}  // namespace splinit::first_stage
