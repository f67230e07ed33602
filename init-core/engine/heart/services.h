// Supervision. A service is in one phase; two more facts decide what follows its exit: whether it
// is `disabled`, and its `after_exit`.
//
//              start          stop, reset    restart        launch ends      exit      due
//  stopped     launching      -              launching      .                .         .
//  launching   -              signal later   signal later   running/stopping .         .
//                                                           (failed: as exit)
//  running     -              stopping       stopping       .                (1)       stopping (2)
//  stopping    start at exit  -              restart at     .                (1)       SIGKILL (3)
//                                            exit
//  restarting  launching      stopped        -              .                .         launching
//
//  -  the phase stays        .  cannot happen
//  (1) stopped if it is disabled, reset or oneshot; else restarting
//  (2) timeout_period has run out
//  (3) after gentle_kill's SIGTERM; after SIGKILL, those who wait for the exit give up. The time
//      counts from when subcontextd has sent the signal. An exit after gentle_kill's SIGTERM is
//      held until then, for the sake of the service's children
//
// `stop` also disables, so that `class_start` passes the service over; `start` undoes that.
// The orders, which are the first three columns, are here; the rest is in service_runs.h.
#pragma once

#include "init-core/engine/heart/machine.h"

namespace splinit::engine {

// Why something is done, and who waits until it has happened.
struct Order {
  model::Cause cause;
  model::Waiter waiter;
};

void StartService(Machine& machine, model::Service& service, const Order& order);
void StartServiceOfClass(Machine& machine, model::Service& service, const Order& order);
void EnableService(Machine& machine, model::Service& service, const Order& order);
void StopService(Machine& machine, model::Service& service, const Order& order);
void ResetService(Machine& machine, model::Service& service, const Order& order);
void RestartService(Machine& machine, model::Service& service, const Order& order);
// Disables it and sends `signal`, with no deadline of its own: for the shutdown.
void TerminateService(Machine& machine, model::Service& service, int signal);

// Makes the temporary service of an `exec`. Null if there are too many.
model::Service* AddExec(Machine& machine, model::ProcessSpec process, const model::Location& where);
// Forgets a service that is no longer defined: now, or when it has stopped.
void RemoveService(Machine& machine, model::Service& service);

inline bool HasProcess(const model::Service& service) {
  return service.phase != model::Phase::kStopped && service.phase != model::Phase::kRestarting;
}
inline bool IsBeingStopped(const model::Service& service) {
  return HasProcess(service) && service.signal != 0;
}
inline bool IsOn(model::Switch choice, bool defined) {
  return choice == model::Switch::kAsDefined ? defined : choice == model::Switch::kOn;
}
inline bool IsOneshot(const model::Service& service) {
  return IsOn(service.oneshot, service.spec.oneshot);
}
// The definition that its next start will use.
inline const model::ServiceSpec& LatestSpec(const model::Service& service) {
  return service.next_spec.empty() ? service.spec : service.next_spec.front();
}
model::ServiceState StateOf(const model::Service& service);
// "service 'name'", or the command line of an `exec`.
std::string Describe(const model::Service& service);

}  // namespace splinit::engine
