// The table, what all of its cells share, and how a service looks from outside.
#include "init-core/engine/logic/service.h"

namespace splinit::engine {

FollowUp Service::Handle(ServiceEvent event) {
  using S = Service;
  // clang-format off
  static constexpr void (Service::*kTable[kDue + 1][9])() = {
    //                     stopped      waiting      launching    cancelling   running      forking      stopping     draining     restarting
    /* kStart         */ {&S::Launch,  &S::Queue,   &S::Join,    &S::Next,    &S::Done,    &S::Done,    &S::Next,    &S::Next,    &S::Launch},
    /* kRunToExit     */ {&S::Launch,  &S::Queue,   &S::Join,    &S::Next,    &S::Join,    &S::Join,    &S::Next,    &S::Next,    &S::Launch},
    /* kStop          */ {&S::Cancel,  &S::Cancel,  &S::Stop,    &S::Again,   &S::Stop,    &S::Abort,   &S::Again,   &S::Again,   &S::Cancel},
    /* kReset         */ {&S::Cancel,  &S::Cancel,  &S::Stop,    &S::Again,   &S::Stop,    &S::Abort,   &S::Again,   &S::Again,   &S::Cancel},
    /* kRestart       */ {&S::Launch,  &S::Queue,   &S::Stop,    &S::Again,   &S::Stop,    &S::Abort,   &S::Again,   &S::Again,   &S::Done},
    /* kTerminate     */ {&S::Disable, &S::Cancel,  &S::Stop,    &S::Again,   &S::Stop,    &S::Abort,   &S::Again,   &S::Again,   &S::Cancel},
    /* kRemove        */ {&S::Ignore,  &S::Cancel,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Cancel},
    /* kSendSignal    */ {&S::Refuse,  &S::Refuse,  &S::Refuse,  &S::Refuse,  &S::Forward, &S::Refuse,  &S::Forward, &S::Refuse,  &S::Refuse},
    /* kNeedsChecked  */ {&S::Ignore,  &S::Proceed, &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore},
    /* kLaunched      */ {&S::Never,   &S::Never,   &S::Adopt,   &S::Adopt,   &S::Never,   &S::Never,   &S::Never,   &S::Never,   &S::Never},
    /* kNotLaunched   */ {&S::Never,   &S::Never,   &S::Fail,    &S::Fail,    &S::Never,   &S::Never,   &S::Never,   &S::Never,   &S::Never},
    /* kSearched      */ {&S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Note,    &S::Succeed, &S::Ignore,  &S::Ignore,  &S::Ignore},
    /* kSignalSent    */ {&S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Time,    &S::Time,    &S::Ignore},
    /* kExited        */ {&S::Never,   &S::Never,   &S::Never,   &S::Never,   &S::Exit,    &S::Never,   &S::Drain,   &S::Never,   &S::Never},
    /* kOrphanExited  */ {&S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Probe,   &S::Ignore},
    /* kNotified      */ {&S::Ignore,  &S::Ignore,  &S::Defer,   &S::Defer,   &S::Hear,    &S::Hear,    &S::Ignore,  &S::Ignore,  &S::Ignore},
    /* kOnrestartDone */ {&S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Ignore,  &S::Unhold},
    /* kDue           */ {&S::Never,   &S::Dismiss, &S::Never,   &S::GiveUp,  &S::TimeOut, &S::Search,  &S::Kill,    &S::Reap,    &S::Relaunch},
  };
  // clang-format on
  if (event == kDue) service_.due = 0;
  if (event == kRemove) service_.definition.kind = model::ServiceKind::kRemoved;
  if (const auto row = ChangeOverrides(event)) {
    (this->*kTable[event_ = *row][static_cast<int>(PhaseOf(service_))])();
  }
  return std::move(follow_up_);
}

// Returns the row of the table that the event stands for, if any.
std::optional<ServiceEvent> Service::ChangeOverrides(ServiceEvent event) {
  const auto row_if = [](bool applies, ServiceEvent row) {
    return applies ? std::optional(row) : std::nullopt;
  };
  switch (event) {
    case kClassStart:
      overrides_.start_when_enabled = overrides_.disabled;
      return row_if(!overrides_.disabled, kStart);
    case kEnable:
      overrides_.enabled = true;
      if (overrides_.start_when_enabled) return kStart;
      if (std::exchange(overrides_.disabled, false) && RunOf(service_) && run().stop) {
        run().stop->after_exit = model::AfterExit::kStayDown;
      }
      return std::nullopt;
    case kResetPostData:
      if (past_.started_after_data) overrides_.start_after_data = RunOf(service_) != nullptr;
      return row_if(past_.started_after_data, kReset);
    case kStartPostData:
      return row_if(std::exchange(overrides_.start_after_data, false), kStart);
    case kApexesReady:
      return row_if(std::exchange(overrides_.start_with_apexes, false), kStart);
    case kOneshotOn:
    case kOneshotOff:
      overrides_.oneshot = event == kOneshotOn ? model::Switch::kOn : model::Switch::kOff;
      break;
    case kSigstopOn:
    case kSigstopOff:
      overrides_.sigstop = event == kSigstopOn ? model::Switch::kOn : model::Switch::kOff;
      break;
    default:
      return event;
  }
  // Only "ctl.*" messages have a waiter here, and they need no hold.
  requests_.ReleaseAtOnce(details_.waiter);
  return std::nullopt;
}

void Service::Never() {
  context_.Log(kError, "a fault in init: ", Describe(service_), " got event ",
               static_cast<int>(event_), " in phase ", static_cast<int>(PhaseOf(service_)));
}

void Service::Refuse() {
  requests_.Answer(details_.waiter, Cat(Describe(service_), " is not running"));
}

void Service::Await(model::Waiters& waiters) {
  if (details_.waiter.kind == model::WaiterKind::kNobody) return;
  requests_.Hold(details_.waiter);
  auto& for_exit = RunOf(service_) && run().stop ? run().stop->next_exit_waiters : waiters.for_exit;
  (event_ == kRunToExit ? for_exit : waiters.for_order).push_back(details_.waiter);
}

void Service::Release(std::vector<model::Waiter>& waiters, const std::string& error) {
  for (const model::Waiter& waiter : std::exchange(waiters, {})) requests_.Release(waiter, error);
}

uint64_t Service::Issue(decltype(model::Step::payload) work, model::Waiter waiter) {
  model::Step step{.mount_namespace = past_.mount_namespace, .payload = std::move(work)};
  return requests_.Issue({.waiter = waiter, .where = spec_.where, .payload = std::move(step)});
}

void Service::PublishState() {
  if (IsExec(service_)) return;
  const std::string& name = service_.name;
  const bool runs = PhaseOf(service_) == Phase::kRunning;
  requests_.Publish(Cat("init.svc.", name), model::ServiceStateName(StateOf(service_)));
  if (runs && past_.launches == 1 && !context_.HasProperty(Cat("ro.boottime.", name))) {
    requests_.Publish(Cat("ro.boottime.", name), Cat(past_.started_at));
  }
  if (runs || (PhaseOf(service_) == Phase::kStopped && past_.launches > 0)) {
    requests_.Publish(Cat("init.svc_debug_pid.", name), runs ? Cat(PidOf(service_)) : "");
  }
  context_.effects.changed_services.push_back(name);
}

// Its definition, and how it looks from outside.

void Service::Define(model::Service& service, model::Definition next, bool is_reload) {
  const bool is_new = service.name.empty();
  if (is_new) service = {.name = next.spec.name, .payload = model::Stopped{}};
  auto* run = std::get_if<model::ServiceRun>(&service.payload);
  // It was dropped and is still being stopped, which must not hold down the one that comes back.
  if (!IsDefined(service) && run && run->stop && service.overrides.disabled &&
      !next.spec.disabled) {
    service.overrides.disabled = false;
    run->stop->after_exit = model::AfterExit::kStayDown;
  }
  // An unchanged `disabled` leaves what `stop`, `enable` or an exit has decided.
  if (is_new || next.spec.disabled != LatestSpec(service).disabled) {
    service.overrides.enabled = false;
    if (PhaseOf(service) == Phase::kStopped) service.overrides.disabled = next.spec.disabled;
  }
  const auto& earlier = service.definition.overridden;
  if (!is_reload) next.overridden.insert(next.overridden.begin(), earlier.begin(), earlier.end());
  if (run) next.next_spec = {std::exchange(next.spec, std::move(service.definition.spec))};
  service.definition = std::move(next);
}

void Service::Follow(model::Service& service, const MovedLines& moved) {
  model::ServiceSpec& spec = service.definition.spec;
  moved.Follow(service.past.started_by.where);
  moved.Follow(service.past.stopped_by.where);
  moved.Follow(spec.where.file, spec.onrestart);
  moved.Follow(spec.where);
}

Phase PhaseOf(const model::Service& service) {
  if (std::holds_alternative<model::Restarting>(service.payload)) return Phase::kRestarting;
  if (std::holds_alternative<model::Waiting>(service.payload)) return Phase::kWaiting;
  const model::ServiceRun* run = RunOf(service);
  if (run == nullptr) return Phase::kStopped;
  if (!run->process) return run->stop ? Phase::kCancelling : Phase::kLaunching;
  if (run->process->exit) return run->stop ? Phase::kDraining : Phase::kForking;
  return run->stop ? Phase::kStopping : Phase::kRunning;
}

model::ServiceState StateOf(const model::Service& service) {
  using State = model::ServiceState;
  if (PidOf(service) != 0) return RunOf(service)->stop ? State::kStopping : State::kRunning;
  const Phase phase = PhaseOf(service);
  const bool restarts =
      phase == Phase::kRestarting ||
      (phase != Phase::kStopped && service.past.started_by.kind == model::CauseKind::kRestart);
  return restarts ? State::kRestarting : State::kStopped;
}

const model::MainProcess* MainProcessOf(const model::Service& service) {
  const model::ServiceRun* run = RunOf(service);
  if (run == nullptr || !run->process) return nullptr;
  return run->succession && run->succession->found ? &*run->succession->found : &*run->process;
}

bool IsReady(const model::Service& service) {
  const Phase phase = PhaseOf(service);
  if (phase == Phase::kStopped) return service.past.completed;
  if (phase != Phase::kRunning && phase != Phase::kForking) return false;
  return ReportsReadiness(service.definition.spec) ? RunOf(service)->health.ready
                                                   : !IsOneshot(service);
}

bool IsStopUnderWay(const model::Service& service) {
  const model::ServiceRun* run = RunOf(service);
  return run != nullptr && run->stop && (service.due != 0 || run->stop->request != 0);
}

std::string Describe(const model::Service& service) {
  return IsExec(service) ? Cat("exec '", CommandText(service.definition.spec.process.args), "'")
                         : Cat("service '", service.name, "'");
}

model::Span SpanOf(const model::Service& service) {
  return {model::SpanKind::kService,
          IsExec(service) ? Describe(service) : service.name,
          service.definition.spec.where,
          service.past.started_at,
          0,
          service.past.started_by};
}

}  // namespace splinit::engine
