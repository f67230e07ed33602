// One service's life. It is in one of seven phases, and the table in service.cc says what each
// event does in each. A service knows of no other; what its events mean for the system is returned.
#pragma once

#include "init-core/engine/logic/history.h"
#include "init-core/engine/logic/requests.h"

namespace splinit::engine {

enum class Phase {
  kStopped,
  kLaunching,   // subcontextd is making its process.
  kCancelling,  // Likewise, but it will be signalled as soon as it has one.
  kRunning,
  kStopping,    // It has been signalled.
  kDraining,    // It has exited, and its children have the rest of gentle_kill's time.
  kRestarting,  // It waits for its restart period and its `onrestart` commands.
};

// clang-format off
enum ServiceEvent {
  // The rows of the table: orders, then news.
  kStart, kRunToExit, kStop, kReset, kRestart, kTerminate, kRemove,
  kLaunched, kNotLaunched, kSignalSent, kExited, kSaidReady, kOnrestartDone, kDue,
  // These change the overrides, in any phase, and some then stand for one of the above.
  kClassStart, kEnable, kResetPostData, kStartPostData, kApexesReady,
  kOneshotOn, kOneshotOff, kSigstopOn, kSigstopOff,
};
// clang-format on

struct EventDetails {
  model::Cause cause;                           // Of an order.
  model::Waiter waiter;                         // Released when the order has been carried out.
  int signal = 0;                               // kTerminate.
  const model::Outcome* outcome = nullptr;      // kLaunched, kNotLaunched, kSignalSent.
  const model::Exit* exit = nullptr;            // kExited.
  const model::ServiceReady* sender = nullptr;  // kSaidReady.
};

// What an event leaves for the layers above to do.
struct FollowUp {
  std::optional<model::ShutdownBegun> shutdown;
  bool onrestart = false;
};

// All `exec` commands share this output.
inline constexpr char kExecOutput[] = "exec";

Phase PhaseOf(const model::Service& service);
model::ServiceState StateOf(const model::Service& service);
inline const model::ServiceRun* RunOf(const model::Service& service) {
  return std::get_if<model::ServiceRun>(&service.payload);
}
inline int32_t PidOf(const model::Service& service) {
  return RunOf(service) && RunOf(service)->process ? RunOf(service)->process->pid : 0;
}
inline bool IsDefined(const model::Service& service) {
  return service.definition.kind == model::ServiceKind::kDefined;
}
inline bool IsExec(const model::Service& service) {
  return !IsDefined(service) && service.definition.kind != model::ServiceKind::kRemoved;
}
inline bool IsOn(model::Switch choice, bool defined) {
  return choice == model::Switch::kAsDefined ? defined : choice == model::Switch::kOn;
}
inline bool IsOneshot(const model::Service& service) {
  return IsOn(service.overrides.oneshot, service.definition.spec.oneshot);
}
// The definition that its next start will use.
inline const model::ServiceSpec& LatestSpec(const model::Service& service) {
  const auto& next = service.definition.next_spec;
  return next.empty() ? service.definition.spec : next.front();
}
// "service 'name'", or the command line of an `exec`.
std::string Describe(const model::Service& service);
// Its latest run, for the timeline.
model::Span SpanOf(const model::Service& service);
std::vector<model::Variable> BaseEnvironment(const model::Settings& settings);

// Made for one event. Nothing else writes to a model::Service.
class Service {
 public:
  Service(model::Service& service, const EventDetails& details, Context& context,
          Requests& requests, History& history)
      : service_(service),
        details_(details),
        context_(context),
        requests_(requests),
        history_(history) {}

  FollowUp Handle(ServiceEvent event);

  // Gives it its first definition, or another. One that runs keeps the old until its next start.
  static void Define(model::Service& service, model::Definition next, bool is_reload);
  static void Follow(model::Service& service, const MovedLines& moved);

 private:
  // How long Android waits for a process that it has killed.
  static constexpr os::Nanos kKillPatience = 2200 * os::kMillisecond;

  // The cells of the table, in service.cc.
  void Ignore() {}
  void Never();
  void Done() { requests_.Answer(details_.waiter); }
  void Launch();
  void Join();
  void StartNext();
  void StayDown();
  void Stop();
  void StopAgain();
  void Disable() { overrides_.disabled = true; }
  void StartTimer();
  void GiveUp();
  void TimeOut();
  void Escalate();
  void Unhold() { service_.due = std::get<model::Restarting>(service_.payload).at; }
  void Relaunch();
  // Those in service_run.cc.
  void Adopt();
  void Fail();
  void KeepReady();
  void Ready() { BelieveReady(*details_.sender); }
  void Drain();
  void Reap();

  std::optional<ServiceEvent> ChangeOverrides(ServiceEvent event);
  void Await(model::ServiceRun& run);
  model::AfterExit NoteStop();
  bool IsStopUnderWay() { return service_.due != 0 || run().stop->request != 0; }
  int StopSignal() const;
  void BeginStop(model::StopOrder stop);
  void Signal(int signal);
  uint64_t SendSignal(int signal, bool exited = false);
  absl::StatusOr<model::Launch> MakeLaunch() const;
  void BeginLaunch(model::ServiceRun run);
  void FailLaunch(const std::string& cause);
  void BelieveReady(const model::ServiceReady& sender);
  void EndRun(const std::string& failure, const std::string& start_error = "");
  void CountCrash(const std::string& how);
  void PublishState();
  void Release(std::vector<model::Waiter>& waiters, const std::string& error = "");
  model::ServiceRun& run() { return std::get<model::ServiceRun>(service_.payload); }

  model::Service& service_;
  model::ServiceSpec& spec_ = service_.definition.spec;
  model::Overrides& overrides_ = service_.overrides;
  model::ServicePast& past_ = service_.past;
  const EventDetails& details_;
  Context& context_;
  Requests& requests_;
  History& history_;
  ServiceEvent event_ = kDue;
  FollowUp follow_up_;
};

}  // namespace splinit::engine
