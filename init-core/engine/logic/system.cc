#include "init-core/engine/logic/system.h"

namespace splinit::engine {

using model::WaiterKind;

namespace {

// `sweep` has killed what a service's process left behind. Without cgroups it misses a daemon that
// has left its process group, so a quick exit is reason enough for a hint.
void NoteDaemonizing(const model::Service& service, const model::Outcome& sweep, History& history,
                     Context& context) {
  const model::ServicePast& past = service.past;
  if (!std::holds_alternative<model::Restarting>(service.payload) || past.exits.empty()) return;
  const model::Exit& exit = past.exits.back();
  if (exit.code != 0 || exit.signal != 0 || past.stopped_by.time >= past.started_by.time) return;
  const model::ServiceSpec& spec = service.definition.spec;
  if (!spec.pidfile.empty() || spec.kill_mode == model::KillMode::kProcess) return;
  const bool has_forked = sweep.result == model::Result::kDone;
  const bool is_periodic =
      spec.restart_period_seconds != model::ServiceSpec().restart_period_seconds;
  if (!has_forked && (is_periodic || exit.time - past.started_at > os::kSecond)) return;
  const std::string note =
      has_forked ? "forks into the background, so it is killed and restarted; give it its "
                   "foreground flag, or add `pidfile`"
                 : "exits at once, so it is restarted; if it forks into the background, give it "
                   "its foreground flag or add `pidfile`, and if it is meant to end, add `oneshot`";
  context.LogAt(kWarning, spec.where, Describe(service), " ", note);
  history.AmendRun(service.name, past.started_at, model::SpanResult::kDaemonized, note);
}

}  // namespace

Effects System::Apply(model::Event event) {
  context_.now = event.time;
  context_.calendar_time = event.calendar_time;
  std::visit([this](auto& payload) { On(payload); }, event.payload);
  FollowUp();
  while (services_.ServeDue()) FollowUp();
  // On Android, `onrestart` commands run before the queue's next command.
  for (const uint64_t job : queue_.SideJobs()) RunJob(job);
  if (!queue_.RunsOnrestart()) services_.OnOnrestartDone();
  if (queue_.main_job() != 0) RunJob(queue_.main_job());
  shutdown_.Advance();
  FollowUp();
  if (state_.history.boot_done_at == 0 && state_.queue.property_triggers_enabled &&
      !state_.shutdown && queue_.IsIdle()) {
    history_.EndBoot();
  }
  return std::exchange(context_.effects, {});
}

os::Nanos System::NextTick() const {
  if (queue_.CanAdvance()) return 1;
  const auto [first, last] = std::minmax({services_.NextDue(), shutdown_.NextDue()});
  return first != 0 ? first : last;
}

// Hands on what the services have left to do.
void System::FollowUp() {
  const auto due = services_.TakeFollowUps();
  for (const model::Service* service : due.onrestart) queue_.RunOnrestart(service->definition.spec);
  if (due.shutdown) shutdown_.Begin(*due.shutdown);
}

void System::RunJob(uint64_t job) {
  // Bounded, so that a trigger that raises itself starves nothing.
  for (int budget = 256; queue_.Advance(job, budget); FollowUp()) {
    if (const auto order = commands_.RunBatch(job, budget)) shutdown_.Begin(*order);
  }
}

std::string System::ShutDown(const std::string& command, std::string cause) {
  const auto order = ParsePowerCommand(command, std::move(cause));
  if (order.ok()) shutdown_.Begin(*order);
  return Cat(order.status().message());
}

// From propertyd.

void System::On(model::PropertiesGiven& given) {
  if (state_.next_change != 0) return;
  state_.next_change = given.next_sequence;
  for (model::Variable& property : given.properties) state_.properties[property.name] = property;
  if (state_.shutdown) return;
  const model::Waiter queue = JobWaiter(queue_.StartOver());
  requests_.Issue({.waiter = queue, .text = "reading the rc files", .payload = model::Load{}});
}

void System::On(model::Changes& changes) {
  for (const model::Change& change : changes.changes) {
    if (change.sequence < state_.next_change) continue;
    state_.next_change = change.sequence + 1;
    const auto request = requests_.Take<model::SetRequest>(change.request);
    if (change.kind == model::ChangeKind::kSet) {
      const bool has_line = request && request->waiter.kind != WaiterKind::kSocket;
      TakeValue(change, has_line ? std::get<model::SetRequest>(request->payload).origin
                                 : model::Location{});
    } else if (change.kind == model::ChangeKind::kControl && change.name.starts_with("ctl.")) {
      OnControlMessage(change.name, change.value, change.pid,
                       {WaiterKind::kControl, change.sequence});
    }
    if (request) OnSetAnswered(*request, change);
  }
}

void System::TakeValue(const model::Change& change, const model::Location& origin) {
  if (change.name == "sys.powerctl") {
    const std::string place =
        origin.file.empty() ? "the control socket" : model::DescribeLocation(origin);
    const std::string setter = change.pid != 0 ? Cat("pid ", change.pid) : place;
    const std::string error = ShutDown(change.value, "sys.powerctl set by " + setter);
    if (!error.empty()) context_.Log(kError, "sys.powerctl: ", error);
    return;
  }
  const model::Variable& property = state_.properties[change.name] = {change.name, change.value};
  queue_.OnProperty(property, {model::CauseKind::kProperty, origin, "", change.pid, context_.now});
  context_.effects.changed_properties.push_back(property);
}

void System::OnSetAnswered(const model::Request& request, const model::Change& change) {
  const std::string& name = std::get<model::SetRequest>(request.payload).name;
  if (name.empty()) return requests_.ReleaseAtOnce(request.waiter, request.text);
  if (change.kind == model::ChangeKind::kSet) return requests_.ReleaseAtOnce(request.waiter);
  if (request.waiter.kind == WaiterKind::kJob) {
    history_.Failed(request.where, request.text, change.value);
    queue_.NoteFailure(request.waiter.number, request.where, change.value);
  } else if (request.waiter.kind == WaiterKind::kNobody) {
    // A second mount_all or a redefined service publishes the same ro.* property again.
    context_.Log(name.starts_with("ro.") ? kDebug : kError, "cannot publish ", name, ": ",
                 change.value);
  }
  requests_.ReleaseAtOnce(request.waiter, change.value);
}

void System::On(model::Delivered delivered) {
  const auto request = requests_.Take<model::LoadPersistent, model::ControlDone>(delivered.request);
  if (request) requests_.Release(request->waiter);
}

// "ctl.*" messages, and the control socket.

void System::On(model::SocketSet& set) {
  if (!requests_.AdmitSocketCall(set.token)) return;
  const model::Waiter caller{WaiterKind::kSocket, set.token};
  if (set.name.starts_with("ctl.")) return OnControlMessage(set.name, set.value, set.pid, caller);
  if (set.name.empty()) return requests_.ReleaseAtOnce(caller, "the property has no name");
  if (set.name == "sys.powerctl") {
    return requests_.ReleaseAtOnce(caller, ShutDown(set.value, "asked over the control socket"));
  }
  const model::SetRequest request{0, set.name, set.value, {"the control socket"}};
  requests_.Issue({.waiter = caller, .payload = request});
}

void System::OnControlMessage(const std::string& name, const std::string& value, int32_t pid,
                              model::Waiter waiter) {
  // Everything is being stopped anyway, in its proper order.
  if (state_.shutdown && name == "ctl.stop") return requests_.ReleaseAtOnce(waiter);
  const model::Cause cause{
      model::CauseKind::kControl, {}, Cat(name, " ", value), pid, context_.now};
  const absl::Status status = Control(name.substr(4), value, {cause, waiter});
  if (status.ok()) return FollowUp();
  context_.Log(kError, "'", cause.text, "' from pid ", pid, " failed: ", status.message());
  requests_.ReleaseAtOnce(waiter, Cat(status.message()));
}

absl::Status System::Control(std::string_view verb, const std::string& value,
                             const EventDetails& order) {
  if (state_.shutdown) return Invalid("the system is shutting down");
  if (verb.ends_with("enable")) return Invalid("unknown request 'ctl.", verb, "'");
  if (verb == "restorecon_recursive") {
    // Beside the action queue, which may be waiting for the very program that asks.
    if (!requests_.HasSlotForCommand(false)) return Invalid("too many commands are running");
    requests_.IssueCommand({Cat(verb), value}, {.waiter = order.waiter, .text = order.cause.text});
    return absl::OkStatus();
  }
  if (verb != "apex_load" && verb != "apex_unload")
    return commands_.RequestService(verb, value, order);
  if (value.empty() || value.find('/') != std::string::npos || value[0] == '.') {
    return Invalid("'", value, "' is not the name of an APEX");
  }
  const model::Load load{model::LoadKind::kApex, {value}, state_.settings.mount_namespace};
  if (verb == "apex_load") requests_.Issue({.waiter = order.waiter, .payload = load});
  if (verb == "apex_unload") configuration_.UnloadApex(load, order);
  return absl::OkStatus();
}

// From the others.

void System::On(model::Exits& exits) {
  uint64_t sequence = exits.first_sequence;
  bool has_orphans = false;
  for (const model::Exit& exit : exits.exits) {
    if (sequence++ < state_.next_exit) continue;
    state_.next_exit = sequence;
    has_orphans |= !services_.OnExit(exit);
    FollowUp();
  }
  if (has_orphans) services_.OnOrphansExited();
}

void System::On(model::Outcomes& outcomes) {
  for (const model::Outcome& outcome : outcomes.outcomes) {
    const auto request = requests_.Take<model::Step>(outcome.id);
    if (!request) continue;
    const auto& work = std::get<model::Step>(request->payload).payload;
    if (const auto* launch = std::get_if<model::Launch>(&work)) {
      services_.OnLaunchOutcome(launch->name, outcome);
    } else if (const auto* search = std::get_if<model::FindMain>(&work)) {
      services_.OnSearchOutcome(search->name, outcome);
    } else if (const auto* signal = std::get_if<model::Signal>(&work)) {
      if (outcome.result == model::Result::kFailed) {
        context_.LogAt(kError, request->where, "cannot signal '", signal->name,
                       "': ", outcome.message);
      }
      const model::Service* service = services_.Find(signal->name);
      if (service != nullptr) services_.Apply(*service, kSignalSent, {.outcome = &outcome});
      if (service != nullptr && signal->exited)
        NoteDaemonizing(*service, outcome, history_, context_);
      requests_.ReleaseAtOnce(request->waiter, outcome.message);
    } else {
      commands_.OnOutcome(*request, outcome);
    }
    FollowUp();
  }
}

void System::On(model::Loaded& loaded) {
  const auto request = requests_.Take<model::Load>(loaded.request);
  if (!request) return;
  const auto& load = std::get<model::Load>(request->payload);
  configuration_.Add(load, std::move(loaded.scripts));
  if (load.kind == model::LoadKind::kBoot) {
    history_.Record({model::SpanKind::kStage, request->text, {}, request->issued_at});
    const Words& files = state_.configuration.files;
    if (!state_.shutdown) queue_.QueueBoot(!files.empty() && files.front() == "/init.rc");
  }
  if (loaded.apex_has_programs && !state_.shutdown) {
    const model::ServiceSpec spec{.process = {{kLinkerConfig, "--target", "/linkerconfig", "--apex",
                                               load.paths.at(0), "--strict"}}};
    const auto helper = services_.AddExec({spec, model::ServiceKind::kHelper});
    const model::Cause cause =
        context_.CauseOf(model::CauseKind::kControl, "ctl.apex_load " + load.paths[0]);
    if (helper.ok()) return services_.Apply(**helper, kRunToExit, {cause, request->waiter});
  }
  requests_.ReleaseAtOnce(request->waiter);
}

void System::On(model::ColdbootDone /*done*/) {
  if (std::exchange(state_.coldboot_done, true)) return;
  history_.Record({model::SpanKind::kStage, "coldboot", {}, state_.settings.coldboot_asked_at});
  requests_.Publish("ro.cold_boot_done", "true");
}

void System::On(model::Notification& notice) {
  const model::Service* service = services_.Find(notice.name);
  if (service != nullptr) services_.Apply(*service, kNotified, {.notice = &notice});
}

void System::On(model::Keychord& chord) {
  if (state_.shutdown) return;
  // Android's guard against starting a bug report by accident. A tree without adbd has none.
  if (const model::Service* adbd = services_.Find("adbd"); adbd && !RunOf(*adbd)) {
    return context_.Log(kWarning, "a key chord is ignored, because adbd is not running");
  }
  for (const model::Service* service : services_.defined()) {
    if (LatestSpec(*service).keycodes != chord.keycodes) continue;
    services_.Apply(*service, kStart, {context_.CauseOf(model::CauseKind::kKeychord, "keycodes")});
  }
}

}  // namespace splinit::engine
