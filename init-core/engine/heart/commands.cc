#include "init-core/engine/heart/commands.h"

#include <algorithm>

#include "init-core/engine/heart/configuration.h"
#include "init-core/engine/heart/history.h"
#include "init-core/engine/heart/requests.h"
#include "init-core/engine/heart/service_requests.h"
#include "init-core/engine/heart/shutdown.h"
#include "init-core/engine/heart/triggers.h"
#include "lib/props/validate.h"
#include "lib/rc/arguments.h"
#include "lib/rc/keywords.h"

namespace splinit::engine {
namespace {

using absl::OkStatus;
using absl::Status;
using Arguments = std::vector<std::string>;

constexpr size_t kMaxExports = 1024;

// Makes the command stand for several, which run next.
void Unfold(Call& call, const std::vector<Arguments>& commands) {
  for (auto command = commands.rbegin(); command != commands.rend(); ++command) {
    Arguments args = *command;
    for (std::string& arg : args) {
      // They have been expanded once already.
      for (size_t at = 0; (at = arg.find('$', at)) != std::string::npos; at += 2)
        arg.insert(at, "$");
    }
    call.script.commands.push_front({call.where.line, std::move(args)});
  }
  call.ends_batch = true;
}

void BeginWait(Call& call, model::WaitKind kind, std::string name = "", std::string value = "") {
  call.runner.wait = {
      kind, call.where, call.text, call.machine.now, std::move(name), std::move(value)};
  if (call.runner.id == call.machine.state.queue_runner) {
    call.machine.effects.queue_began_waiting = true;
  }
}

void WaitForValue(Call& call, model::WaitKind kind, const std::string& name,
                  const std::string& value) {
  if (call.machine.Property(name) == value) return;
  BeginWait(call, kind, name, value);
  Hold(call.machine, call.waiter());
}

// Services.

Status RequestByName(Call& call) {
  return RequestService(call.machine, call.args[0], call.args[1], call.order());
}

Status Restart(Call& call) {
  ASSIGN_OR_RETURN(const auto restart, rc::ParseRestart(call.args));
  const model::Service* service = call.machine.FindService(restart.operand);
  if (restart.flag && service != nullptr && (!HasProcess(*service) || IsBeingStopped(*service))) {
    return OkStatus();
  }
  return RequestService(call.machine, "restart", restart.operand, call.order());
}

template <typename Function>
Status ForClass(Call& call, const std::string& name, Function function) {
  const Order order = call.order();
  for (model::Service* service : ServicesOfClass(call.machine, name))
    function(call.machine, *service, order);
  return OkStatus();
}

bool IsClassHeldBack(Call& call, const std::string& name) {
  const std::string property = Cat("persist.init.dont_start_class.", name);
  if (!call.machine.PropertyIsTrue(property)) return false;
  call.machine.Log(os::LogLevel::kInfo, "'", call.text, "' does nothing, because of ", property);
  return true;
}

Status ClassStart(Call& call) {
  if (IsClassHeldBack(call, call.args[1])) return OkStatus();
  return ForClass(call, call.args[1], StartServiceOfClass);
}

Status ClassStop(Call& call) { return ForClass(call, call.args[1], StopService); }
Status ClassReset(Call& call) { return ForClass(call, call.args[1], ResetService); }

Status ClassRestart(Call& call) {
  ASSIGN_OR_RETURN(const auto restart, rc::ParseClassRestart(call.args));
  if (IsClassHeldBack(call, restart.operand)) return OkStatus();
  return ForClass(call, restart.operand, [&](Machine& machine, auto& service, const Order& order) {
    if (!restart.flag || !service.disabled) RestartService(machine, service, order);
  });
}

Status MarkPostData(Call& call) {
  call.machine.state.data_marked = true;
  return OkStatus();
}

Status ClassResetPostData(Call& call) {
  return ForClass(call, call.args[1], [](Machine& machine, auto& service, const Order& order) {
    if (!service.started_after_data) return;
    service.ran_at_data_reset = HasProcess(service);
    ResetService(machine, service, order);
  });
}

Status ClassStartPostData(Call& call) {
  return ForClass(call, call.args[1], [](Machine& machine, auto& service, const Order& order) {
    if (std::exchange(service.ran_at_data_reset, false)) StartService(machine, service, order);
  });
}

// Programs that the script waits for.

void RunToExit(Call& call, model::Service& service) {
  BeginWait(call, model::WaitKind::kExec);
  call.runner.waits_for_service = service.name;
  Hold(call.machine, call.waiter());
  (IsBeingStopped(service) ? service.next_exit_waiters : service.exit_waiters)
      .push_back(call.waiter());
  StartService(call.machine, service, {call.order().cause});
}

absl::StatusOr<model::Service*> NewExec(Call& call, model::ProcessSpec process) {
  if (model::Service* service = AddExec(call.machine, std::move(process), call.where))
    return service;
  return absl::ResourceExhaustedError(Cat(kMaxExecs, " exec commands are running already"));
}

Status Exec(Call& call) {
  ASSIGN_OR_RETURN(model::ProcessSpec process, rc::ParseExec(call.args));
  ASSIGN_OR_RETURN(model::Service * service, NewExec(call, std::move(process)));
  if (call.args[0] == "exec") {
    RunToExit(call, *service);
  } else {
    StartService(call.machine, *service, call.order());
  }
  return OkStatus();
}

Status ExecStart(Call& call) {
  ASSIGN_OR_RETURN(model::Service * service, DefinedService(call.machine, call.args[1]));
  if (service->spec.updatable && !call.machine.state.apexes_ready) {
    return Invalid("it is updatable, and cannot start before perform_apex_config");
  }
  service->oneshot = model::Switch::kOn;
  RunToExit(call, *service);
  return OkStatus();
}

Status RunHelper(Call& call, Arguments args, Arguments other_programs = {}) {
  ASSIGN_OR_RETURN(model::Service * service, NewExec(call, {.args = std::move(args)}));
  service->helper_programs = std::move(other_programs);
  RunToExit(call, *service);
  return OkStatus();
}

Status UpdateLinkerConfig(Call& call) {
  return RunHelper(call,
                   {"/apex/com.android.runtime/bin/linkerconfig", "--target", "/linkerconfig"},
                   {"/system/bin/linkerconfig"});
}

Status CallVold(Call& call) {
  const std::string& request = call.args.size() > 1 ? call.args[1] : call.args[0];
  return RunHelper(call, {"/system/bin/vdc", "--wait", "cryptfs", request});
}

Status InstallKey(Call& call) {
  if (call.machine.Property("ro.crypto.type") != "file") {
    ReportSkipped(call.machine, call.where, "installkey", "/data has no file-based encryption");
    return OkStatus();
  }
  Unfold(call, {{"mkdir", call.args[1] + "/unencrypted", "0700", "root", "root", "encryption=None"},
                {"builtin:call_vold", "enablefilecrypto"}});
  return OkStatus();
}

// Properties.

Status SetProp(Call& call) {
  const std::string& name = call.args[1];
  if (name.starts_with("ctl.")) {
    return Invalid("a script cannot set ctl.* properties; use the command '", name.substr(4), "'");
  }
  if (name.empty()) return Invalid("the property has no name");
  // A persistent set is answered when it is durable, so later ones could overtake it.
  call.ends_batch = name.starts_with("persist.") || name.starts_with("next_boot.");
  IssueSet(call.machine, {0, name, call.args[2], call.where, call.script.vendor},
           {.waiter = call.waiter(), .where = call.where, .text = call.text});
  return OkStatus();
}

Status WaitForProp(Call& call) {
  RETURN_IF_ERROR(props::CheckName(call.args[1]));
  RETURN_IF_ERROR(props::CheckValue(call.args[1], call.args[2]));
  WaitForValue(call, model::WaitKind::kProperty, call.args[1], call.args[2]);
  return OkStatus();
}

Status LoadPersistProps(Call& call) {
  Issue(call.machine, {.waiter = call.waiter(), .payload = model::LoadPersistent{}});
  return OkStatus();
}

// The engine's own state.

Status Trigger(Call& call) {
  // `on shutdown` may raise events; a script that the shutdown has cut short may not.
  if (call.machine.state.shutdown && call.runner.id != call.machine.state.queue_runner)
    return OkStatus();
  QueueEvent(call.machine, call.args[1], call.order().cause);
  return OkStatus();
}

Status ExportCommand(Call& call) {
  ASSIGN_OR_RETURN(const model::Variable variable, rc::ParseVariable(call.args));
  Export(call.machine, variable);
  return OkStatus();
}

Status SetRlimit(Call& call) {
  ASSIGN_OR_RETURN(const model::Rlimit limit, rc::ParseRlimit(call.args));
  auto& limits = call.machine.state.rlimits;
  std::erase_if(limits, [&](const model::Rlimit& old) { return old.resource == limit.resource; });
  limits.push_back(limit);
  return OkStatus();
}

Status LogLevel(Call& call) {
  ASSIGN_OR_RETURN(call.machine.effects.log_level, rc::ParseLoglevel(call.args));
  return OkStatus();
}

Status PowerCtl(Call& call) {
  return BeginShutdown(call.machine, call.args[1], Cat(call.where.file, ":", call.where.line));
}

// More scripts, and the APEXes.

Status IssueLoad(Call& call, model::LoadKind kind, Arguments paths) {
  Issue(call.machine,
        {.waiter = call.waiter(),
         .payload = model::Load{kind, std::move(paths), call.machine.state.mount_namespace}});
  return OkStatus();
}

Status ImportLate(Call& call) {
  if (call.args.size() > 1) {
    return IssueLoad(call, model::LoadKind::kPaths, {call.args.begin() + 1, call.args.end()});
  }
  return IssueLoad(call, model::LoadKind::kLateFolders,
                   std::exchange(call.machine.state.missing_folders, {}));
}

Status ImportApexes(Call& call) { return IssueLoad(call, model::LoadKind::kApex, {""}); }

Status PerformApexConfig(Call& call) {
  ASSIGN_OR_RETURN(const bool bootstrap, rc::ParseApexConfig(call.args));
  if (bootstrap) {
    Unfold(call, {{"builtin:import_apexes"}, {"update_linker_config"}});
  } else {
    Unfold(call, {{"builtin:apex_data_dirs"},
                  {"builtin:import_apexes"},
                  {"update_linker_config"},
                  {"builtin:apexes_ready"}});
  }
  return OkStatus();
}

Status ApexesReady(Call& call) {
  call.machine.state.apexes_ready = true;
  for (model::Service* service : call.machine.index.services_in_order) {
    if (std::exchange(service->start_with_apexes, false)) {
      StartService(call.machine, *service, {service->started_by, call.waiter()});
    }
  }
  return OkStatus();
}

Status EnterDefaultNamespace(Call& call) {
  call.machine.state.mount_namespace = model::MountNamespace::kDefault;
  Unfold(call, {{"builtin:mount_default_linkerconfig"}});
  return OkStatus();
}

// Steps of the boot.

Status WaitForColdboot(Call& call) {
  AskForColdboot(call.machine);
  call.text = "the wait for coldboot";
  Unfold(call, {{"builtin:publish_coldboot_wait", Cat(call.machine.now)}});
  WaitForValue(call, model::WaitKind::kColdboot, "ro.cold_boot_done", "true");
  return OkStatus();
}

Status PublishColdbootWait(Call& call) {
  call.is_timed_elsewhere = true;
  const os::Nanos waited = call.machine.now - std::stoll(call.args[1]);
  Publish(call.machine, "ro.boottime.init.cold_boot_wait", Cat(waited / os::kMillisecond));
  return OkStatus();
}

Status QueueCheck(Call& call) {
  QueuePropertyCheck(call.machine);
  return OkStatus();
}

struct EngineCommand {
  std::string_view keyword;
  Status (*run)(Call&);
  BatchKind batch = BatchKind::kAlone;
};

constexpr EngineCommand kEngineCommands[] = {
    {"builtin:apexes_ready", ApexesReady},
    {"builtin:call_vold", CallVold},
    {"builtin:import", ImportLate},
    {"builtin:import_apexes", ImportApexes},
    {"builtin:publish_coldboot_wait", PublishColdbootWait},
    {"builtin:queue_property_check", QueueCheck},
    {"builtin:wait_for_coldboot", WaitForColdboot},
    {"class_reset", ClassReset, BatchKind::kStops},
    {"class_reset_post_data", ClassResetPostData},
    {"class_restart", ClassRestart},
    {"class_start", ClassStart, BatchKind::kStarts},
    {"class_start_post_data", ClassStartPostData},
    {"class_stop", ClassStop, BatchKind::kStops},
    {"enable", RequestByName, BatchKind::kStarts},
    {"enter_default_mount_ns", EnterDefaultNamespace},
    {"exec", Exec},
    {"exec_background", Exec},
    {"exec_start", ExecStart},
    {"export", ExportCommand},
    {"init_user0", CallVold},
    {"installkey", InstallKey},
    {"interface_restart", RequestByName},
    {"interface_start", RequestByName, BatchKind::kStarts},
    {"interface_stop", RequestByName, BatchKind::kStops},
    {"load_all_props", LoadPersistProps},
    {"load_persist_props", LoadPersistProps},
    {"loglevel", LogLevel},
    {"mark_post_data", MarkPostData},
    {"perform_apex_config", PerformApexConfig},
    {"powerctl", PowerCtl},
    {"restart", Restart},
    {"setprop", SetProp, BatchKind::kSets},
    {"setrlimit", SetRlimit},
    {"start", RequestByName, BatchKind::kStarts},
    {"stop", RequestByName, BatchKind::kStops},
    {"trigger", Trigger},
    {"update_linker_config", UpdateLinkerConfig},
    {"wait_for_prop", WaitForProp},
};

const EngineCommand* FindEngineCommand(std::string_view keyword) {
  static_assert(std::ranges::is_sorted(kEngineCommands, {}, &EngineCommand::keyword));
  const auto* row = std::ranges::lower_bound(kEngineCommands, keyword, {}, &EngineCommand::keyword);
  return row != std::end(kEngineCommands) && row->keyword == keyword ? row : nullptr;
}

bool RunsInVendorContext(const std::string& keyword, bool vendor_script) {
  const rc::CommandKeyword* row = rc::FindCommand(keyword);
  return vendor_script && row != nullptr && row->runner == rc::Runner::kScript;
}

Status HandOver(Call& call) {
  const std::string& keyword = call.args[0];
  if (keyword == "mount_all") {
    ASSIGN_OR_RETURN(const auto mount_all, rc::ParseMountAll(call.args));
    if (!mount_all.scripts.empty() || (mount_all.phase != rc::MountAllArguments::Phase::kLate &&
                                       !call.machine.state.missing_folders.empty())) {
      Arguments import = mount_all.scripts;
      import.insert(import.begin(), "builtin:import");
      Unfold(call, {import});
    }
  }
  // What these return must be in place before the next command.
  if (keyword == "mount_all" || keyword == "load_exports") call.ends_batch = true;
  call.is_timed_elsewhere = true;
  IssueStep(call.machine,
            {.mount_namespace = call.machine.state.mount_namespace,
             .payload = model::RunCommand{call.args}},
            {.waiter = call.waiter(),
             .where = call.where,
             .text = call.text,
             .batch = call.batch,
             .vendor = RunsInVendorContext(keyword, call.script.vendor)});
  return OkStatus();
}

}  // namespace

BatchKind BatchKindOf(const model::Command& command, bool vendor) {
  if (const EngineCommand* row = FindEngineCommand(command.args[0])) return row->batch;
  return RunsInVendorContext(command.args[0], vendor) ? BatchKind::kVendorCommands
                                                      : BatchKind::kPlatformCommands;
}

absl::Status Execute(Call& call) {
  if (const EngineCommand* row = FindEngineCommand(call.args[0])) return row->run(call);
  const rc::CommandKeyword* keyword = rc::FindCommand(call.args[0]);
  if (keyword == nullptr || keyword->runner != rc::Runner::kObsolete) return HandOver(call);
  ReportSkipped(call.machine, call.where, keyword->name, Cat("obsolete: ", keyword->note));
  return OkStatus();
}

bool IsEngineCommand(std::string_view keyword) { return FindEngineCommand(keyword) != nullptr; }

void Export(Machine& machine, const model::Variable& variable) {
  auto& environment = machine.state.environment;
  std::erase_if(environment, [&](const model::Variable& old) { return old.name == variable.name; });
  if (environment.size() < kMaxExports) return environment.push_back(variable);
  machine.Log(os::LogLevel::kError, variable.name, " is not exported: the limit is ", kMaxExports,
              " variables");
}

}  // namespace splinit::engine
