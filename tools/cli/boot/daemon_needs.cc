#include "tools/cli/boot/daemon_needs.h"

#define JSON_NO_IO
#include <algorithm>
#include <nlohmann/json.hpp>

#include "lib/os/files.h"
#include "lib/text/lines.h"
#include "tools/cli/boot/tree_scripts.h"

namespace splinit::cli {
namespace {

constexpr char kLogdPath[] = "/system/bin/logd";
constexpr char kLogdCapabilities[] = "    capabilities SYSLOG AUDIT_CONTROL SETGID";

// The entries of one list in each file whose name starts with `stem`, of whichever API level. Init
// reports a file that is damaged.
std::vector<nlohmann::json> ProfileEntries(const Layout& layout, std::string_view stem,
                                           const char* list) {
  std::vector<nlohmann::json> entries;
  for (const char* folder : {"/system/etc", "/system/etc/task_profiles", "/vendor/etc"}) {
    for (const std::string& name : layout.List(folder)) {
      if (!name.starts_with(stem) || !name.ends_with(".json")) continue;
      const auto root =
          nlohmann::json::parse(ReadLayoutText(layout, Cat(folder, "/", name)), nullptr,
                                /*allow_exceptions=*/false, /*ignore_comments=*/true);
      if (root.contains(list)) entries.insert(entries.end(), root[list].begin(), root[list].end());
    }
  }
  return entries;
}

std::string JsonText(const nlohmann::json& object, const char* key) {
  return object.contains(key) && object[key].is_string() ? object[key].get<std::string>() : "";
}

std::set<std::string> PathsOfTaskProfiles(const Layout& layout) {
  std::map<std::string, std::string> hierarchies;
  for (const nlohmann::json& entry : ProfileEntries(layout, "cgroups", "Cgroups")) {
    hierarchies[JsonText(entry, "Controller")] = JsonText(entry, "Path");
  }
  std::set<std::string> paths;
  for (const nlohmann::json& profile : ProfileEntries(layout, "task_profiles", "Profiles")) {
    if (!profile.contains("Actions")) continue;
    for (const nlohmann::json& action : profile["Actions"]) {
      if (!action.contains("Params")) continue;
      const nlohmann::json& parameters = action["Params"];
      const auto root = hierarchies.find(JsonText(parameters, "Controller"));
      paths.insert(root == hierarchies.end()
                       ? JsonText(parameters, "FilePath")
                       : Cat(root->second, "/", JsonText(parameters, "Path"), "/tasks"));
    }
  }
  return paths;
}

// It takes the place of a blank line if it can, so that messages name the same lines.
void AddServiceOption(Layout& layout, const model::Location& service, std::string_view option) {
  const std::string script = ReadLayoutText(layout, service.file);
  std::vector<std::string_view> lines;
  for (const std::string_view line : text::Split(script, '\n')) lines.push_back(line);
  const auto ends_section = [](std::string_view line) {
    const auto words = text::Fields(line);
    return words.empty() || words[0] == "service" || words[0] == "on" || words[0] == "import";
  };
  auto end = std::find_if(lines.begin() + std::min<size_t>(service.line, lines.size()), lines.end(),
                          ends_section);
  if (end != lines.end() && text::Trim(*end).empty()) end = lines.erase(end);
  lines.insert(end, option);
  std::string changed;
  for (const std::string_view line : lines) changed += Cat(line, "\n");
  layout.Remove(service.file);
  layout.AddText(service.file, std::move(changed));
}

// So that a program which moves itself into a cgroup does not fail. Init still skips those cgroups.
void AddCgroupTaskFiles(const TreeScripts& scripts, Layout& layout) {
  std::set<std::string> paths = PathsOfTaskProfiles(layout);
  for (const model::ServiceSpec& service : scripts.services()) {
    paths.insert(service.process.writepid.begin(), service.process.writepid.end());
  }
  for (const std::string& written : paths) {
    const std::string path = layout.Resolve(written);
    // By the `tasks` of a hierarchy's root, older releases tell whether it is mounted.
    if (os::IsBelow(os::Dirname(os::Dirname(path)), "/dev") && path.ends_with("/tasks") &&
        path.find_first_of("$<") == std::string::npos) {
      layout.Add(path, {.kind = LayoutEntry::Kind::kText, .mode = 0666});
    }
  }
}

// Up to Android 9, logd has its capabilities from its file. A dump has lost them, and the sandbox's
// mounts would ignore them.
void GrantFileCapabilities(const TreeScripts& scripts, Layout& layout) {
  // From the end of each file, since a new line moves those after it.
  for (auto service = scripts.services().rbegin(); service != scripts.services().rend();
       ++service) {
    const model::ProcessSpec& process = service->process;
    if (process.args == rc::Arguments{kLogdPath} && !process.capabilities &&
        !process.user.empty() && process.user != "root") {
      AddServiceOption(layout, service->where, kLogdCapabilities);
    }
  }
}

}  // namespace

void MeetDaemonNeeds(System& system) {
  const TreeScripts scripts(system);
  AddCgroupTaskFiles(scripts, system.layout);
  GrantFileCapabilities(scripts, system.layout);
}

}  // namespace splinit::cli
