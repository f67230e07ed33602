#include "tools/cli/boot/tree_scripts.h"

#include <algorithm>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "lib/rc/loader.h"
#include "lib/rc/parser.h"
#include "lib/text/decode.h"
#include "lib/text/lines.h"
#include "tools/cli/script_suffix.h"

namespace splinit::cli {
namespace {

constexpr size_t kMaxExpansions = 64;
constexpr std::string_view kBootProperty = "ro.boot.";

bool IsScriptPath(const std::string& path) {
  if (path.find("/etc/init/") != std::string::npos && os::Dirname(path).ends_with("/etc/init"))
    return true;
  return HasScriptSuffix(path) && !os::Basename(path).starts_with("ueventd");
}

bool HasContent(const LayoutEntry& entry) {
  return entry.kind == LayoutEntry::Kind::kFile || entry.kind == LayoutEntry::Kind::kText;
}

}  // namespace

std::string ReadLayoutText(const Layout& layout, const std::string& path) {
  const LayoutEntry* entry = layout.Find(path);
  if (entry == nullptr || !HasContent(*entry)) return "";
  return text::Decode(entry->kind == LayoutEntry::Kind::kText
                          ? entry->source
                          : os::ReadFile(entry->source, rc::kMaxScriptBytes).value_or(""))
      .value_or("");
}

TreeScripts::TreeScripts(System& system) : layout_(system.layout) {
  const Layout& layout = layout_;
  for (const auto& [name, value] : system.properties) Offer(name, value);
  const std::string only = Value("ro.boot.init_rc");
  std::vector<std::string> paths;
  for (const auto& [path, entry] : layout.entries()) {
    if (!HasContent(entry)) continue;
    if (path.ends_with(".prop") || path.ends_with("/prop.default")) {
      const std::string content = ReadLayoutText(layout, path);
      for (const text::Line& line : text::ContentLines(content)) OfferLine(line.text);
    }
    if (IsScriptPath(path) || (!only.empty() && os::IsWithin(path, only))) paths.push_back(path);
  }
  ReadScripts(paths);

  for (const auto& [where, args, event] : commands_) {
    if (args.size() != 3) continue;
    if (args[0] == "symlink" || args[0] == "copy") {
      made_by_commands_.emplace(args[2], args[0] == "symlink" ? args[1] : "");
    } else if (args[0] == "setprop") {
      for (const std::string& value : Expansions(args[2])) Offer(args[1], value);
    }
  }
  if (!only.empty()) {
    MarkLoaded(only);
    return;
  }
  MarkLoaded(layout.Find(rc::kFirstScript) != nullptr ? rc::kFirstScript : "/init.rc");
  for (const std::string& folder : system.conventions.script_folders) MarkLoaded(folder);
  for (const std::string& apex : layout.List("/apex")) MarkLoaded(Cat("/apex/", apex, "/etc"));
}

void TreeScripts::ReadScripts(const std::vector<std::string>& paths) {
  rc::Parser parser([this](std::string_view name) { return Value(std::string(name)); }, nullptr);
  for (const std::string& path : paths) {
    if (parser.full()) break;
    std::vector<std::string>& imports = imports_[path];
    for (rc::Import& import : parser.Parse(ReadLayoutText(layout_, path), path, /*vendor=*/false)) {
      imports.push_back(std::move(import.path));
    }
  }
  model::Scripts scripts = parser.Take();
  for (model::Action& action : scripts.actions) {
    for (const model::Variable& condition : action.conditions) conditions_.insert(condition.name);
    for (model::Command& command : action.commands) {
      commands_.push_back(
          {{action.where.file, command.line}, std::move(command.args), action.event});
    }
  }
  services_ = std::move(scripts.services);
  for (const model::ServiceSpec& service : services_) {
    for (const model::Command& command : service.onrestart) {
      commands_.push_back({{service.where.file, command.line}, command.args, ""});
    }
  }
}

void TreeScripts::MarkLoaded(const std::string& path) {
  const std::string resolved = layout_.Resolve(path);
  for (auto script = imports_.lower_bound(resolved);
       script != imports_.end() && script->first.starts_with(resolved); ++script) {
    if (script->first != resolved && os::Dirname(script->first) != resolved) continue;
    if (!loaded_.insert(script->first).second) continue;
    for (const std::string& import : script->second) {
      for (const std::string& expanded : Expansions(import)) MarkLoaded(expanded);
    }
  }
}

void TreeScripts::OfferLine(std::string_view line) {
  const size_t equals = line.find('=');
  if (equals == std::string_view::npos) return;
  Offer(std::string(text::Trim(line.substr(0, equals))),
        std::string(text::Trim(line.substr(equals + 1))));
}

void TreeScripts::Offer(const std::string& name, const std::string& value) {
  std::vector<std::string>& values = values_[name];
  if (std::ranges::find(values, value) == values.end()) values.push_back(value);
  if (name.starts_with(kBootProperty)) Offer("ro." + name.substr(kBootProperty.size()), value);
}

std::string TreeScripts::Value(const std::string& property) const {
  const auto values = values_.find(property);
  return values == values_.end() ? "" : values->second.front();
}

// Counts through the combinations of values, each property being one digit.
std::set<std::string> TreeScripts::Expansions(const std::string& pattern) const {
  if (pattern.find('$') == std::string::npos) return {pattern};
  std::set<std::string> results;
  for (size_t combination = 0; combination < kMaxExpansions; ++combination) {
    size_t digits = combination;
    const auto expanded = text::Expand(pattern, [&](std::string_view name) -> std::string {
      const auto values = values_.find(name);
      if (values == values_.end()) return "";
      const size_t count = values->second.size();
      const size_t choice = digits % (count + 1);
      digits /= count + 1;
      return choice < count ? values->second[choice] : "";
    });
    if (digits > 0) break;
    if (expanded.ok()) results.insert(*expanded);
  }
  return results;
}

std::string TreeScripts::FinalPath(const std::string& path) const {
  std::string moved = path.starts_with('/') ? path : "/" + path;
  for (std::string prefix = path; prefix.size() > 1; prefix = os::Dirname(prefix)) {
    const auto made = made_by_commands_.find(prefix);
    if (made == made_by_commands_.end() || layout_.Find(prefix) != nullptr) continue;
    if (!made->second.starts_with('/')) return "";
    moved = made->second + path.substr(prefix.size());
    break;
  }
  const std::string folder = layout_.Resolve(os::Dirname(moved));
  return folder.empty() ? "" : Cat(folder == "/" ? "" : folder, "/", os::Basename(moved));
}

void TreeScripts::Rewrite(const model::Location& where,
                          const std::function<void(rc::Arguments&)>& change) {
  const std::string content = ReadLayoutText(layout_, where.file);
  text::Tokenizer tokenizer(content);
  text::Statement statement;
  while (statement.line < where.line && tokenizer.Next(statement)) {
  }
  if (statement.line != where.line) return;
  change(statement.words);
  for (std::string& word : statement.words) word = text::QuoteWord(word);
  const std::string changed = absl::StrJoin(statement.words, " ");

  std::string result;
  uint32_t number = 0;
  for (const std::string_view line : text::Split(content, '\n')) {
    if (++number > 1) result += '\n';
    if (number == statement.line) {
      result += Cat(line.substr(0, line.find_first_not_of(" \t")), changed);
    } else if (number < statement.line || number > statement.last_line) {
      result += line;
    }
  }
  layout_.Remove(where.file);
  layout_.AddText(where.file, std::move(result));
}

void TreeScripts::InsertBefore(const model::Location& where, const std::string& statement) {
  const std::string content = ReadLayoutText(layout_, where.file);
  std::vector<std::string> lines = absl::StrSplit(content, '\n');
  const auto added = lines.insert(lines.begin() + where.line - 1, "    " + statement);
  const auto spare = std::find_if(std::reverse_iterator(added), lines.rend(), [](const auto& line) {
    return text::Trim(line).empty() || text::Trim(line).starts_with('#');
  });
  if (spare != lines.rend()) lines.erase(std::prev(spare.base()));
  layout_.Remove(where.file);
  layout_.AddText(where.file, absl::StrJoin(lines, "\n"));
}

}  // namespace splinit::cli
