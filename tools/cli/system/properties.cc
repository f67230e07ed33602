#include "tools/cli/system/properties.h"

#include "lib/props/prop_file.h"
#include "lib/text/expand.h"

namespace splinit::cli {
namespace {

// From the most general partition to the most specific, as a boot reads them.
constexpr const char* kPropFiles[] = {"/default.prop",
                                      "/prop.default",
                                      "/system/etc/prop.default",
                                      "/system/build.prop",
                                      "/system_ext/build.prop",
                                      "/system_ext/etc/build.prop",
                                      "/system_dlkm/etc/build.prop",
                                      "/vendor/default.prop",
                                      "/vendor/build.prop",
                                      "/vendor_dlkm/etc/build.prop",
                                      "/odm_dlkm/etc/build.prop",
                                      "/odm/default.prop",
                                      "/odm/build.prop",
                                      "/odm/etc/build.prop",
                                      "/product/build.prop",
                                      "/product/etc/build.prop"};
constexpr int kMaxPropImports = 200;

void ReadPropFile(const Layout& layout, const std::string& path, std::string_view filter,
                  const PropertyMap& arguments, PropertyMap& properties, int& imports) {
  const auto lookup = [&](std::string_view name) { return ValueOf(arguments, name); };
  for (const auto& entry : props::ParsePropFile(layout.Read(path).value_or(""), path).entries) {
    if (entry.kind == props::PropEntry::Kind::kImport) {
      const auto imported = text::Expand(entry.name, lookup);
      if (!imported.ok() || ++imports > kMaxPropImports) continue;
      ReadPropFile(layout, *imported, entry.value, arguments, properties, imports);
    } else if (props::PassesFilter(filter, entry.name) &&
               (entry.kind == props::PropEntry::Kind::kAssignment ||
                !properties.contains(entry.name))) {
      properties[entry.name] = entry.value;
    }
  }
}

}  // namespace

std::string ValueOf(const PropertyMap& properties, std::string_view name) {
  const auto found = properties.find(name);
  return found == properties.end() ? "" : found->second;
}

PropertyMap PropertiesOfArguments(const std::vector<std::string>& words) {
  PropertyMap properties;
  for (const auto& [prefix, replacement] :
       {std::pair<std::string_view, const char*>{"androidboot.", "ro.boot."},
        {"splinit.prop.", ""}}) {
    for (const std::string& word : words) {
      const size_t equals = word.find('=');
      if (!word.starts_with(prefix) || equals == std::string::npos) continue;
      properties[replacement + word.substr(prefix.size(), equals - prefix.size())] =
          word.substr(equals + 1);
    }
  }
  if (properties.contains("ro.boot.hardware")) {
    properties.try_emplace("ro.hardware", properties["ro.boot.hardware"]);
  }
  return properties;
}

PropertyMap ReadProperties(const Layout& layout, const PropertyMap& arguments,
                           const os::Conventions& conventions) {
  PropertyMap properties;
  int imports = 0;
  for (const char* path : kPropFiles)
    ReadPropFile(layout, path, "", arguments, properties, imports);
  const auto list = [&layout](const std::string& folder) { return layout.List(folder); };
  for (const std::string& path : os::DropIns(conventions, ".prop", list)) {
    ReadPropFile(layout, path, "", arguments, properties, imports);
  }
  for (const auto& [name, value] : arguments) properties[name] = value;
  return properties;
}

}  // namespace splinit::cli
