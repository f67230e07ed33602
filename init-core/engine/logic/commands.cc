#include "init-core/engine/logic/commands.h"

#include "lib/props/validate.h"
#include "lib/rc/arguments.h"
#include "lib/rc/keywords.h"

namespace splinit::engine {
namespace {

using absl::OkStatus;
using absl::Status;

// One command, with its arguments expanded, and all that it may touch.
struct Call : LowerLayers, TakenCommand {
  model::Waiter waiter() const { return JobWaiter(job); }
  EventDetails order() const {
    return {{model::CauseKind::kCommand, where, text, 0, context.now}, waiter()};
  }

  Commands& commands;
  model::Settings& settings;
  uint64_t batch;
  bool ends_batch = false;
  std::optional<model::ShutdownBegun> shutdown;
};

// Services.

Status ByName(Call& call) {
  return call.commands.RequestService(call.args[0], call.args[1], call.order());
}

absl::StatusOr<const model::Service*> DefinedService(const ServiceList& services,
                                                     const std::string& name) {
  if (const auto* service = services.Find(name); service && IsDefined(*service)) return service;
  return absl::NotFoundError(Cat("no service named '", name, "' is defined"));
}

absl::StatusOr<const model::Service*> ProviderOf(const ServiceList& services,
                                                 const std::string& name) {
  for (const model::Service* service : services.defined()) {
    if (std::ranges::count(LatestSpec(*service).interfaces, name) > 0) return service;
  }
  return absl::NotFoundError(Cat("no service declares the interface '", name, "'"));
}

Status Restart(Call& call) {
  ASSIGN_OR_RETURN(const auto restart, rc::ParseRestart(call.args));
  const model::Service* service = call.services.Find(restart.operand);
  if (restart.flag && service && (!RunOf(*service) || RunOf(*service)->stop)) return OkStatus();
  return call.commands.RequestService("restart", restart.operand, call.order());
}

Status ForClass(Call& call, const std::string& name, ServiceEvent event,
                bool only_enabled = false) {
  const std::string property = Cat("persist.init.dont_start_class.", name);
  if ((event == kClassStart || event == kRestart) && call.context.IsTrue(property)) {
    call.context.Log(kInfo, "'", call.text, "' does nothing, because of ", property);
    return OkStatus();
  }
  const EventDetails order = call.order();
  for (const model::Service* service : call.services.OfClass(name)) {
    if (!only_enabled || !service->overrides.disabled) call.services.Apply(*service, event, order);
  }
  return OkStatus();
}

template <ServiceEvent event>
Status ByClass(Call& call) {
  return ForClass(call, call.args[1], event);
}

Status ClassRestart(Call& call) {
  ASSIGN_OR_RETURN(const auto restart, rc::ParseClassRestart(call.args));
  return ForClass(call, restart.operand, kRestart, restart.flag);
}

// Programs that the script waits for.

Status RunToExit(Call& call, const model::Service& service) {
  call.wait = {model::WaitKind::kExec, call.where, call.text, call.context.now};
  call.waits_for_service = service.name;
  call.services.Apply(service, kRunToExit, call.order());
  return OkStatus();
}

Status Exec(Call& call) {
  model::Definition exec{{.where = call.where}, model::ServiceKind::kExec};
  ASSIGN_OR_RETURN(exec.spec.process, rc::ParseExec(call.args));
  ASSIGN_OR_RETURN(const auto* service, call.services.AddExec(std::move(exec)));
  if (call.args[0] == "exec") return RunToExit(call, *service);
  call.services.Apply(*service, kStart, call.order());
  return OkStatus();
}

Status ExecStart(Call& call) {
  ASSIGN_OR_RETURN(const auto* service, DefinedService(call.services, call.args[1]));
  if (service->definition.spec.updatable && !call.settings.apexes_ready) {
    return Invalid("it is updatable, and cannot start before perform_apex_config");
  }
  call.services.Apply(*service, kOneshotOn);
  return RunToExit(call, *service);
}

Status RunHelper(Call& call, Words args, Words other_paths = {}) {
  const model::ServiceSpec spec{.where = call.where, .process = {std::move(args)}};
  ASSIGN_OR_RETURN(const auto* service, call.services.AddExec({spec, model::ServiceKind::kHelper,
                                                               std::move(other_paths)}));
  return RunToExit(call, *service);
}

Status UpdateLinkerConfig(Call& call) {
  return RunHelper(call, {kLinkerConfig, "--target", "/linkerconfig"},
                   {"/system/bin/linkerconfig"});
}

Status CallVold(Call& call) {
  return RunHelper(call, {"/system/bin/vdc", "--wait", "cryptfs", call.args.back()});
}

Status InstallKey(Call& call) {
  if (call.context.Property("ro.crypto.type") == "file") {
    call.then = {
        {"mkdir", call.args[1] + "/unencrypted", "0700", "root", "root", "encryption=None"},
        {"builtin:call_vold", "enablefilecrypto"}};
  } else {
    call.history.Skipped(call.where, "installkey", "/data has no file-based encryption");
  }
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
  model::SetRequest set{0, name, call.args[2], call.where, call.vendor};
  call.requests.Issue(
      {.waiter = call.waiter(), .where = call.where, .text = call.text, .payload = std::move(set)});
  return OkStatus();
}

Status WaitFor(Call& call, model::WaitKind kind, const std::string& name,
               const std::string& value) {
  if (call.context.Property(name) == value) return OkStatus();
  call.wait = {kind, call.where, call.text, call.context.now, name, value};
  call.requests.Hold(call.waiter());
  return OkStatus();
}

Status WaitForProp(Call& call) {
  RETURN_IF_ERROR(props::CheckName(call.args[1]));
  RETURN_IF_ERROR(props::CheckValue(call.args[1], call.args[2]));
  return WaitFor(call, model::WaitKind::kProperty, call.args[1], call.args[2]);
}

Status LoadPersistProps(Call& call) {
  call.requests.Issue({.waiter = call.waiter(), .payload = model::LoadPersistent{}});
  return OkStatus();
}

// The engine's own state.

Status Trigger(Call& call) {
  // `on shutdown` may raise events; a script that the shutdown has cut short may not.
  if (call.context.shutdown() && call.job != call.queue.main_job()) return OkStatus();
  call.queue.QueueEvent(call.args[1], call.order().cause);
  return OkStatus();
}

Status ExportVariable(Call& call) {
  ASSIGN_OR_RETURN(const model::Variable variable, rc::ParseVariable(call.args));
  call.commands.Export(variable);
  return OkStatus();
}

Status SetRlimit(Call& call) {
  ASSIGN_OR_RETURN(const model::Rlimit limit, rc::ParseRlimit(call.args));
  std::erase_if(call.settings.rlimits, [&](auto& old) { return old.resource == limit.resource; });
  call.settings.rlimits.push_back(limit);
  return OkStatus();
}

Status LogLevel(Call& call) {
  ASSIGN_OR_RETURN(call.context.effects.log_level, rc::ParseLoglevel(call.args));
  return OkStatus();
}

Status MarkPostData(Call& call) {
  call.settings.data_marked = true;
  return OkStatus();
}

Status PowerCtl(Call& call) {
  ASSIGN_OR_RETURN(call.shutdown,
                   ParsePowerCommand(call.args[1], model::DescribeLocation(call.where)));
  return OkStatus();
}

// More scripts, and the APEXes.

Status Load(Call& call, model::LoadKind kind, Words paths) {
  const model::Load load{kind, std::move(paths), call.settings.mount_namespace};
  call.requests.Issue({.waiter = call.waiter(), .payload = load});
  return OkStatus();
}

Status Import(Call& call) {
  const Words paths(call.args.begin() + 1, call.args.end());
  if (!paths.empty()) return Load(call, model::LoadKind::kPaths, paths);
  return Load(call, model::LoadKind::kLateFolders,
              std::exchange(call.settings.missing_folders, {}));
}

Status ImportApexes(Call& call) { return Load(call, model::LoadKind::kApex, {""}); }

Status PerformApexConfig(Call& call) {
  ASSIGN_OR_RETURN(const bool bootstrap, rc::ParseApexConfig(call.args));
  if (!bootstrap) call.then.push_back({"builtin:apex_data_dirs"});
  call.then.push_back({"builtin:import_apexes"});
  call.then.push_back({"update_linker_config"});
  if (!bootstrap) call.then.push_back({"builtin:apexes_ready"});
  return OkStatus();
}

Status ApexesReady(Call& call) {
  call.settings.apexes_ready = true;
  for (const model::Service* service : call.services.defined()) {
    call.services.Apply(*service, kApexesReady, {service->past.started_by, call.waiter()});
  }
  return OkStatus();
}

Status EnterDefaultNamespace(Call& call) {
  call.settings.mount_namespace = model::MountNamespace::kDefault;
  call.then.push_back({"builtin:mount_default_linkerconfig"});
  return OkStatus();
}

// Steps of the boot.

Status WaitForColdboot(Call& call) {
  call.commands.AskForColdboot();
  call.text = "the wait for coldboot";
  call.then.push_back({"builtin:publish_coldboot_wait", Cat(call.context.now)});
  return WaitFor(call, model::WaitKind::kColdboot, "ro.cold_boot_done", "true");
}

Status PublishColdbootWait(Call& call) {
  call.is_timed_elsewhere = true;
  const os::Nanos waited = call.context.now - std::stoll(call.args[1]);
  call.requests.Publish("ro.boottime.init.cold_boot_wait", Cat(waited / os::kMillisecond));
  return OkStatus();
}

Status QueuePropertyCheck(Call& call) {
  call.queue.QueuePropertyCheck();
  return OkStatus();
}

// Those of subcontextd.

bool RunsInVendorContext(const std::string& keyword, bool vendor_script) {
  const rc::CommandKeyword* row = rc::FindCommand(keyword);
  return vendor_script && row != nullptr && row->runner == rc::Runner::kScript;
}

Status HandOver(Call& call) {
  if (const auto* row = rc::FindCommand(call.args[0]);
      row && row->runner == rc::Runner::kObsolete) {
    call.history.Skipped(call.where, row->name, Cat("obsolete: ", row->note));
    return OkStatus();
  }
  call.is_timed_elsewhere = true;
  const bool vendor = RunsInVendorContext(call.args[0], call.vendor);
  call.requests.IssueCommand(std::move(call.args), {0, call.waiter(), std::move(call.where),
                                                    std::move(call.text), 0, call.batch, vendor});
  return OkStatus();
}

// What it returns must be in place before the next command.
Status HandOverLast(Call& call) {
  call.ends_batch = true;
  return HandOver(call);
}

Status MountAll(Call& call) {
  ASSIGN_OR_RETURN(auto mount_all, rc::ParseMountAll(call.args));
  const bool is_late = mount_all.phase == rc::MountAllArguments::Phase::kLate;
  if (!mount_all.scripts.empty() || (!is_late && !call.settings.missing_folders.empty())) {
    mount_all.scripts.insert(mount_all.scripts.begin(), "builtin:import");
    call.then.push_back(mount_all.scripts);
  }
  return HandOverLast(call);
}

// Neighbouring commands of one kind go out together.
enum class Batch { kAlone, kPlatformCommands, kVendorCommands, kSets, kStarts, kStops };

struct CommandRow {
  std::string_view keyword;
  Status (*run)(Call&);
  Batch batch = Batch::kAlone;
};

// Sorted. lib/rc/keywords.cc has their syntax.
constexpr CommandRow kCommandRows[] = {
    {"builtin:apexes_ready", ApexesReady},
    {"builtin:call_vold", CallVold},
    {"builtin:import", Import},
    {"builtin:import_apexes", ImportApexes},
    {"builtin:publish_coldboot_wait", PublishColdbootWait},
    {"builtin:queue_property_check", QueuePropertyCheck},
    {"builtin:wait_for_coldboot", WaitForColdboot},
    {"class_reset", ByClass<kReset>, Batch::kStops},
    {"class_reset_post_data", ByClass<kResetPostData>},
    {"class_restart", ClassRestart},
    {"class_start", ByClass<kClassStart>, Batch::kStarts},
    {"class_start_post_data", ByClass<kStartPostData>},
    {"class_stop", ByClass<kStop>, Batch::kStops},
    {"enable", ByName, Batch::kStarts},
    {"enter_default_mount_ns", EnterDefaultNamespace},
    {"exec", Exec},
    {"exec_background", Exec},
    {"exec_start", ExecStart},
    {"export", ExportVariable},
    {"init_user0", CallVold},
    {"installkey", InstallKey},
    {"interface_restart", ByName},
    {"interface_start", ByName, Batch::kStarts},
    {"interface_stop", ByName, Batch::kStops},
    {"load_all_props", LoadPersistProps},
    {"load_exports", HandOverLast, Batch::kPlatformCommands},
    {"load_persist_props", LoadPersistProps},
    {"loglevel", LogLevel},
    {"mark_post_data", MarkPostData},
    {"mount_all", MountAll, Batch::kPlatformCommands},
    {"perform_apex_config", PerformApexConfig},
    {"powerctl", PowerCtl},
    {"restart", Restart},
    {"setprop", SetProp, Batch::kSets},
    {"setrlimit", SetRlimit},
    {"start", ByName, Batch::kStarts},
    {"stop", ByName, Batch::kStops},
    {"trigger", Trigger},
    {"update_linker_config", UpdateLinkerConfig},
    {"wait_for_prop", WaitForProp},
};
static_assert(std::ranges::is_sorted(kCommandRows, {}, &CommandRow::keyword));

CommandRow RowOf(const std::string& keyword, bool vendor) {
  const auto* row =
      std::ranges::lower_bound(kCommandRows, std::string_view(keyword), {}, &CommandRow::keyword);
  if (row != std::end(kCommandRows) && row->keyword == keyword) return *row;
  return {"", HandOver,
          RunsInVendorContext(keyword, vendor) ? Batch::kVendorCommands : Batch::kPlatformCommands};
}

model::SpanResult SpanResultOf(model::Result result) {
  using enum model::SpanResult;
  constexpr model::SpanResult kByResult[] = {kUnstated, kFailed, kSkipped, kAbsent};
  return static_cast<size_t>(result) < std::size(kByResult) ? kByResult[static_cast<size_t>(result)]
                                                            : kFailed;
}

}  // namespace

bool IsEngineCommand(std::string_view keyword) {
  return RowOf(std::string(keyword), false).batch != Batch::kPlatformCommands;
}

std::optional<model::ShutdownBegun> Commands::RunBatch(uint64_t job, int& budget) {
  const model::Script& script = queue.job(job).scripts.front();
  const auto next_kind = [&] {
    return RowOf(script.commands.front().args[0], script.vendor).batch;
  };
  const auto names_property = [](const std::string& arg) {
    return arg.find('$') != std::string::npos;
  };
  const Batch kind = next_kind();
  for (const uint64_t batch = context.NewId();;) {
    Call call{
        {context, requests, history, services, queue}, queue.Take(job), *this, settings_, batch};
    Status status = context.Expand(call.args);
    call.text = CommandText(call.args);
    if (status.ok()) status = RowOf(call.args[0], call.vendor).run(call);
    queue.Finish(std::move(static_cast<TakenCommand&>(call)), Cat(status.message()));
    if (--budget <= 0 || call.ends_batch || kind == Batch::kAlone || script.commands.empty() ||
        !queue.HasSlot(job) || next_kind() != kind ||
        std::ranges::any_of(script.commands.front().args, names_property)) {
      return call.shutdown;
    }
  }
}

void Commands::OnOutcome(const model::Request& request, const model::Outcome& outcome) {
  const model::Location& where = request.where;
  const Words& args =
      std::get<model::RunCommand>(std::get<model::Step>(request.payload).payload).args;
  const bool is_skipped = outcome.result == model::Result::kSkipped;
  if (is_skipped && !request.abandoned) history.Skipped(where, args[0], outcome.message);
  if (outcome.result == model::Result::kFailed)
    history.Failed(where, request.text, outcome.message);
  if (outcome.result == model::Result::kAbsent) {
    context.LogAt(kDebug, where, "'", request.text, "' failed: ", outcome.message);
  }
  for (const auto& warning : outcome.warnings)
    context.LogAt(kWarning, where, "'", request.text, "': ", warning);
  history.Record({model::SpanKind::kCommand,
                  request.text,
                  where,
                  outcome.started_at != 0 ? outcome.started_at : context.now,
                  outcome.ended_at,
                  {},
                  Cat(is_skipped ? "skipped: " : "", outcome.message),
                  SpanResultOf(outcome.result)});

  for (const model::Variable& variable : outcome.environment) Export(variable);
  for (const auto& [name, value] : outcome.properties) {
    requests.Issue({.payload = model::SetRequest{0, name, value, where}});
  }
  for (const std::string& event : outcome.events) {
    if (context.shutdown()) break;
    queue.QueueEvent(event, {model::CauseKind::kCommand, where, request.text, 0, context.now});
  }
  // `wait` is for the work of others, which may have included setting properties.
  const bool touched_properties = !outcome.properties.empty() || args[0] == "wait";
  touched_properties ? requests.Release(request.waiter) : requests.ReleaseAtOnce(request.waiter);
}

Status Commands::RequestService(std::string_view verb, const std::string& name,
                                const EventDetails& order) {
  static constexpr std::pair<std::string_view, ServiceEvent> kVerbs[] = {
      {"start", kStart},          {"stop", kStop},
      {"restart", kRestart},      {"enable", kEnable},
      {"oneshot_on", kOneshotOn}, {"oneshot_off", kOneshotOff},
      {"sigstop_on", kSigstopOn}, {"sigstop_off", kSigstopOff}};
  if (verb.starts_with("signal_")) {
    ASSIGN_OR_RETURN(const int signal, rc::ParseSignal(verb.substr(verb.find('_') + 1)));
    const model::Service* service = services.Find(name);
    if (service == nullptr) return DefinedService(services, name).status();
    services.Apply(*service, kSendSignal, {order.cause, order.waiter, 0, signal});
    return OkStatus();
  }
  const bool by_interface = verb.starts_with("interface_");
  const std::string_view plain_verb = verb.substr(by_interface ? verb.find('_') + 1 : 0);
  const auto* row = std::ranges::find_if(kVerbs, [&](auto& it) { return it.first == plain_verb; });
  if (row == std::end(kVerbs)) return Invalid("unknown request 'ctl.", verb, "'");
  const ServiceEvent event = row->second;

  if (!by_interface && name == kUeventd) {
    if (event != kStart && event != kRestart && event != kEnable) {
      return Invalid("ueventd is one of init's own daemons, which always run");
    }
    if (event == kRestart && settings_.coldboot_asked_at != 0)
      context.effects.restart_ueventd = true;
    AskForColdboot();
    requests.Answer(order.waiter);
    return OkStatus();
  }
  // One that a reload has removed still runs, and can still be stopped.
  const model::Service* service = verb == "stop" ? services.Find(name) : nullptr;
  if (service == nullptr) {
    ASSIGN_OR_RETURN(service, (by_interface ? ProviderOf : DefinedService)(services, name));
  }
  services.Apply(*service, event, order);
  return OkStatus();
}

void Commands::AskForColdboot() {
  if (settings_.coldboot_asked_at != 0) return;
  settings_.coldboot_asked_at = context.now;
  requests.Publish("init.svc.ueventd", "running");
  requests.Publish("ro.boottime.ueventd", Cat(context.now));
}

void Commands::Export(const model::Variable& variable) {
  constexpr size_t kMaxExports = 1024;
  std::erase_if(settings_.environment, [&](auto& old) { return old.name == variable.name; });
  if (settings_.environment.size() < kMaxExports) return settings_.environment.push_back(variable);
  context.Log(kError, variable.name, " is not exported: the limit is ", kMaxExports, " variables");
}

}  // namespace splinit::engine
