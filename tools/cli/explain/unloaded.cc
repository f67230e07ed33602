#include <fnmatch.h>

#include <algorithm>

#include "lib/rc/parser.h"
#include "lib/text/lines.h"
#include "tools/cli/explain/subjects.h"

namespace splinit::cli {
namespace {

constexpr size_t kMaxCandidates = 64;

// An import's path with '*' for each property, and the names of those.
struct ImportPattern {
  std::string glob;
  Words properties;
};

ImportPattern PatternOf(const std::string& path) {
  ImportPattern pattern;
  pattern.glob = text::Expand(path, [&](std::string_view name) {
                   pattern.properties.emplace_back(name);
                   return std::string("*");
                 }).value_or("");
  return pattern;
}

Words Glob(const RemoteFiles& files, const std::string& glob) {
  Words paths = {""};
  for (const std::string_view piece : text::Split(glob, '/')) {
    if (piece.empty()) continue;
    Words longer;
    for (const std::string& path : paths) {
      const std::string name(piece);
      const bool is_fixed = name.find('*') == std::string::npos;
      for (const std::string& entry :
           is_fixed ? Words{name} : files.List(path + "/").value_or(Words())) {
        if (longer.size() < kMaxCandidates && fnmatch(name.c_str(), entry.c_str(), 0) == 0) {
          longer.push_back(Cat(path, "/", entry));
        }
      }
    }
    paths = std::move(longer);
  }
  return paths;
}

// As it is written at `where`.
std::string ImportAt(const SystemFacts& facts, const model::Location& where) {
  const std::string bytes = facts.files->Read(where.file, rc::kMaxScriptBytes).value_or("");
  for (const rc::Import& import : rc::Parser(nullptr, nullptr).Parse(bytes, where.file, false)) {
    if (import.line == where.line) return import.path;
  }
  return "";
}

void AddCure(const SystemFacts& facts, Reasons& reasons, const ImportPattern& pattern,
             const std::string& file) {
  for (const std::string& property : pattern.properties) {
    const std::string value = facts.Value(property);
    reasons.Add(1, Cat(property, value.empty() ? " is not set" : Cat(" is '", value, "' now"),
                       "; an import sees only what prop files and boot arguments have set"));
  }
  const std::string rooted = pattern.glob.starts_with('/') ? pattern.glob : "/" + pattern.glob;
  const size_t star = rooted.find('*');
  const size_t fixed = rooted.size() - 1;
  if (pattern.properties.size() != 1 || !file.starts_with(rooted.substr(0, star)) ||
      !file.ends_with(rooted.substr(star + 1)) || file.size() <= fixed) {
    return;
  }
  reasons.Add(1, Cat(pattern.properties[0], "=", file.substr(star, file.size() - fixed),
                     " would load ", file));
}

}  // namespace

std::optional<Explanation> ExplainUnloadedService(const SystemFacts& facts,
                                                  const std::string& name) {
  if (facts.files == nullptr || facts.FindService(name) != nullptr || name.starts_with('/'))
    return {};
  Reasons reasons(facts, name);
  const rc::LoadContext context{.properties = facts.Lookup(), .files = facts.files};
  for (const model::Finding& finding : facts.scripts.findings) {
    if (!finding.message.starts_with("import skipped")) continue;
    const std::string import = ImportAt(facts, finding.where);
    const ImportPattern pattern = PatternOf(import);
    if (pattern.properties.empty()) continue;
    for (const std::string& file : Glob(*facts.files, pattern.glob)) {
      if (std::ranges::count(facts.scripts.files, file) > 0) continue;
      const model::Scripts scripts = rc::LoadScripts(context, {file});
      const auto spec = std::ranges::find(scripts.services, name, &model::ServiceSpec::name);
      if (spec == scripts.services.end()) continue;
      reasons.Add(
          0,
          Cat("defined as `", CommandLine(spec->process.args), "`, in a file that was not loaded"),
          spec->where);
      reasons.Add(0,
                  Cat("`import ", import, "` could load it, but ",
                      finding.code == "unset-property" ? "was skipped" : "named no file"),
                  finding.where);
      AddCure(facts, reasons, pattern, file);
    }
  }
  if (reasons.empty()) return {};
  return reasons.Finish("service", "is not loaded");
}

}  // namespace splinit::cli
