#include "init-core/pid1/flattened_apexes.h"

#include <sys/mount.h>
#include <sys/stat.h>

#include <algorithm>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/props/prop_file.h"
#include "lib/selinux/file_contexts.h"

namespace splinit::pid1 {
namespace {

// propertyd does not run yet.
bool ApexesAreUpdatable(const std::string& root) {
  bool updatable = false;
  for (const char* partition : apex::kPartitions) {
    for (const char* name : {"/build.prop", "/default.prop", "/etc/build.prop"}) {
      const std::string path = Cat(root, partition, name);
      for (const auto& entry :
           props::ParsePropFile(os::ReadFile(path).value_or(""), path).entries) {
        if (entry.name == "ro.apex.updatable") updatable = entry.value == "true";
      }
    }
  }
  return updatable;
}

}  // namespace

std::vector<apex::Apex> FindFlattenedApexes(const std::string& root) {
  std::vector<apex::Apex> apexes;
  for (const char* partition : apex::kPartitions) {
    const auto names = os::ListDirectory(Cat(root, partition, "/apex"));
    for (const std::string& folder : names.value_or(std::vector<std::string>())) {
      const std::string path = Cat(partition, "/apex/", folder);
      if (!os::IsDirectory(root + path)) continue;
      const auto name =
          apex::ReadName([&](const char* file) { return os::ReadFile(Cat(root, path, file)); });
      if (!name.ok()) {
        os::LogWarning(path, " is not an APEX: ", name.status().message());
      } else if (std::ranges::count(apexes, *name, &apex::Apex::name) == 0) {
        apexes.push_back({*name, path});
      }
    }
  }
  if (!apexes.empty() && ApexesAreUpdatable(root)) apexes.clear();
  return apexes;
}

void MountFlattenedApexes(const std::vector<apex::Apex>& apexes,
                          const selinux::FileContexts& contexts) {
  for (const auto& [name, file] : apexes) {
    const std::string place = "/apex/" + name;
    if (mkdir(place.c_str(), 0755) != 0 ||
        mount(file.c_str(), place.c_str(), nullptr, MS_BIND, nullptr) != 0) {
      os::LogError(ErrnoError("cannot mount ", file, " on ", place).message());
    }
  }
  // Android's policy lets init give the list its label only once it is written.
  os::WriteFile(apex::kInfoListPath, apex::InfoList(apexes), 0644).IgnoreError();
  contexts.Restorecon(apex::kInfoListPath).IgnoreError();
}

}  // namespace splinit::pid1
