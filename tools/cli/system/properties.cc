#include "tools/cli/system/properties.h"

namespace splinit::cli {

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

PropertyMap PropFiles::Under(const PropertyMap& arguments) {
  PropertyMap properties;
  const auto read = [this](const std::string& path) {
    const auto [file, is_new] = parsed_.try_emplace(path);
    if (is_new) {
      if (const auto bytes = layout_.Read(path); bytes.ok())
        file->second = props::ParsePropFile(*bytes, path);
    }
    return file->second;
  };
  const auto assign = [&](const std::string& /*path*/, const props::PropEntry& entry) {
    if (entry.kind == props::PropEntry::Kind::kAssignment || !properties.contains(entry.name))
      properties[entry.name] = entry.value;
  };
  std::vector<model::Finding> findings;
  props::PropFileWalk{read, std::bind_front(ValueOf, std::cref(arguments)), assign, findings}
      .LoadSystem(conventions_, [this](const std::string& folder) { return layout_.List(folder); });
  for (const auto& [name, value] : arguments) properties[name] = value;
  return properties;
}

}  // namespace splinit::cli
