#include "tests/unit/engine/world.h"

#include "init-core/engine/logic/history.h"
#include "init-core/engine/logic/reports.h"
#include "lib/rc/parser.h"
#include "protocol/engine_state.convert.h"

namespace splinit::engine {

static bool Hangs(const model::Step& step) {
  const auto* launch = std::get_if<model::Launch>(&step.payload);
  return launch != nullptr && launch->process->args[0] == "/hang";
}

std::string WithVerbs(const std::string& services) {
  std::string script = services + "\non init\n class_start default\n";
  for (const char* verb : {"class_start", "class_stop", "class_reset", "class_restart"}) {
    script += Cat("on property:do=", verb, "\n ", verb, " default\n");
  }
  return script + "on property:do=enable\n enable s\non property:do=cycle\n stop s\n start s\n";
}

World::World(const std::string& init_rc, const std::vector<model::Variable>& properties,
             const os::Conventions& conventions, const os::Place& place)
    : init_rc_(init_rc), system_({}, conventions, place) {
  for (const auto& [name, value] : properties) properties_[name] = value;
}

World& World::Boot() {
  model::PropertiesGiven given{.next_sequence = next_change_};
  for (const auto& [name, value] : properties_) given.properties.push_back({name, value});
  Feed(given);
  Settle();
  return *this;
}

void World::Feed(Occurrence occurrence) {
  const model::Event event{
      .time = now_ += 1000, .calendar_time = calendar_time, .payload = std::move(occurrence)};
  std::optional<System> restored;
  if (checks_recovery)
    restored.emplace(*wire::Decode<wire::EngineState>(wire::Encode<wire::EngineState>(state())),
                     system_.conventions(), system_.context().place);
  const Effects effects = system_.Apply(event);
  for (const auto& line : effects.log) {
    if (line.level != os::LogLevel::kDebug) log.push_back(line.text);
  }
  for (const auto& answer : effects.answers)
    socket_answers.emplace_back(answer.token, answer.error);
  if (!restored) return;
  EXPECT_EQ(restored->Apply(*wire::Decode<wire::Event>(wire::Encode<wire::Event>(event))).requests,
            effects.requests);
  EXPECT_TRUE(restored->state() == state());
  EXPECT_EQ(restored->NextTick(), system_.NextTick());
}

// As the real daemons do, it keeps the order among sets, and among the steps of a batch.
bool World::CanAnswer(const model::Request& request) const {
  const auto* step = std::get_if<model::Step>(&request.payload);
  if (step != nullptr) {
    const auto* command = std::get_if<model::RunCommand>(&step->payload);
    if (Hangs(*step) || !answers_steps) return false;
    if (step->slot >= model::kStepSlots || (command && command->args.back() == "hang"))
      return false;
  }
  for (const auto& [id, earlier] : state().requests.pending) {
    if (id == request.id) break;
    if (const auto* other = std::get_if<model::Step>(&earlier.payload); other && Hangs(*other))
      continue;
    if (earlier.payload.index() == request.payload.index() && earlier.batch == request.batch)
      return false;
  }
  return true;
}

bool World::Step(const std::function<size_t(size_t)>& choose) {
  std::vector<std::function<void()>> options;
  for (const auto& [id, request] : state().requests.pending) {
    if (!CanAnswer(request)) continue;
    options.emplace_back([this, copy = request] { Answer(copy); });
    if (!choose) break;
  }
  if (!exits_.empty()) {
    options.emplace_back([this] {
      Feed(model::Exits{next_exit_++, {exits_.front()}});
      exits_.pop_front();
    });
  }
  if (answers_coldboot && state().settings.coldboot_asked_at != 0 && !state().coldboot_done) {
    options.emplace_back([this] { Feed(model::ColdbootDone{}); });
  }
  if (system_.NextTick() != 0 && system_.NextTick() <= now_) {
    options.emplace_back([this] { Feed(model::Tick{}); });
  }
  if (options.empty()) return false;
  options[choose ? choose(options.size()) : 0]();
  return true;
}

void World::Settle() {
  for (int steps = 0; settles && Step(); ++steps) ASSERT_LT(steps, 100'000) << "it never settles";
}

void World::Pass(os::Nanos duration) {
  const os::Nanos end = now_ + duration;
  while (settles && system_.NextTick() != 0 && system_.NextTick() <= end) {
    now_ = std::max(now_, system_.NextTick());
    Settle();
  }
  now_ = std::max(now_, end);
}

void World::Change(model::Change change) {
  change.sequence = next_change_++;
  if (change.kind == model::ChangeKind::kSet) properties_[change.name] = change.value;
  Feed(model::Changes{{change}});
}

void World::Answer(const model::Request& request) {
  if (const auto* step = std::get_if<model::Step>(&request.payload)) {
    Feed(model::Outcomes{{Run(*step)}});
  } else if (const auto* set = std::get_if<model::SetRequest>(&request.payload)) {
    const bool refused =
        set->name.empty() || (set->name.starts_with("ro.") && properties_.contains(set->name));
    Change({0, refused ? model::ChangeKind::kRefused : model::ChangeKind::kSet, set->name,
            refused ? "set already" : set->value, set->id});
  } else if (const auto* load = std::get_if<model::Load>(&request.payload)) {
    model::Scripts scripts;
    if (load->kind == model::LoadKind::kBoot) scripts = Parse(init_rc_, main_script);
    for (const auto& [file, text] : apex_scripts) {
      if (load->kind == model::LoadKind::kApex) scripts = Parse(text, file);
    }
    Feed(model::Loaded{request.id, scripts, load->paths == Lines{"with.programs"}});
  } else {
    if (const auto* done = std::get_if<model::ControlDone>(&request.payload)) {
      control_results.push_back(done->error);
    } else {
      Change({.name = "ro.persistent_properties.ready", .value = "true"});
    }
    Feed(model::Delivered{request.id});
  }
}

model::Outcome World::Run(const model::Step& step) {
  model::Outcome outcome{.id = step.id, .started_at = now_, .ended_at = now_};
  if (const auto* command = std::get_if<model::RunCommand>(&step.payload)) {
    if (!command->args[0].starts_with("builtin:")) commands.push_back(CommandText(command->args));
    if (command->args[0] == "write") marks.push_back(command->args[2]);
    if (command->args[0] == "mount_all") {
      outcome.properties = {{"ro.crypto.state", "unsupported"}};
      outcome.events = {"nonencrypted"};
    }
  } else if (const auto* launch = std::get_if<model::Launch>(&step.payload)) {
    const std::string& program = launch->process->args[0];
    if (program == "/missing" || program == "/broken" ||
        (program.ends_with("linkerconfig") && launch->process->args.back() != "--strict")) {
      outcome.result = program == "/broken" ? model::Result::kFailed : model::Result::kAbsent;
      outcome.message = program + " cannot run";
      return outcome;
    }
    launches.push_back(step);
    processes[outcome.pid = next_pid_++] = launch->name;
    if (program.starts_with("/system/bin/vdc") || launch->process->args.back() == "--unmount-all") {
      commands.push_back(CommandText(launch->process->args));
      End(outcome.pid, 0, 0);
    }
    if (program == "/true" || program == "/false") End(outcome.pid, program == "/false" ? 1 : 0, 0);
  } else if (const auto* search = std::get_if<model::FindMain>(&step.payload)) {
    const int32_t pid = search->pidfile.empty() ? search->pid : pidfiles[search->pidfile];
    if (!processes.contains(pid)) return {step.id, model::Result::kFailed, "no such process"};
    outcome.pid = outcome.group = pid;
  } else if (const auto& signal = std::get<model::Signal>(step.payload); signal.signal == 0) {
    if (!has_children.contains(signal.name)) outcome.result = model::Result::kSkipped;
  } else if (!signal.exited) {
    signals.push_back(Cat(signal.name, ":", signal.signal, signal.only_main ? " alone" : ""));
    if (signal.signal == SIGKILL || !ignores_term.contains(signal.name))
      End(signal.pid, 0, signal.signal);
  } else if (signal.signal == SIGKILL) {
    sweeps.push_back(signal.name);
  }
  return outcome;
}

void World::End(int32_t pid, int code, int signal) {
  if (processes.erase(pid) > 0) exits_.push_back({pid, code, signal, now_});
}

void World::Set(const std::string& name, const std::string& value) {
  Change({0, name.starts_with("ctl.") ? model::ChangeKind::kControl : model::ChangeKind::kSet, name,
          value, 0, 77});
  Settle();
}

void World::Exit(const std::string& service, int code, int signal) {
  for (const auto& [pid, name] : processes) {
    if (!name.starts_with(service)) continue;
    End(pid, code, signal);
    return Settle();
  }
  EXPECT_FALSE(settles) << service << " is not running";
}

void World::Notify(const model::Notification& notice) {
  Feed(notice);
  Settle();
}

int32_t World::Fork(const std::string& service) {
  processes[next_pid_] = service;
  return next_pid_++;
}

void World::ExitOrphan() {
  End(Fork(""), 0, 0);
  Settle();
}

model::ServiceStatus World::Status(const std::string& service) const {
  return ReportService(state().services.by_name.at(service));
}

model::Scripts World::Parse(const std::string& text, const std::string& file) {
  rc::Parser parser(nullptr, nullptr);
  parser.Parse(text, file, file.starts_with("/vendor"));
  model::Scripts scripts = parser.Take();
  scripts.files = {file};
  return scripts;
}

std::string World::Property(const std::string& name) const {
  const auto found = properties_.find(name);
  return found == properties_.end() ? "" : found->second;
}

int World::Launches(const std::string& service) const {
  int count = 0;
  for (const model::Step& step : launches)
    count += std::get<model::Launch>(step.payload).name == service ? 1 : 0;
  return count;
}

}  // namespace splinit::engine
