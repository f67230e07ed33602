#include "init-core/engine/logic/configuration.h"

#include "absl/strings/ascii.h"
#include "lib/rc/loader.h"
#include "lib/rc/needs.h"
#include "lib/rc/parser.h"

namespace splinit::engine {
namespace {

struct Choice {
  size_t position;  // In Scripts::services.
  std::vector<model::Location> overridden;
};

// Which definitions count, given those in `existing`. Adds a finding for each that is refused.
std::map<std::string, Choice> ChooseDefinitions(const ServiceList* existing,
                                                const model::Scripts& scripts,
                                                std::vector<model::Finding>& findings) {
  std::map<std::string, Choice> chosen;
  const size_t room = rc::kMaxServices -
                      std::min<size_t>(existing ? existing->defined().size() : 0, rc::kMaxServices);
  for (size_t position = 0; position < scripts.services.size(); ++position) {
    const model::ServiceSpec& spec = scripts.services[position];
    if (spec.name == kUeventd) continue;
    const model::Service* old = existing ? existing->Find(spec.name) : nullptr;
    const model::ServiceSpec* earlier = old && IsDefined(*old) ? &LatestSpec(*old) : nullptr;
    if (const Choice* same = FindIn(chosen, spec.name)) earlier = &scripts.services[same->position];
    if (earlier == nullptr && chosen.size() >= room) {
      findings.push_back(
          {spec.where, model::Severity::kError, "too-many-services",
           Cat("service '", spec.name, "' and those after it are ignored: the limit is ",
               rc::kMaxServices, " services")});
      break;
    }
    const absl::Status allowed = earlier ? rc::CheckOverride(*earlier, spec) : absl::OkStatus();
    if (!allowed.ok()) {
      findings.push_back(
          {spec.where, model::Severity::kError, "duplicate-service", Cat(allowed.message())});
      continue;
    }
    chosen[spec.name].position = position;
    if (earlier != nullptr) chosen[spec.name].overridden.push_back(earlier->where);
  }
  return chosen;
}

bool IsError(const model::Finding& finding) { return finding.severity == model::Severity::kError; }

// What stays the same when lines move: a message may name a place as "file:N" or "line N".
std::string FingerprintOf(const model::Finding& finding) {
  std::string text = finding.where.file + "\n";
  for (const char character : finding.message) {
    const bool is_place = text.ends_with(':') || text.ends_with("line ");
    if (!is_place || !absl::ascii_isdigit(character)) text += character;
  }
  return text;
}

// An action, or a service with its `onrestart` commands.
struct Section {
  explicit Section(const model::Action& action)
      : where(action.where),
        heading("on " + model::DescribeTriggers(action)),
        commands(action.commands) {}
  explicit Section(const model::ServiceSpec& spec)
      : where(spec.where), heading("service " + spec.name), commands(spec.onrestart) {}

  std::string Key(bool with_commands) const {
    std::string key = Cat(where.file, "\n", heading);
    if (!with_commands) return key;
    for (const model::Command& command : commands) key += Cat("\n", CommandText(command.args));
    return key;
  }

  const model::Location& where;
  std::string heading;
  const std::vector<model::Command>& commands;
  bool is_paired = false;
};

// Of several with one key, the earliest.
template <typename Multimap>
typename Multimap::node_type TakeFirst(Multimap& entries, const typename Multimap::key_type& key) {
  const auto found = entries.lower_bound(key);
  if (found == entries.end() || found->first != key) return {};
  return entries.extract(found);
}

MovedLines PairSections(std::vector<Section> before, std::vector<Section> after) {
  MovedLines moved;
  // Unchanged sections first, so that a new one with the same heading does not pass for them.
  for (const bool with_commands : {true, false}) {
    std::multimap<std::string, Section*> unpaired;
    for (Section& next : after) {
      if (!next.is_paired) unpaired.emplace(next.Key(with_commands), &next);
    }
    for (Section& old : before) {
      if (old.is_paired) continue;
      const auto next = TakeFirst(unpaired, old.Key(with_commands));
      if (!next) continue;
      old.is_paired = next.mapped()->is_paired = true;
      moved.lines[{old.where.file, old.where.line}] = next.mapped()->where.line;
      std::multimap<Words, uint32_t> lines;
      for (const auto& [line, args] : next.mapped()->commands) lines.emplace(args, line);
      for (const auto& [line, args] : old.commands) {
        if (const auto same = TakeFirst(lines, args))
          moved.lines[{old.where.file, line}] = same.mapped();
      }
    }
  }
  return moved;
}

}  // namespace

void Configuration::Install(model::Scripts scripts, bool is_reload) {
  auto chosen = ChooseDefinitions(is_reload ? nullptr : &services, scripts, scripts.findings);
  for (const model::Service* service : services.defined()) {
    if (is_reload && !chosen.contains(service->name)) services.Apply(*service, kRemove);
  }
  const uint64_t first = context.NewId(scripts.services.size());
  for (auto& [name, choice] : chosen) {
    model::Definition next{.spec = std::move(scripts.services[choice.position]),
                           .order = first + choice.position};
    next.overridden = std::move(choice.overridden);
    services.Define(std::move(next), is_reload);
  }
  services.FinishDefining();
  std::vector<const model::ServiceSpec*> specs;
  for (const model::Service* service : services.defined()) specs.push_back(&LatestSpec(*service));
  for (const rc::Cycle& cycle : rc::FindCycles(specs)) {
    if (std::ranges::count(state_.findings, cycle.ToFinding()) == 0)
      scripts.findings.push_back(cycle.ToFinding());
  }
  queue.AddActions(std::move(scripts.actions));
  std::ranges::move(scripts.files, std::back_inserter(state_.files));
  context.effects.configuration_changed = true;

  auto& kept = state_.findings;
  for (model::Finding& finding : scripts.findings) {
    const auto level = IsError(finding)                                ? kError
                       : finding.severity == model::Severity::kWarning ? kWarning
                                                                       : kDebug;
    if (!is_reload) context.LogAt(level, finding.where, finding.message);
    kept.push_back(std::move(finding));
  }
  // A reload needs the errors, to tell old ones from new.
  constexpr size_t kMaxFindings = 1024, kMaxErrors = 16'384;
  if (kept.size() <= kMaxFindings) return;
  const size_t errors = std::stable_partition(kept.begin(), kept.end(), IsError) - kept.begin();
  kept.resize(std::clamp(errors, kMaxFindings, kMaxErrors));
}

void Configuration::Add(const model::Load& load, model::Scripts scripts) {
  if (load.kind != model::LoadKind::kLateFolders && std::ranges::count(state_.loads, load) == 0) {
    state_.loads.push_back(load);
  }
  if (load.kind == model::LoadKind::kApex) {
    const std::string& only = load.paths.at(0);
    std::erase_if(state_.unloaded_apexes, [&](auto& name) { return only.empty() || name == only; });
  }
  if (load.kind == model::LoadKind::kBoot) commands_.ExpectFolders(scripts.missing_folders);
  Install(std::move(scripts), /*is_reload=*/false);
}

void Configuration::Replace(model::Scripts scripts) {
  std::vector<Section> before(queue.actions().begin(), queue.actions().end());
  for (const auto& [name, service] : services.all()) before.emplace_back(LatestSpec(service));
  std::vector<Section> after(scripts.actions.begin(), scripts.actions.end());
  for (const model::ServiceSpec& spec : scripts.services) after.emplace_back(spec);
  const MovedLines moved = PairSections(std::move(before), std::move(after));
  history.Follow(moved);
  requests.Follow(moved);
  services.Follow(moved);
  queue.Follow(moved);

  Words missing = context.settings().missing_folders;
  std::erase_if(missing,
                [&](auto& it) { return std::ranges::count(scripts.missing_folders, it) == 0; });
  commands_.ExpectFolders(std::move(missing));
  queue.RemoveActions("");
  state_.files.clear();
  state_.findings.clear();
  context.Log(kInfo, "reloaded ", scripts.files.size(), " rc files");
  Install(std::move(scripts), /*is_reload=*/true);
}

void Configuration::UnloadApex(const model::Load& load, const EventDetails& order) {
  const std::string folder = Cat("/apex/", load.paths[0], "/");
  // The caller is about to unmount it, so the answer waits for the last of its processes.
  constexpr os::Nanos kPatience = 10 * os::kSecond;  // Android's.
  const EventDetails stop{order.cause, queue.GatherFor(order.waiter), kPatience};
  for (const model::Service* service : services.defined()) {
    if (!LatestSpec(*service).where.file.starts_with(folder)) continue;
    services.Apply(*service, kTerminate, stop);
    services.Apply(*service, kRemove);
  }
  services.FinishDefining();
  queue.RemoveActions(folder);
  std::erase_if(state_.findings, [&](auto& it) { return it.where.file.starts_with(folder); });
  if (std::erase_if(state_.files, [&](auto& file) { return file.starts_with(folder); }) > 0) {
    state_.unloaded_apexes.push_back(load.paths[0]);
  }
  std::erase(state_.loads, load);
  context.effects.configuration_changed = true;
}

std::vector<model::Finding> ReloadObstacles(const model::EngineState& state,
                                            const model::Scripts& scripts) {
  std::vector<model::Finding> findings = scripts.findings;
  std::vector<const model::ServiceSpec*> specs;
  for (const auto& [name, choice] : ChooseDefinitions(nullptr, scripts, findings))
    specs.push_back(&scripts.services[choice.position]);
  std::ranges::sort(specs);
  for (const rc::Cycle& cycle : rc::FindCycles(specs)) findings.push_back(cycle.ToFinding());
  std::multiset<std::string> known;
  for (const auto& finding : state.configuration.findings) known.insert(FingerprintOf(finding));
  std::erase_if(findings,
                [&](auto& it) { return !IsError(it) || known.extract(FingerprintOf(it)); });
  return findings;
}

}  // namespace splinit::engine
