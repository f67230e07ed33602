#include "tools/cli/system/apexes.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <protozero/pbf_reader.hpp>

#include "absl/strings/ascii.h"
#include "lib/os/files.h"
#include "lib/os/log.h"

namespace splinit::cli {
namespace {

constexpr int kManifestNameField = 1;

std::string NameInProtobuf(const std::string& bytes) {
  try {
    protozero::pbf_reader manifest(bytes);
    const bool has_name =
        manifest.next(kManifestNameField, protozero::pbf_wire_type::length_delimited);
    return has_name ? manifest.get_string() : "";
  } catch (const protozero::exception&) {
    return "";
  }
}

std::string NameInJson(const std::string& bytes) {
  const auto manifest = nlohmann::json::parse(bytes, nullptr, false, true);
  const auto name = manifest.find("name");
  return name != manifest.end() && name->is_string() ? name->get<std::string>() : "";
}

// `read` gives a file at the top of the APEX.
absl::StatusOr<std::string> ApexName(const auto& read) {
  std::string name = NameInProtobuf(read("/apex_manifest.pb").value_or(""));
  if (name.empty()) name = NameInJson(read("/apex_manifest.json").value_or(""));
  const auto is_legal = [](char c) {
    return absl::ascii_isalnum(c) || c == '.' || c == '_' || c == '-';
  };
  if (name.empty() || name[0] == '.' || !std::ranges::all_of(name, is_legal)) {
    return Invalid("no apex_manifest.pb or apex_manifest.json gives it a legal name");
  }
  return name;
}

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
  ASSIGN_OR_RETURN(const std::string name, ApexName([&](const char* file) {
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

// Init learns from this list which APEXes are the vendor's.
std::string InfoList(const std::vector<Apex>& apexes) {
  std::string list = "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<apex-info-list>\n";
  for (const auto& [name, file] : apexes) {
    list += Cat("  <apex-info moduleName=\"", name, "\" modulePath=\"", file,
                "\" preinstalledModulePath=\"", file,
                "\" versionCode=\"1\" versionName=\"\" isFactory=\"true\" isActive=\"true\"/>\n");
  }
  return list + "</apex-info-list>\n";
}

}  // namespace

void ActivateApexes(const unpack::Unpacker& unpacker, System& system) {
  for (const char* partition : {"/system", "/system_ext", "/product", "/vendor", "/odm"}) {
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
    system.layout.AddText("/apex/apex-info-list.xml", InfoList(system.apexes));
}

}  // namespace splinit::cli
