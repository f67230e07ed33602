// One service's life. It is in one of nine phases, and the table in service.cc says what each
// event does in each. A service knows of no other; what its events mean for the system is returned.
#pragma once

#include "init-core/engine/logic/history.h"
#include "init-core/engine/logic/requests.h"

namespace splinit::engine {

enum class Phase {
  kStopped,
  kWaiting,     // It has been started, and its needs are not ready.
  kLaunching,   // subcontextd is making its process.
  kCancelling,  // Likewise, but it will be signalled as soon as it has one.
  kRunning,
  kForking,     // Its main process has exited, and the one that takes over is looked for.
  kStopping,    // It has been signalled.
  kDraining,    // Its main process has then exited, and the others have the rest of the time.
  kRestarting,  // It waits for its restart period and its `onrestart` commands.
};

// clang-format off
enum ServiceEvent {
  // The rows of the table: orders, then news.
  kStart, kRunToExit, kStop, kReset, kRestart, kTerminate, kRemove, kSendSignal,
  kNeedsChecked, kLaunched, kNotLaunched, kSearched, kSignalSent, kExited, kOrphanExited, kNotified,
  kOnrestartDone, kDue,
  // These change the overrides, in any phase, and some then stand for one of the above.
  kClassStart, kEnable, kResetPostData, kStartPostData, kApexesReady,
  kOneshotOn, kOneshotOff, kSigstopOn, kSigstopOff,
};
// clang-format on

// How things stand with what a service needs.
struct Needs {
  enum { kMet, kLaunching, kNotReady, kFailed } state = kMet;
  std::string text;  // The name of a need that is not ready, or why one has failed.
};

struct EventDetails {
  model::Cause cause;                           // Of an order.
  model::Waiter waiter;                         // Released when the order has been carried out.
  os::Nanos patience = 0;                       // kTerminate, unless the service has its own.
  int signal = 0;                               // kSendSignal.
  Needs needs;                                  // kNeedsChecked.
  const model::Outcome* outcome = nullptr;      // kLaunched to kSignalSent.
  const model::Exit* exit = nullptr;            // kExited.
  const model::Notification* notice = nullptr;  // kNotified.
};

// What an event leaves for the layers above to do.
struct FollowUp {
  std::optional<model::ShutdownBegun> shutdown;
  bool onrestart = false;
  bool start_needs = false;
};

// All `exec` commands share this output.
inline constexpr char kExecOutput[] = "exec";
// How long Android waits for a process that it has killed.
inline constexpr os::Nanos kKillPatience = 2200 * os::kMillisecond;

Phase PhaseOf(const model::Service& service);
model::ServiceState StateOf(const model::Service& service);
inline const model::ServiceRun* RunOf(const model::Service& service) {
  return std::get_if<model::ServiceRun>(&service.payload);
}
// As it is shown and signalled, which differs from the run's `process` after MAINPID=.
const model::MainProcess* MainProcessOf(const model::Service& service);
inline int32_t PidOf(const model::Service& service) {
  return MainProcessOf(service) ? MainProcessOf(service)->pid : 0;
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
inline bool HasNotifySocket(const model::ServiceSpec& spec) {
  return spec.notify || spec.watchdog_seconds != 0;
}
std::string NotifyPath(const char* runtime_root, const std::string& service);
inline bool ReportsReadiness(const model::ServiceSpec& spec) {
  return spec.notify || !spec.pidfile.empty();
}
// Whether those that need it may be launched. A oneshot that cannot report is ready when done.
bool IsReady(const model::Service& service);
// False once the stop is over but for the exit: SIGKILL has had no effect, or the launch hangs.
bool IsStopUnderWay(const model::Service& service);
// The definition that its next start will use.
inline const model::ServiceSpec& LatestSpec(const model::Service& service) {
  const auto& next = service.definition.next_spec;
  return next.empty() ? service.definition.spec : next.front();
}
// With `patience`, as for kTerminate: a service that would be killed at once gets SIGTERM first.
model::StopPolicy StopPolicyOf(const model::ServiceSpec& spec, const Context& context,
                               std::optional<os::Nanos> patience = {});
// "service 'name'", or the command line of an `exec`.
std::string Describe(const model::Service& service);
// Its latest run, for the timeline.
model::Span SpanOf(const model::Service& service);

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
  // How a run has ended.
  struct Ending {
    std::string failure;  // Empty if all went well.
    std::string start_error;
    uint8_t exit_status = 0;  // As a shell gives it.
    bool may_retry = true;
  };

  // In each group, the cells of the table come first.

  // service.cc
  void Ignore() {}
  void Never();
  void Done() { requests_.Answer(details_.waiter); }
  void Refuse();
  std::optional<ServiceEvent> ChangeOverrides(ServiceEvent event);
  void Await(model::Waiters& waiters);
  void Release(std::vector<model::Waiter>& waiters, const std::string& error = "");
  void PublishState();
  uint64_t Issue(decltype(model::Step::payload) work, model::Waiter waiter = {});
  model::ServiceRun& run() { return std::get<model::ServiceRun>(service_.payload); }
  model::Waiting& waiting() { return std::get<model::Waiting>(service_.payload); }

  // service_start.cc
  void Launch();
  void Relaunch();
  void Unhold() { service_.due = std::get<model::Restarting>(service_.payload).at; }
  void Join();
  void Queue();
  void Next();
  void Proceed();
  void Dismiss();
  void Adopt();
  void Fail();
  void Begin(model::Waiters waiters);
  void BeginLaunch(model::Waiters waiters);
  absl::StatusOr<model::Launch> MakeLaunch() const;
  void FailLaunch(const std::string& cause, bool may_retry = true);

  // service_run.cc
  void Defer();
  void Hear() { Believe(*details_.notice); }
  void Forward();
  void TimeOut();
  void Exit();
  void Search();
  void Note();
  void Succeed();
  void Believe(const model::Notification& notice);
  void BecomeReady();
  void SetTimer();

  // service_stop.cc
  void Stop();
  void Again();
  void Abort();
  void Cancel();
  void Disable();
  void GiveUp();
  void Time();
  void Kill();
  void Drain();
  void Probe();
  void Reap();
  model::AfterExit NoteStop();
  model::StopPolicy OrderedPolicy() const;
  void BeginStop(model::StopOrder stop);
  void SendStopSignal();
  model::Signal SignalFor(int signal, bool only_main) const;
  void EndRun(const Ending& ending);
  void EndSystemIfDue(const Ending& ending, bool was_ordered);
  void CountCrash(const std::string& how);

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
