// The table, and its cells for orders and deadlines.
#include "init-core/engine/logic/service.h"

#include <csignal>

namespace splinit::engine {

FollowUp Service::Handle(ServiceEvent event) {
  using S = Service;
  // clang-format off
  static constexpr void (Service::*kTable[kDue + 1][7])() = {
    //                    stopped       launching      cancelling     running      stopping        draining        restarting
    /* kStart         */ {&S::Launch,   &S::Join,      &S::StartNext, &S::Done,    &S::StartNext,  &S::StartNext,  &S::Launch},
    /* kRunToExit     */ {&S::Launch,   &S::Join,      &S::StartNext, &S::Join,    &S::StartNext,  &S::StartNext,  &S::Launch},
    /* kStop          */ {&S::StayDown, &S::Stop,      &S::StopAgain, &S::Stop,    &S::StopAgain,  &S::StopAgain,  &S::StayDown},
    /* kReset         */ {&S::StayDown, &S::Stop,      &S::StopAgain, &S::Stop,    &S::StopAgain,  &S::StopAgain,  &S::StayDown},
    /* kRestart       */ {&S::Launch,   &S::Stop,      &S::StopAgain, &S::Stop,    &S::StopAgain,  &S::StopAgain,  &S::Done},
    /* kTerminate     */ {&S::Disable,  &S::Stop,      &S::StopAgain, &S::Stop,    &S::StopAgain,  &S::StopAgain,  &S::StayDown},
    /* kRemove        */ {&S::Ignore,   &S::Ignore,    &S::Ignore,    &S::Ignore,  &S::Ignore,     &S::Ignore,     &S::StayDown},
    /* kLaunched      */ {&S::Never,    &S::Adopt,     &S::Adopt,     &S::Never,   &S::Never,      &S::Never,      &S::Never},
    /* kNotLaunched   */ {&S::Never,    &S::Fail,      &S::Fail,      &S::Never,   &S::Never,      &S::Never,      &S::Never},
    /* kSignalSent    */ {&S::Ignore,   &S::Ignore,    &S::Ignore,    &S::Ignore,  &S::StartTimer, &S::StartTimer, &S::Ignore},
    /* kExited        */ {&S::Never,    &S::Never,     &S::Never,     &S::Reap,    &S::Drain,      &S::Never,      &S::Never},
    /* kSaidReady     */ {&S::Ignore,   &S::KeepReady, &S::KeepReady, &S::Ready,   &S::Ignore,     &S::Ignore,     &S::Ignore},
    /* kOnrestartDone */ {&S::Ignore,   &S::Ignore,    &S::Ignore,    &S::Ignore,  &S::Ignore,     &S::Ignore,     &S::Unhold},
    /* kDue           */ {&S::Never,    &S::Never,     &S::GiveUp,    &S::TimeOut, &S::Escalate,   &S::Reap,       &S::Relaunch},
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

// Starting.

void Service::Await(model::ServiceRun& run) {
  if (details_.waiter.kind == model::WaiterKind::kNobody) return;
  requests_.Hold(details_.waiter);
  auto& for_exit = run.stop ? run.stop->next_exit_waiters : run.exit_waiters;
  (event_ == kRunToExit ? for_exit : run.waiters).push_back(details_.waiter);
}

void Service::Launch() {
  past_.started_by = details_.cause;
  if (spec_.updatable && !context_.settings().apexes_ready) {
    overrides_.start_with_apexes = true;
    past_.failure = "it is updatable, and will start once perform_apex_config has run";
    context_.Log(kInfo, Describe(service_), " waits: ", past_.failure);
    return requests_.Answer(details_.waiter,
                            Cat(Describe(service_), " not started: ", past_.failure));
  }
  overrides_.disabled = overrides_.start_when_enabled = false;
  model::ServiceRun run;
  Await(run);
  BeginLaunch(std::move(run));
}

void Service::Join() {
  // Callers that give up and ask again would in the end take all of propertyd's room for callers.
  constexpr size_t kMaxWaiters = 16;
  const bool hangs = !run().process && context_.now - past_.started_at > kKillPatience;
  if (hangs && details_.waiter.kind != model::WaiterKind::kJob &&
      run().waiters.size() >= kMaxWaiters) {
    return requests_.Answer(details_.waiter,
                            Cat(Describe(service_), " hangs before its program runs"));
  }
  Await(run());
}

void Service::StartNext() {
  if (overrides_.disabled || run().stop->after_exit == model::AfterExit::kStayDown) {
    run().stop->after_exit = model::AfterExit::kStart;
    past_.started_by = details_.cause;
  }
  overrides_.disabled = overrides_.start_when_enabled = false;
  const bool outlives_sigkill = run().process && !IsStopUnderWay();
  outlives_sigkill&& event_ == kStart ? Done() : Join();
}

void Service::Relaunch() {
  if (context_.shutdown()) return;
  past_.started_by = context_.CauseOf(model::CauseKind::kRestart, "");
  if (!past_.exits.empty()) past_.started_by.text = model::DescribeExit(past_.exits.back());
  BeginLaunch({});
}

// Stopping.

// `stop` also disables, so that `class_start` passes the service over; `reset` does not.
model::AfterExit Service::NoteStop() {
  overrides_.start_when_enabled = overrides_.start_with_apexes = false;
  past_.stopped_by = details_.cause;
  if (event_ == kReset && (!LatestSpec(service_).disabled || overrides_.enabled)) {
    return model::AfterExit::kStayDown;
  }
  overrides_.disabled = event_ != kRestart;
  return event_ == kRestart ? model::AfterExit::kRestart : model::AfterExit::kAsConfigured;
}

int Service::StopSignal() const {
  if (event_ == kTerminate) return details_.signal;
  return spec_.gentle_kill ? SIGTERM : SIGKILL;
}

void Service::StayDown() {
  NoteStop();
  service_.payload = model::Stopped{};
  service_.due = 0;
  PublishState();
  Done();
}

void Service::Stop() {
  Await(run());
  BeginStop({StopSignal(), NoteStop()});
}

void Service::StopAgain() {
  Await(run());
  run().stop->after_exit = NoteStop();
  // A second stop must not cut a gentle one short. The shutdown keeps its own time.
  if (event_ == kTerminate || !IsStopUnderWay()) Signal(StopSignal());
}

void Service::BeginStop(model::StopOrder stop) {
  Signal(run().stop.emplace(std::move(stop)).signal);
  if (run().process) PublishState();
}

void Service::Signal(int signal) {
  if (PhaseOf(service_) == Phase::kDraining) return;
  run().stop->signal = signal;
  service_.due = run().process ? 0 : context_.now + kKillPatience;
  if (!run().process) return;
  run().stop->request = SendSignal(signal);
  // A shell on the console ignores SIGTERM.
  if (context_.shutdown() && spec_.process.console && signal == SIGTERM) SendSignal(SIGHUP);
}

void Service::StartTimer() {
  constexpr os::Nanos kGentlePatience = 200 * os::kMillisecond;  // Android's.
  if (run().stop->request != details_.outcome->id) return;
  run().stop->request = 0;
  service_.due = context_.now + (run().stop->signal == SIGKILL ? kKillPatience : kGentlePatience);
}

void Service::GiveUp() {
  Release(run().waiters,
          Cat(Describe(service_), " hangs before its program runs, and will be stopped then"));
}

void Service::TimeOut() {
  if (context_.shutdown()) return;
  const std::string option = Cat("timeout_period ", spec_.timeout_seconds);
  past_.stopped_by = context_.CauseOf(model::CauseKind::kBuiltin, option);
  context_.LogAt(kWarning, spec_.where, Describe(service_), " has outlived its ", option,
                 "; killing it");
  BeginStop({SIGKILL});
}

void Service::Escalate() {
  if (run().stop->signal == SIGKILL) {
    const std::string error =
        Cat(Describe(service_), " (pid ", PidOf(service_), ") outlives SIGKILL");
    context_.Log(kError, error);
    Release(run().waiters, error);
  } else if (past_.stopped_by.kind != model::CauseKind::kShutdown) {
    Signal(SIGKILL);
  }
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
  const model::ServiceRun* run = RunOf(service);
  if (run == nullptr) return Phase::kStopped;
  if (!run->process) return run->stop ? Phase::kCancelling : Phase::kLaunching;
  if (!run->stop) return Phase::kRunning;
  return run->process->exit ? Phase::kDraining : Phase::kStopping;
}

model::ServiceState StateOf(const model::Service& service) {
  using State = model::ServiceState;
  if (PidOf(service) != 0) return RunOf(service)->stop ? State::kStopping : State::kRunning;
  const bool restarts = RunOf(service) ? service.past.started_by.kind == model::CauseKind::kRestart
                                       : PhaseOf(service) == Phase::kRestarting;
  return restarts ? State::kRestarting : State::kStopped;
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
