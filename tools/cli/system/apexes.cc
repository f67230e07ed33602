#include "tools/cli/system/apexes.h"

#include <algorithm>

#include "lib/os/files.h"
#include "lib/os/log.h"

namespace splinit::cli {
namespace {

bool HasManifest(const Layout& layout, const std::string& folder) {
  return std::ranges::any_of(layout.List(folder), [](const std::string& name) {
    return name.starts_with("apex_manifest.");
  });
}

// Of two with one name the first counts, and one that the tree has unpacked already stays.
absl::Status Activate(const std::string& path, const unpack::Unpacker& unpacker, System& system) {
  Layout& layout = system.layout;
  const LayoutEntry entry = *layout.Find(path);
  std::string payload;
  if (entry.kind == LayoutEntry::Kind::kFile) {
    ASSIGN_OR_RETURN(payload, unpacker.apex(entry.source));
    system.unpacked[payload] = system.NameOfSource(entry.source);
  }
  ASSIGN_OR_RETURN(const std::string name, apex::ReadName([&](const char* file) {
                     return payload.empty() ? layout.Read(path + file)
                                            : os::ReadFile(payload + file);
                   }));
  const std::string place = layout.Resolve("/apex/" + name);
  if (std::ranges::count(system.apexes, name, &Apex::name) > 0) return absl::OkStatus();
  system.apexes.push_back({name, path});
  if (place.empty() || !layout.List(place).empty()) return absl::OkStatus();
  if (!payload.empty()) {
    system.origins.push_back({place, payload, payload, /*is_image=*/true});
    return layout.Graft(payload, place);
  }
  layout.Remove(place);
  layout.Mirror(layout.Resolve(path), place);
  return absl::OkStatus();
}

// The system partition's own copy of a file of the runtime APEX. Empty for any other path.
std::string BootstrapCopyOf(std::string_view path) {
  constexpr std::pair<std::string_view, std::string_view> kFolders[] = {
      {"/apex/com.android.runtime/bin/", "/system/bin/bootstrap/"},
      {"/apex/com.android.runtime/lib/bionic/", "/system/lib/bootstrap/"},
      {"/apex/com.android.runtime/lib64/bionic/", "/system/lib64/bootstrap/"}};
  for (const auto& [in_apex, in_system] : kFolders) {
    if (path.starts_with(in_apex)) return Cat(in_system, path.substr(in_apex.size()));
  }
  return "";
}

}  // namespace

// Links to the bootstrap folders would not serve: Android's policy lets few domains read those.
size_t SubstituteBootstrapRuntime(Layout& layout) {
  const auto file_at = [&](std::string_view path) {
    const LayoutEntry* entry = layout.Find(path);
    return entry != nullptr && entry->kind == LayoutEntry::Kind::kFile ? entry : nullptr;
  };
  Layout::Entries copies;
  for (const auto& [path, entry] : layout.Below("/system")) {
    if (entry.kind != LayoutEntry::Kind::kLink) continue;
    const std::string bootstrap = BootstrapCopyOf(entry.source);
    if (bootstrap.empty() || file_at(path) != nullptr) continue;
    if (const LayoutEntry* file = file_at(bootstrap)) {
      copies[path] = {.kind = LayoutEntry::Kind::kFile,
                      .mode = file->mode,
                      .source = file->source,
                      .size = file->size,
                      .host_mode = file->host_mode};
    }
  }
  for (const auto& [path, copy] : copies) layout.Replace(path, copy);
  return copies.size();
}

void ActivateApexes(const unpack::Unpacker& unpacker, System& system) {
  for (const char* partition : apex::kPartitions) {
    for (const std::string& name : system.layout.List(Cat(partition, "/apex"))) {
      const std::string path = Cat(partition, "/apex/", name);
      const LayoutEntry* entry = system.layout.Find(path);
      const bool is_packed = name.ends_with(".apex") || name.ends_with(".capex");
      if (entry == nullptr || (!is_packed && entry->kind != LayoutEntry::Kind::kFolder)) continue;
      // A build leaves the links of an APEX that another one replaces.
      if (!is_packed && !HasManifest(system.layout, path)) continue;
      if (entry->kind != LayoutEntry::Kind::kLeftOut) {
        const absl::Status status = Activate(path, unpacker, system);
        if (status.ok()) continue;
        os::LogWarning("the APEX ", path, " is left out: ", status.message());
      }
      system.left_out_apexes.push_back(path);
    }
  }
  // A GSI has each twice, packed and flattened, and Google renames the packed ones.
  std::erase_if(system.left_out_apexes, [&](const std::string& path) {
    std::string name = os::Basename(path.substr(0, path.rfind('.')));
    if (name.starts_with("com.google.android.")) name.erase(3, 7);
    return system.layout.IsFolder("/apex/" + name) ||
           std::ranges::count(system.apexes, name,
                              [](auto& apex) { return os::Basename(apex.file); }) > 0;
  });
  if (!system.apexes.empty())
    system.layout.AddText(apex::kInfoListPath, apex::InfoList(system.apexes));
}

}  // namespace splinit::cli
