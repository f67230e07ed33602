#include "tools/cli/boot/property_grants.h"

#include <sys/stat.h>

#include <algorithm>
#include <map>
#include <set>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "lib/props/contexts.h"
#include "lib/selinux/file_contexts.h"
#include "lib/text/lines.h"
#include "tools/cli/boot/tree_scripts.h"

namespace splinit::cli {
namespace {

using Names = std::set<std::string>;

constexpr char kGrantsPath[] = "/system/etc/property_grants";

// The files of every partition's policy whose names end in `suffix`.
std::vector<std::string> PolicyFiles(const Layout& layout, std::string_view suffix) {
  std::vector<std::string> paths;
  for (const char* partition : {"system", "system_ext", "product", "vendor", "odm"}) {
    const std::string folder = Cat("/", partition, "/etc/selinux");
    for (const std::string& name : layout.List(folder)) {
      if (name.ends_with(suffix)) paths.push_back(Cat(folder, "/", name));
    }
  }
  return paths;
}

// "logd" of "u:r:logd:s0".
std::string TypeOf(const std::string& context) {
  const std::vector<std::string_view> parts = text::Split(context, ':');
  return parts.size() > 2 ? std::string(parts[2]) : "";
}

// What a build's CIL, which has a statement a line, says about setting properties.
class PropertyPolicy {
 public:
  explicit PropertyPolicy(const Layout& layout) {
    std::vector<std::string> paths = PolicyFiles(layout, ".cil");
    const std::string version =
        ReadLayoutText(layout, "/vendor/etc/selinux/plat_sepolicy_vers.txt");
    for (const text::Line& line : text::ContentLines(version)) {
      paths.push_back(Cat("/system/etc/selinux/mapping/", line.text, ".cil"));
    }
    for (const std::string& path : paths) {
      const std::string content = layout.Read(path).value_or("");
      for (const std::string_view line : text::Split(content, '\n')) Read(line);
    }
  }

  std::string DomainOf(const std::string& file_type) const {
    const auto found = transitions_.find(file_type);
    return found == transitions_.end() ? "" : found->second;
  }

  Names TypesSetBy(const std::string& domain) const {
    Names types;
    for (const std::string& source : Closure({domain}, attributes_)) {
      const auto found = may_set_.find(source);
      if (found != may_set_.end()) types.insert(found->second.begin(), found->second.end());
    }
    return Closure(std::move(types), members_);
  }

 private:
  using Relation = std::map<std::string, Names>;

  static Names Closure(Names names, const Relation& relation) {
    for (std::vector<std::string> open(names.begin(), names.end()); !open.empty();) {
      const auto next = relation.find(open.back());
      open.pop_back();
      if (next == relation.end()) continue;
      for (const std::string& name : next->second) {
        if (names.insert(name).second) open.push_back(name);
      }
    }
    return names;
  }

  void Read(std::string_view line) {
    const bool allows = line.starts_with("(allow ") && line.ends_with(" (property_service (set)))");
    const bool groups = line.starts_with("(typeattributeset ");
    if (!allows && !groups && !line.starts_with("(typetransition init")) return;
    const std::vector<std::string> words =
        absl::StrSplit(Absl(line), absl::ByAnyChar("() "), absl::SkipEmpty());
    if (words.size() < 3) return;
    if (allows) {
      may_set_[words[1]].insert(words[2]);
    } else if (!groups) {
      if (words.size() == 5 && words[3] == "process") transitions_[words[2]] = words[4];
    } else if (std::ranges::count(words, "not") + std::ranges::count(words, "and") == 0) {
      for (const std::string& member : std::span(words).subspan(2)) {
        members_[words[1]].insert(member);
        attributes_[member].insert(words[1]);
      }
    }
  }

  Relation may_set_;
  Relation members_;
  Relation attributes_;
  std::map<std::string, std::string> transitions_;
};

selinux::FileContexts FileLabels(const Layout& layout) {
  std::vector<selinux::FileContexts::Source> sources;
  for (const std::string& path : PolicyFiles(layout, "_file_contexts")) {
    sources.push_back({path, layout.Read(path).value_or("")});
  }
  std::vector<selinux::FileContexts::BadLine> bad_lines;
  return selinux::FileContexts::Parse(sources, bad_lines);
}

std::vector<std::string> PatternsOf(const props::ContextRule& rule) {
  constexpr std::string_view kControl = "ctl.";
  const std::string end = rule.exact ? "" : "*";
  if (!rule.name.starts_with(kControl) || rule.name.find('$') != std::string::npos)
    return {rule.name + end};
  // The older form names a service, for every verb.
  const std::string service = rule.name.substr(kControl.size()) + end;
  return {"ctl.start$" + service, "ctl.stop$" + service, "ctl.restart$" + service};
}

}  // namespace

void AddPropertyGrants(System& system) {
  Layout& layout = system.layout;
  if (PolicyFiles(layout, ".cil").empty()) return;
  const PropertyPolicy policy(layout);
  const selinux::FileContexts labels = FileLabels(layout);
  const TreeScripts scripts(system);
  std::map<std::string, Names> users_by_type;
  for (const model::ServiceSpec& service : scripts.services()) {
    const model::ProcessSpec& process = service.process;
    if (process.args.empty() || process.user.empty() || process.user == "root" ||
        process.user == "system" || !scripts.MayBeLoaded(service.where.file)) {
      continue;
    }
    const std::string program = layout.Resolve(process.args[0]);
    // The labels of an APEX are in its image. By custom, they follow the programs' names.
    const std::string label = os::IsBelow(program, "/apex")
                                  ? os::Basename(program) + "_exec"
                                  : TypeOf(labels.Lookup(program, S_IFREG));
    const std::string domain =
        process.seclabel.empty() ? policy.DomainOf(label) : TypeOf(process.seclabel);
    for (const std::string& type : policy.TypesSetBy(domain))
      users_by_type[type].insert(process.user);
  }

  std::string grants = ReadLayoutText(layout, kGrantsPath) + "\n# From the SELinux policy.\n";
  for (const std::string& path : PolicyFiles(layout, "_property_contexts")) {
    for (const auto& rule : props::ParseContexts(layout.Read(path).value_or(""), path).rules) {
      const auto users = users_by_type.find(TypeOf(rule.context));
      // These two catch what no other rule names, and a grant would cover everything.
      if (users == users_by_type.end() || rule.name == "*" || rule.name == "ctl.") continue;
      for (const std::string& pattern : PatternsOf(rule)) {
        grants += Cat(pattern, " user ", absl::StrJoin(users->second, " "), "\n");
      }
    }
  }
  layout.Remove(layout.Resolve(kGrantsPath));
  layout.AddText(kGrantsPath, std::move(grants));
}

}  // namespace splinit::cli
