#include "init-core/engine/heart/relocation.h"

#include <map>

#include "init-core/engine/heart/history.h"
#include "init-core/engine/heart/services.h"
#include "protocol/names.h"

namespace splinit::engine {
namespace {

using NewLines = std::map<std::pair<std::string, uint32_t>, uint32_t>;

// An action, or a service with its `onrestart` commands.
struct Section {
  const model::Location* where;
  std::string heading;
  const std::vector<model::Command>* commands;
  bool is_paired = false;

  explicit Section(const model::Action& action)
      : where(&action.where),
        heading(Cat("on ", model::DescribeTriggers(action))),
        commands(&action.commands) {}
  explicit Section(const model::ServiceSpec& spec)
      : where(&spec.where), heading(Cat("service ", spec.name)), commands(&spec.onrestart) {}

  std::string Key(bool with_commands) const {
    std::string key = Cat(where->file, "\n", heading);
    if (!with_commands) return key;
    for (const model::Command& command : *commands) key += Cat("\n", CommandText(command.args));
    return key;
  }
};

// Of several with one key, the earliest.
template <typename Multimap>
typename Multimap::node_type TakeFirst(Multimap& entries, const typename Multimap::key_type& key) {
  const auto found = entries.lower_bound(key);
  if (found == entries.end() || found->first != key) return {};
  return entries.extract(found);
}

void PairSections(Section& before, Section& after, NewLines& lines) {
  before.is_paired = after.is_paired = true;
  lines[{before.where->file, before.where->line}] = after.where->line;
  std::multimap<std::vector<std::string>, uint32_t> commands;
  for (const model::Command& command : *after.commands)
    commands.emplace(command.args, command.line);
  for (const model::Command& command : *before.commands) {
    if (const auto same = TakeFirst(commands, command.args))
      lines[{before.where->file, command.line}] = same.mapped();
  }
}

NewLines FindNewLines(const model::EngineState& state, const model::Scripts& next) {
  std::vector<Section> before(state.actions.begin(), state.actions.end());
  for (const auto& [name, service] : state.services) before.emplace_back(LatestSpec(service));
  std::vector<Section> after(next.actions.begin(), next.actions.end());
  for (const model::ServiceSpec& spec : next.services) after.emplace_back(spec);

  NewLines lines;
  // Unchanged sections first, so that a new one with the same heading does not pass for them.
  for (const bool with_commands : {true, false}) {
    std::multimap<std::string, Section*> unpaired;
    for (Section& section : after) {
      if (!section.is_paired) unpaired.emplace(section.Key(with_commands), &section);
    }
    for (Section& section : before) {
      if (section.is_paired) continue;
      if (const auto same = TakeFirst(unpaired, section.Key(with_commands)))
        PairSections(section, *same.mapped(), lines);
    }
  }
  return lines;
}

}  // namespace

void RelocateHistory(model::EngineState& state, const model::Scripts& next) {
  const NewLines lines = FindNewLines(state, next);
  const auto relocate = [&lines](model::Location& where) {
    const auto found = lines.find({where.file, where.line});
    where.line = found == lines.end() ? 0 : found->second;
  };
  const auto relocate_section = [&relocate](model::Location& heading, auto& commands) {
    for (model::Command& command : commands) {
      model::Location where{heading.file, command.line};
      relocate(where);
      command.line = where.line;
    }
    relocate(heading);
  };
  for (auto* spans : {&state.boot_spans, &state.later_spans}) {
    for (model::Span& span : *spans) {
      relocate(span.where);
      relocate(span.cause.where);
    }
  }
  for (auto& [name, service] : state.services) {
    relocate(service.started_by.where);
    relocate(service.stopped_by.where);
    relocate_section(service.spec.where, service.spec.onrestart);
  }
  for (auto& [id, runner] : state.runners) {
    for (model::Script& script : runner.scripts) {
      relocate_section(script.span.where, script.commands);
      relocate(script.span.cause.where);
    }
    for (model::Span& span : runner.open_commands) relocate(span.where);
    relocate(runner.wait.where);
  }
  for (auto& [id, request] : state.requests) relocate(request.where);
  for (model::Trigger& trigger : state.triggers) relocate(trigger.cause.where);
}

}  // namespace splinit::engine
