#include "init-core/engine/heart/services.h"

#include <csignal>

#include "init-core/engine/heart/requests.h"
#include "init-core/engine/heart/service_runs.h"

namespace splinit::engine {
namespace {

using model::AfterExit;
using model::Phase;
using model::Service;

constexpr size_t kMaxWaitersOfHungLaunch = 16;

void Await(Machine& machine, Service& service, const model::Waiter& waiter) {
  if (waiter.kind == model::WaiterKind::kNobody) return;
  Hold(machine, waiter);
  service.waiters.push_back(waiter);
}

// For an order that there is no need to wait for.
void Conclude(Machine& machine, const Order& order, const std::string& error = "") {
  Hold(machine, order.waiter);
  Release(machine, order.waiter, error);
}

// Not so once it has outlived SIGKILL.
bool IsStopUnderWay(const Service& service) {
  return service.signal != 0 && (service.due != 0 || service.signal_under_way != 0);
}

void BringDown(Machine& machine, Service& service, const Order& order) {
  service.start_when_enabled = false;
  service.start_with_apexes = false;
  service.stopped_by = order.cause;
  if (!HasProcess(service)) {
    service.phase = Phase::kStopped;
    service.restart_at = 0;
    SetDue(machine, service, 0);
    PublishState(machine, service);
    return Conclude(machine, order);
  }
  Await(machine, service, order.waiter);
  // A second stop must not cut a gentle one short.
  if (!IsStopUnderWay(service)) {
    BeginStopping(machine, service, service.spec.gentle_kill ? SIGTERM : SIGKILL);
  }
}

}  // namespace

void StartService(Machine& machine, Service& service, const Order& order) {
  if (service.spec.updatable && !machine.state.apexes_ready && !HasProcess(service)) {
    service.start_with_apexes = true;
    service.started_by = order.cause;
    service.failure = "it is updatable, and will start once perform_apex_config has run";
    machine.Log(os::LogLevel::kInfo, Describe(service), " waits: ", service.failure);
    return Conclude(machine, order, Cat(Describe(service), " not started: ", service.failure));
  }
  const bool was_held_down = service.disabled || service.after_exit == AfterExit::kStayDown;
  service.disabled = false;
  service.start_when_enabled = false;
  if (!HasProcess(service)) {
    service.started_by = order.cause;
    Await(machine, service, order.waiter);
    return BeginLaunch(machine, service);
  }
  if (was_held_down) {
    service.after_exit = AfterExit::kStart;
    service.started_by = order.cause;
  }
  // Callers that give up and ask again would in the end take all of propertyd's room for callers.
  if (service.phase == Phase::kLaunching && order.waiter.kind != model::WaiterKind::kRunner &&
      service.waiters.size() >= kMaxWaitersOfHungLaunch &&
      machine.now - service.started_at > kKillPatience) {
    return Conclude(machine, order, Cat(Describe(service), " hangs before its program runs"));
  }
  if (service.phase == Phase::kLaunching ||
      (service.phase == Phase::kStopping && IsStopUnderWay(service))) {
    return Await(machine, service, order.waiter);
  }
  Conclude(machine, order);
}

void StartServiceOfClass(Machine& machine, Service& service, const Order& order) {
  if (!service.disabled) return StartService(machine, service, order);
  service.start_when_enabled = true;
}

void EnableService(Machine& machine, Service& service, const Order& order) {
  service.enabled = true;
  if (service.start_when_enabled) return StartService(machine, service, order);
  if (service.disabled && HasProcess(service)) service.after_exit = AfterExit::kStayDown;
  service.disabled = false;
}

void StopService(Machine& machine, Service& service, const Order& order) {
  service.disabled = true;
  service.after_exit = AfterExit::kAsConfigured;
  BringDown(machine, service, order);
}

void ResetService(Machine& machine, Service& service, const Order& order) {
  if (LatestSpec(service).disabled && !service.enabled) return StopService(machine, service, order);
  service.after_exit = AfterExit::kStayDown;
  BringDown(machine, service, order);
}

void RestartService(Machine& machine, Service& service, const Order& order) {
  if (service.phase == Phase::kStopped) return StartService(machine, service, order);
  if (service.phase == Phase::kRestarting) return Conclude(machine, order);
  service.disabled = false;
  service.after_exit = AfterExit::kRestart;
  BringDown(machine, service, order);
}

void TerminateService(Machine& machine, Service& service, int signal) {
  service.disabled = true;
  service.after_exit = AfterExit::kAsConfigured;
  if (service.phase == Phase::kStopped) return;
  const Order order{
      machine.CauseOf(model::CauseKind::kShutdown, machine.state.shutdown->begun.command)};
  if (!HasProcess(service)) return BringDown(machine, service, order);
  service.stopped_by = order.cause;
  BeginStopping(machine, service, signal);
}

Service* AddExec(Machine& machine, model::ProcessSpec process, const model::Location& where) {
  if (machine.index.execs >= kMaxExecs) return nullptr;
  ++machine.index.execs;
  // No service of an rc file can have '#' in its name.
  const std::string name = Cat("exec#", machine.NewId());
  Service& service = machine.state.services[name];
  service = {.name = name,
             .spec = {.name = name, .where = where, .process = std::move(process), .oneshot = true},
             .temporary = true,
             .is_exec = true};
  return &service;
}

void RemoveService(Machine& machine, Service& service) {
  service.temporary = true;
  if (HasProcess(service)) return;
  if (service.phase == Phase::kRestarting) StopService(machine, service, {});
  Forget(machine, service);
}

model::ServiceState StateOf(const Service& service) {
  switch (service.phase) {
    case Phase::kRunning:
      return model::ServiceState::kRunning;
    case Phase::kStopping:
      return model::ServiceState::kStopping;
    case Phase::kRestarting:
      return model::ServiceState::kRestarting;
    case Phase::kLaunching:
      if (service.started_by.kind == model::CauseKind::kRestart)
        return model::ServiceState::kRestarting;
      break;
    case Phase::kStopped:
      break;
  }
  return model::ServiceState::kStopped;
}

std::string Describe(const Service& service) {
  return service.is_exec ? Cat("exec '", CommandText(service.spec.process.args), "'")
                         : Cat("service '", service.name, "'");
}

}  // namespace splinit::engine
