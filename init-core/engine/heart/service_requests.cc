#include "init-core/engine/heart/service_requests.h"

#include <algorithm>

#include "init-core/engine/heart/configuration.h"
#include "init-core/engine/heart/requests.h"
#include "init-core/engine/heart/runners.h"

namespace splinit::engine {
namespace {

template <model::Switch model::Service::*kSwitch, model::Switch kValue>
void Turn(Machine& machine, model::Service& service, const Order& order) {
  service.*kSwitch = kValue;
  Hold(machine, order.waiter);
  ReleaseAtOnce(machine, order.waiter);
}

struct Verb {
  std::string_view name;
  void (*apply)(Machine&, model::Service&, const Order&);
};

constexpr Verb kVerbs[] = {
    {"start", StartService},
    {"stop", StopService},
    {"restart", RestartService},
    {"enable", EnableService},
    {"oneshot_on", Turn<&model::Service::oneshot, model::Switch::kOn>},
    {"oneshot_off", Turn<&model::Service::oneshot, model::Switch::kOff>},
    {"sigstop_on", Turn<&model::Service::sigstop, model::Switch::kOn>},
    {"sigstop_off", Turn<&model::Service::sigstop, model::Switch::kOff>},
};

absl::StatusOr<model::Service*> ProviderOf(Machine& machine, const std::string& interface) {
  for (model::Service* service : machine.index.services_in_order) {
    const auto& interfaces = LatestSpec(*service).interfaces;
    if (std::count(interfaces.begin(), interfaces.end(), interface) > 0) return service;
  }
  return absl::NotFoundError(Cat("no service declares the interface '", interface, "'"));
}

absl::Status RequestUeventd(Machine& machine, std::string_view verb, const Order& order) {
  if (verb != "start" && verb != "restart" && verb != "enable") {
    return Invalid("ueventd is one of init's own daemons, which always run");
  }
  if (verb == "restart" && machine.state.coldboot_asked_at != 0)
    machine.effects.restart_ueventd = true;
  AskForColdboot(machine);
  Hold(machine, order.waiter);
  Release(machine, order.waiter);
  return absl::OkStatus();
}

absl::Status RequestApex(Machine& machine, std::string_view verb, const std::string& name,
                         const Order& order) {
  if (name.empty() || name.find('/') != std::string::npos || name[0] == '.') {
    return Invalid("'", name, "' is not the name of an APEX");
  }
  const model::Load load{model::LoadKind::kApex, {name}, machine.state.mount_namespace};
  if (verb == "apex_load") {
    Issue(machine, {.waiter = order.waiter, .payload = load});
    return absl::OkStatus();
  }
  // The caller is about to unmount it, so the answer waits for the last of its processes.
  const std::string folder = Cat("/apex/", name, "/");
  const model::Waiter relay = GatherFor(machine, order.waiter);
  for (model::Service* service : ServicesFrom(machine, folder)) {
    StopService(machine, *service, {order.cause, relay});
  }
  if (std::ranges::any_of(machine.state.files,
                          [&](const auto& file) { return file.starts_with(folder); })) {
    machine.state.unloaded_apexes.push_back(name);
  }
  RemoveScripts(machine, folder);
  std::erase(machine.state.loads, load);
  return absl::OkStatus();
}

// Beside the action queue, which may be waiting for the very program that asks.
absl::Status RequestRelabel(Machine& machine, const std::string& path, const Order& order) {
  if (!HasSlotForCommand(machine, 0)) return Invalid("too many commands are running");
  IssueStep(machine,
            {.mount_namespace = machine.state.mount_namespace,
             .payload = model::RunCommand{{"restorecon_recursive", path}}},
            {.waiter = order.waiter, .text = order.cause.text, .batch = machine.NewId()});
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<model::Service*> DefinedService(Machine& machine, const std::string& name) {
  model::Service* service = machine.FindService(name);
  if (service != nullptr && !service->temporary) return service;
  return absl::NotFoundError(Cat("no service named '", name, "' is defined"));
}

absl::Status RequestService(Machine& machine, std::string_view verb, const std::string& name,
                            const Order& order) {
  constexpr std::string_view kByInterface = "interface_";
  const bool by_interface = verb.starts_with(kByInterface);
  const std::string_view plain_verb = verb.substr(by_interface ? kByInterface.size() : 0);
  const Verb* row = std::find_if(std::begin(kVerbs), std::end(kVerbs),
                                 [&](const Verb& known) { return known.name == plain_verb; });
  if (row == std::end(kVerbs)) return Invalid("unknown request 'ctl.", verb, "'");
  if (!by_interface && name == kUeventd) return RequestUeventd(machine, verb, order);

  // One that a reload has removed still runs, and can still be stopped.
  model::Service* service = verb == "stop" ? machine.FindService(name) : nullptr;
  if (service == nullptr) {
    ASSIGN_OR_RETURN(service,
                     by_interface ? ProviderOf(machine, name) : DefinedService(machine, name));
  }
  row->apply(machine, *service, order);
  return absl::OkStatus();
}

void OnControlMessage(Machine& machine, std::string_view verb, const std::string& name,
                      const Order& order) {
  absl::Status status;
  if (machine.state.shutdown) {
    // Everything is being stopped anyway, in its proper order.
    if (verb == "stop") return ReleaseAtOnce(machine, order.waiter);
    status = Invalid("the system is shutting down");
  } else if (verb == "apex_load" || verb == "apex_unload") {
    status = RequestApex(machine, verb, name, order);
  } else if (verb == "restorecon_recursive") {
    status = RequestRelabel(machine, name, order);
  } else if (verb.ends_with("enable")) {
    status = Invalid("unknown request 'ctl.", verb, "'");
  } else {
    status = RequestService(machine, verb, name, order);
  }
  if (status.ok()) return;
  machine.Log(os::LogLevel::kError, "'", order.cause.text, "' from pid ", order.cause.pid,
              " failed: ", status.message());
  ReleaseAtOnce(machine, order.waiter, Cat(status.message()));
}

void AskForColdboot(Machine& machine) {
  if (machine.state.coldboot_asked_at != 0) return;
  machine.state.coldboot_asked_at = machine.now;
  Publish(machine, "init.svc.ueventd", "running");
  Publish(machine, "ro.boottime.ueventd", Cat(machine.now));
}

}  // namespace splinit::engine
