#include "lib/apex/manifest.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <protozero/pbf_reader.hpp>

#include "absl/strings/ascii.h"

namespace splinit::apex {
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

}  // namespace

absl::StatusOr<std::string> ReadName(
    const std::function<absl::StatusOr<std::string>(const char* file)>& read) {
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

std::string InfoList(const std::vector<Apex>& apexes) {
  std::string list = "<?xml version=\"1.0\" encoding=\"utf-8\"?>\n<apex-info-list>\n";
  for (const auto& [name, file] : apexes) {
    list += Cat("  <apex-info moduleName=\"", name, "\" modulePath=\"", file,
                "\" preinstalledModulePath=\"", file,
                "\" versionCode=\"1\" versionName=\"\" isFactory=\"true\" isActive=\"true\"/>\n");
  }
  return list + "</apex-info-list>\n";
}

}  // namespace splinit::apex
