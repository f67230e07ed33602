#include <algorithm>
#include <map>
#include <set>

#include "absl/strings/str_join.h"
#include "lib/text/expand.h"
#include "lib/text/lines.h"
#include "tools/cli/check/check.h"
#include "tools/cli/check/checks.h"
#include "tools/cli/diff/sources.h"

namespace splinit::diff {
namespace {

// Tells one build of a service's program from another.
void AddProgramContents(const check::Config& config, Inventory& inventory) {
  std::map<std::string, const model::ServiceSpec*> specs;
  for (const auto& spec : config.scripts.services)
    specs[Cat(spec.where.file, ":", spec.where.line)] = &spec;
  for (Item& item : inventory.items) {
    if (item.kind != Kind::kService) continue;
    const auto& words = specs.at(Cat(item.where.file, ":", item.where.line))->process.args;
    const std::string path = text::Expand(words.at(0), config.Lookup()).value_or("");
    const cli::LayoutEntry* entry = config.tree->layout().Find(path);
    if (entry == nullptr || !check::Tree::HasContent(*entry)) continue;
    const auto content = config.tree->Read(path, entry->size);
    if (!content.ok()) continue;
    const auto hash = static_cast<uint32_t>(std::hash<std::string>()(*content));
    item.definition.push_back(
        Cat(path, ": ", content->size(), " bytes, hash ", absl::Hex(hash, absl::kZeroPad8)));
  }
}

void AddTables(const check::Config& config, Inventory& inventory) {
  for (const auto& [name, file] : config.files) {
    if (file.kind != check::FileKind::kFstab && file.kind != check::FileKind::kUeventd) continue;
    Item item{Kind::kFile, name};
    for (const text::Line& line : text::ContentLines(file.text)) {
      item.definition.push_back(
          absl::StrJoin(text::Fields(line.text), " ", absl::StreamFormatter()));
    }
    inventory.items.push_back(std::move(item));
  }
}

void AddProperties(const check::Config& config, Inventory& inventory) {
  std::map<std::pair<std::string_view, std::string_view>, model::Location> places;
  for (const check::Assignment& line : config.assignments)
    places[{line.name, line.value}] = line.where;
  for (const auto& [name, value] : config.properties) {
    inventory.items.push_back(
        {Kind::kProperty, name, "", places[{name, value}], {Cat("'", value, "'")}});
  }
}

}  // namespace

absl::StatusOr<Inventory> InventoryOfTree(const check::Options& options) {
  ASSIGN_OR_RETURN(std::vector<check::Config> configs, check::CollectInputs(options));
  check::Config& config = configs.at(0);
  if (config.tree) config.tree->system().PrintDecisions();
  check::RunChecks(config, options);
  std::set<std::string, std::less<>> unused = config.never_loaded;
  for (const model::Finding& finding : config.findings) {
    if (finding.code == "unused-script") unused.insert(finding.where.file);
  }
  const auto is_unused = [&](const auto& section) { return unused.contains(section.where.file); };
  std::erase_if(config.scripts.services, is_unused);
  std::erase_if(config.scripts.actions, is_unused);
  Inventory inventory;
  AddScripts(config.scripts, inventory);
  if (config.tree) AddProgramContents(config, inventory);
  AddProperties(config, inventory);
  AddTables(config, inventory);
  AddFindings(config.findings, inventory);
  return inventory;
}

}  // namespace splinit::diff
