#include "init-core/engine/heart/configuration.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "init-core/engine/heart/relocation.h"
#include "init-core/engine/heart/services.h"
#include "lib/rc/loader.h"
#include "lib/rc/parser.h"
#include "protocol/names.h"

namespace splinit::engine {
namespace {

constexpr size_t kMaxKeptFindings = 1024;
constexpr size_t kMaxKeptErrors = 16'384;

struct Definition {
  size_t position;  // In Scripts::services.
  std::vector<model::Location> overridden;
};

// Which definitions count, given those in `existing`. Adds a finding for each that is refused.
std::map<std::string, Definition> ChooseDefinitions(const model::EngineState* existing,
                                                    const model::Scripts& scripts,
                                                    std::vector<model::Finding>& findings) {
  std::map<std::string, Definition> chosen;
  const size_t existing_count = existing ? existing->services.size() : 0;
  for (size_t position = 0; position < scripts.services.size(); ++position) {
    const model::ServiceSpec& spec = scripts.services[position];
    if (spec.name == kUeventd) continue;
    const model::ServiceSpec* earlier = nullptr;
    if (const auto found = chosen.find(spec.name); found != chosen.end()) {
      earlier = &scripts.services[found->second.position];
    } else if (existing != nullptr) {
      const auto old = existing->services.find(spec.name);
      if (old != existing->services.end() && !old->second.temporary) {
        earlier = &LatestSpec(old->second);
      }
    }
    if (earlier == nullptr && existing_count + chosen.size() >= rc::kMaxServices) {
      findings.push_back(
          {spec.where, model::Severity::kError, "too-many-services",
           Cat("service '", spec.name, "' and those after it are ignored: the limit is ",
               rc::kMaxServices, " services")});
      break;
    }
    if (const absl::Status allowed = earlier ? rc::CheckOverride(*earlier, spec) : absl::OkStatus();
        !allowed.ok()) {
      findings.push_back(
          {spec.where, model::Severity::kError, "duplicate-service", Cat(allowed.message())});
      continue;
    }
    Definition& definition = chosen[spec.name];
    definition.position = position;
    if (earlier != nullptr) definition.overridden.push_back(earlier->where);
  }
  return chosen;
}

void Define(Machine& machine, model::ServiceSpec spec, uint64_t order,
            const std::vector<model::Location>& overridden) {
  const auto [entry, is_new] = machine.state.services.try_emplace(spec.name);
  model::Service& service = entry->second;
  service.name = spec.name;
  service.order = order;
  // It was dropped and is still being stopped, which must not hold down the one that comes back.
  if (std::exchange(service.temporary, false) && service.disabled && !spec.disabled) {
    service.disabled = false;
    service.after_exit = model::AfterExit::kStayDown;
  }
  service.overridden.insert(service.overridden.end(), overridden.begin(), overridden.end());
  // An unchanged `disabled` leaves what `stop`, `enable` or an exit has decided.
  if (is_new || spec.disabled != LatestSpec(service).disabled) {
    service.enabled = false;
    if (service.phase == model::Phase::kStopped) service.disabled = spec.disabled;
  }
  if (HasProcess(service)) {
    service.next_spec = {std::move(spec)};
    return;
  }
  service.spec = std::move(spec);
  service.next_spec.clear();
}

// A reload needs the errors, to tell old ones from new.
void TrimFindings(std::vector<model::Finding>& findings) {
  if (findings.size() <= kMaxKeptFindings) return;
  const auto others = std::stable_partition(findings.begin(), findings.end(), [](const auto& it) {
    return it.severity == model::Severity::kError;
  });
  findings.resize(std::clamp<size_t>(others - findings.begin(), kMaxKeptFindings, kMaxKeptErrors));
}

// What stays the same when lines move: a message may name a place as "file:N" or "line N".
std::string FingerprintOf(const model::Finding& finding) {
  std::string text = finding.where.file + "\n";
  for (const char character : finding.message) {
    const bool is_place = text.ends_with(':') || text.ends_with("line ");
    if (!is_place || !absl::ascii_isdigit(character)) text += character;
  }
  return text;
}

void Install(Machine& machine, model::Scripts scripts,
             const std::map<std::string, Definition>& chosen) {
  model::EngineState& state = machine.state;
  const uint64_t first_order = state.next_id;
  state.next_id += scripts.services.size();
  for (const auto& [name, definition] : chosen) {
    Define(machine, std::move(scripts.services[definition.position]),
           first_order + definition.position, definition.overridden);
  }
  const auto append = [](auto& to, auto& from) {
    to.insert(to.end(), std::make_move_iterator(from.begin()), std::make_move_iterator(from.end()));
  };
  append(state.actions, scripts.actions);
  append(state.files, scripts.files);
  append(state.findings, scripts.findings);
  TrimFindings(state.findings);
  IndexConfiguration(machine);
  machine.effects.configuration_changed = true;
}

os::LogLevel LevelOf(model::Severity severity) {
  if (severity == model::Severity::kError) return os::LogLevel::kError;
  return severity == model::Severity::kWarning ? os::LogLevel::kWarning : os::LogLevel::kDebug;
}

}  // namespace

void AddScripts(Machine& machine, model::Scripts scripts) {
  auto chosen = ChooseDefinitions(&machine.state, scripts, scripts.findings);
  for (const model::Finding& finding : scripts.findings) {
    machine.Log(LevelOf(finding.severity), model::DescribeLocation(finding.where), ": ",
                finding.message);
  }
  Install(machine, std::move(scripts), chosen);
}

std::vector<model::Finding> ReloadObstacles(const model::EngineState& state,
                                            const model::Scripts& scripts) {
  std::vector<model::Finding> findings = scripts.findings;
  ChooseDefinitions(nullptr, scripts, findings);
  std::multiset<std::string> known;
  for (const model::Finding& finding : state.findings) known.insert(FingerprintOf(finding));
  std::erase_if(findings, [&](const model::Finding& finding) {
    return finding.severity != model::Severity::kError ||
           !known.extract(FingerprintOf(finding)).empty();
  });
  return findings;
}

void ReplaceScripts(Machine& machine, model::Scripts scripts) {
  RelocateHistory(machine.state, scripts);
  auto chosen = ChooseDefinitions(nullptr, scripts, scripts.findings);
  for (model::Service* service : machine.index.services_in_order) {
    service->overridden.clear();
    if (!chosen.contains(service->name)) RemoveService(machine, *service);
  }
  std::erase_if(machine.state.missing_folders, [&](const std::string& folder) {
    return std::ranges::count(scripts.missing_folders, folder) == 0;
  });
  machine.state.actions.clear();
  machine.state.files.clear();
  machine.state.findings.clear();
  machine.Log(os::LogLevel::kInfo, "reloaded ", scripts.files.size(), " rc files");
  Install(machine, std::move(scripts), chosen);
}

std::vector<model::Service*> ServicesFrom(Machine& machine, const std::string& folder) {
  std::vector<model::Service*> services = machine.index.services_in_order;
  std::erase_if(services, [&](const model::Service* service) {
    return !LatestSpec(*service).where.file.starts_with(folder);
  });
  return services;
}

std::vector<model::Service*> ServicesOfClass(Machine& machine, const std::string& name) {
  std::vector<model::Service*> members;
  const auto found = machine.index.services_by_class.find(name);
  if (found == machine.index.services_by_class.end()) return members;
  for (const std::string& candidate : found->second) {
    model::Service* service = machine.FindService(candidate);
    if (service == nullptr) continue;
    const model::ServiceSpec& spec = HasProcess(*service) ? service->spec : LatestSpec(*service);
    if (std::ranges::count(spec.classes, name) > 0) members.push_back(service);
  }
  return members;
}

void RemoveScripts(Machine& machine, const std::string& folder) {
  for (model::Service* service : ServicesFrom(machine, folder)) RemoveService(machine, *service);
  const auto is_below = [&](const auto& item) { return item.where.file.starts_with(folder); };
  std::erase_if(machine.state.actions, is_below);
  std::erase_if(machine.state.findings, is_below);
  std::erase_if(machine.state.files, [&](const auto& file) { return file.starts_with(folder); });
  IndexConfiguration(machine);
  machine.effects.configuration_changed = true;
}

void IndexConfiguration(Machine& machine) {
  Index& index = machine.index;
  index.actions_by_event.clear();
  index.actions_by_property.clear();
  for (size_t position = 0; position < machine.state.actions.size(); ++position) {
    const model::Action& action = machine.state.actions[position];
    if (!action.event.empty()) {
      index.actions_by_event[action.event].push_back(position);
      continue;
    }
    for (const model::Variable& condition : action.conditions) {
      index.actions_by_property[condition.name].push_back(position);
    }
  }

  std::vector<model::Service*>& in_order = index.services_in_order;
  in_order.clear();
  for (auto& [name, service] : machine.state.services) {
    if (!service.is_exec) in_order.push_back(&service);
  }
  std::ranges::sort(in_order, {}, &model::Service::order);
  index.services_by_class.clear();
  for (const model::Service* service : in_order) {
    for (const model::ServiceSpec* spec : {&service->spec, &LatestSpec(*service)}) {
      for (const std::string& name : spec->classes) {
        auto& members = index.services_by_class[name];
        if (members.empty() || members.back() != service->name) members.push_back(service->name);
      }
    }
  }
  // Temporary services come and go, so nothing here points at them.
  std::erase_if(in_order, [](const model::Service* service) { return service->temporary; });
}

}  // namespace splinit::engine
