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
  if (!payload.empty()) return layout.Graft(payload, place);
  layout.Remove(place);
  layout.Mirror(layout.Resolve(path), place);
  return absl::OkStatus();
}

}  // namespace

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
