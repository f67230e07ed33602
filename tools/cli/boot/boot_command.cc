#include "tools/cli/boot/boot_command.h"

#include <algorithm>
#include <list>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/sockets.h"
#include "tools/cli/boot/daemon_needs.h"
#include "tools/cli/boot/narrator.h"
#include "tools/cli/boot/property_grants.h"
#include "tools/cli/sandbox/data_folder.h"
#include "tools/cli/sandbox/emulators.h"
#include "tools/cli/sandbox/host_tools.h"
#include "tools/cli/sandbox/launch.h"
#include "tools/cli/sandbox/offered_socket.h"
#include "tools/cli/sandbox/output_relay.h"
#include "tools/cli/sandbox/root.h"
#include "tools/cli/sandbox/terminal.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

// How PID 1 ends as a guest.
constexpr int kInitPoweredOff = 0;
constexpr int kInitRebooted = 133;
constexpr int kInitFatal = 1;
// How the kernel ends it when a program calls reboot(2), as `reboot -f` and `poweroff -f` do.
constexpr int kForcedReboot = 128 + SIGHUP;
constexpr int kForcedPowerOff = 128 + SIGINT;

constexpr os::Nanos kShutdownPatience = 60 * os::kSecond;

// The options that `vm` does not have.
struct SandboxArguments {
  bool emulate = false;
};

// One run of `splinit boot`.
class SandboxedBoot {
 public:
  SandboxedBoot(BootOptions options, const SandboxArguments& arguments)
      : options_(std::move(options)), arguments_(arguments) {}

  int Run() {
    if (const absl::Status status = Prepare(); !status.ok()) return Fail(status, kExitUsage);
    if (const absl::Status status = Plan(); !status.ok()) {
      return Fail(status, absl::IsInvalidArgument(status) ? kExitUsage : kExitInternal);
    }
    if (const absl::Status status = TakeIds(); !status.ok()) return Fail(status, kExitInternal);
    if (const absl::Status status = LockData(); !status.ok()) return Fail(status, kExitUsage);
    if (const absl::Status status = Start(); !status.ok()) return Fail(status, kExitInternal);
    BootMonitor monitor(options_, stand_ins_, loop_, client::SocketConnector(control_path_),
                        [this] { return init_->ended(); });
    const BootOutcome outcome = monitor.WaitUntilDone();
    absl::Status status;
    if (outcome == BootOutcome::kDone) status = UseSystem(monitor);
    if (command_ && !command_->ended() && loop_.stop_signal() != 0) {
      kill(-command_->pid(), terminal_ ? SIGHUP : loop_.stop_signal());
    }
    terminal_.reset();
    monitor.Collect();
    const bool ended_by_itself = init_->ended() || monitor.shutdown();
    if (!ended_by_itself) {
      SumUp(monitor);
      narrator_.OnShutdown();
    }
    ShutDown();
    status.Update(output_relay_.Finish());
    relays_.clear();
    SumUp(monitor);
    const int exit_status =
        status.ok() ? ExitStatus(outcome, ended_by_itself, monitor) : kExitInternal;
    status.Update(narrator_.Finish(monitor));
    if (status.ok()) return exit_status;
    return Fail(status, exit_status == 0 ? kExitInternal : exit_status);
  }

 private:
  // What fails here is the caller's mistake.
  absl::Status Prepare() {
    if (!options_.data.empty()) {
      ASSIGN_OR_RETURN(options_.data, ChooseDataFolder(options_.data, options_.tree));
    }
    if (!options_.socket.empty()) {
      ASSIGN_OR_RETURN(listener_, offered_socket_.Listen(options_.socket));
      control_path_ = offered_socket_.stable_path();
    }
    return absl::OkStatus();
  }

  // An InvalidArgument error is the caller's mistake.
  absl::Status Plan() {
    ASSIGN_OR_RETURN(system_, DescribeBootedSystem(options_));
    for (const auto* words : {&system_.boot_arguments, &system_.board_arguments}) {
      options_.cmdline.insert(options_.cmdline.begin(), words->begin(), words->end());
    }
    Platform platform{.runs_android = arguments_.emulate};
    if (arguments_.emulate) {
      ASSIGN_OR_RETURN(emulators_, AddEmulators(system_.layout, platform.machines));
      // Without them, a firmware's boot waits forever for the first daemon that needs binder.
      options_.stand_ins |= system_.is_firmware;
      if (system_.is_firmware) MeetDaemonNeeds(system_);
    }
    ASSIGN_OR_RETURN(stand_ins_, AddStandIns(options_, system_, platform));
    for (const model::Variable& property : stand_ins_.devices.properties) {
      if (std::ranges::count(options_.properties, property.name, &model::Variable::name) == 0) {
        options_.properties.push_back(property);
      }
    }
    if (system_.is_firmware && (arguments_.emulate || !options_.stand_ins)) {
      AddPropertyGrants(system_);
    }
    ASSIGN_OR_RETURN(has_host_tools_, AddHostTools(system_, platform, options_.stand_ins));
    return absl::OkStatus();
  }

  absl::Status TakeIds() {
    ASSIGN_OR_RETURN(ids_, AcquireIds());
    if (!ids_.single_id_reason.empty()) {
      os::LogWarning("the sandbox has a single id, so `user` and `group` cannot apply: ",
                     ids_.single_id_reason);
    }
    return absl::OkStatus();
  }

  // With the sandbox's ids, since an earlier boot may have given the folder to one of them.
  absl::Status LockData() {
    if (options_.data.empty()) return absl::OkStatus();
    ASSIGN_OR_RETURN(data_lock_, LockDataFolder(options_.data));
    return absl::OkStatus();
  }

  absl::Status Start() {
    if (!options_.data.empty()) RETURN_IF_ERROR(AdoptDataFolder(options_.data, ids_));
    ASSIGN_OR_RETURN(root_, BuildRoot(system_, options_.data, ids_));
    if (!listener_.valid()) {
      control_path_ = root_.private_folder + "/control";
      ASSIGN_OR_RETURN(listener_, os::ListenSocket(control_path_, 0600));
    }
    ASSIGN_OR_RETURN(os::Pipe log, os::MakePipe());
    log_ = std::move(log.reader);
    const auto filter = [this](std::string_view line) { return narrator_.Shows(line); };
    relays_.emplace_back(loop_, log_.get(), "", filter);
    relays_.emplace_back(loop_, root_.kmsg.get(), "kmsg: ", filter);
    relays_.emplace_back(loop_, root_.console.get(), "console: ", filter);

    std::vector<std::string> argv = InitArguments(options_);
    argv.insert(argv.begin(), "/init");
    // Once PID 1 alone holds the listener, its end is the end of every connection.
    const os::UniqueFd listener = std::move(listener_);
    ASSIGN_OR_RETURN(init_,
                     LaunchInit(loop_, ids_,
                                {.root = root_.path,
                                 .argv = std::move(argv),
                                 .log = log.writer.get(),
                                 .listener = listener.get(),
                                 .emulators = emulators_,
                                 .ignores_priorities = arguments_.emulate && system_.is_firmware,
                                 .meanwhile = [this] { return FinishRoot(root_, ids_); }}));
    return absl::OkStatus();
  }

  void SumUp(const BootMonitor& monitor) {
    for (LineRelay& relay : relays_) relay.Drain();
    narrator_.SumUp(monitor);
  }

  // What the caller wants of the booted system: a command, a shell, just the boot, or that it runs.
  absl::Status UseSystem(BootMonitor& monitor) {
    if (options_.command.empty() && options_.until) return absl::OkStatus();
    // In case the system ends from inside.
    monitor.Collect();
    if (!monitor.shutdown()) SumUp(monitor);
    const bool on_terminal = OwnsTerminal();
    if (options_.command.empty() && !on_terminal) {
      os::LogInfo("the boot is done; SIGINT or SIGTERM shuts down");
      monitor.FollowUntil([] { return false; });
      return absl::OkStatus();
    }
    const auto configuration = monitor.client().GetConfiguration();
    if (init_->ended() || loop_.stop_signal() != 0) return absl::OkStatus();
    // The system is ending, and says why.
    if (absl::IsUnavailable(configuration.status())) return absl::OkStatus();
    RETURN_IF_ERROR(configuration.status());
    for (LineRelay& relay : relays_) relay.Drain();

    std::vector<std::string> argv = options_.command;
    if (argv.empty()) {
      argv = {has_host_tools_ ? Cat(kHostTools, "/sh") : system_.conventions.shell, "-l"};
      os::LogInfo("the boot is done; try `splinit status`. Leaving this shell shuts down");
    }
    PseudoTerminal terminal;
    if (on_terminal) {
      ASSIGN_OR_RETURN(terminal, OpenPseudoTerminal(root_.terminals.get(), ids_));
      terminal_.emplace(loop_, std::move(terminal.master));
    }
    ASSIGN_OR_RETURN(const auto pipes, output_relay_.Open(on_terminal));
    auto command = LaunchCommand(
        loop_, *init_, argv, configuration->environment, has_host_tools_ ? kHostTools : "",
        {.terminal = terminal.slave.get(), .output = pipes[0].get(), .errors = pipes[1].get()});
    // These two are how the kernel says that PID 1 has just ended.
    if (const int error = ErrnoOf(command.status()); error == ESRCH || error == ENOMEM) {
      return absl::OkStatus();
    }
    ASSIGN_OR_RETURN(command_, std::move(command));
    monitor.FollowUntil([this] { return command_->ended(); });
    return absl::OkStatus();
  }

  void ShutDown() {
    init_->Signal(SIGTERM);
    loop_.SetDeadline(os::Now() + kShutdownPatience);
    while (!init_->ended() || (command_ && !command_->ended())) {
      const absl::Status status = loop_.Turn();
      if (status.ok()) continue;
      os::LogWarning("killing the sandbox: ",
                     absl::IsCancelled(status)
                         ? "interrupted during its shutdown"
                         : "its shutdown took over " + FormatDuration(kShutdownPatience));
      loop_.SetDeadline(0);
      init_->Signal(SIGKILL);
      killed_ = true;
    }
  }

  int ExitStatus(BootOutcome outcome, bool ended_by_itself, const BootMonitor& monitor) const {
    const auto& shutdown = monitor.shutdown();
    if (outcome == BootOutcome::kTimedOut) return kExitTimeout;
    int init_status = init_->exit_status();
    // A quick end may come before the tool has connected.
    const bool is_a_services = shutdown ? shutdown->exit_status == init_status
                                        : init_status > kInitFatal && init_status < 128;
    if (init_status != 0 && is_a_services)
      return Fail(Invalid("a service has ended the system"), init_status);
    if (init_status == kForcedReboot || init_status == kForcedPowerOff) {
      os::LogWarning("a program has ended the system without a shutdown");
      init_status = init_status == kForcedReboot ? kInitRebooted : kInitPoweredOff;
      ended_by_itself = true;
    }
    if (init_status == kInitFatal) return Fail(Invalid("the system has failed"));
    if (init_status != kInitPoweredOff && init_status != kInitRebooted && !killed_) {
      return Fail(Invalid("PID 1 ended with status ", init_status), kExitInternal);
    }
    if (ended_by_itself || init_status == kInitRebooted) {
      os::LogInfo(init_status == kInitRebooted ? "a reboot" : "a power-off",
                  " inside ends the run");
    }
    if (!options_.command.empty() && command_) return command_->exit_status();
    if (command_) return ended_by_itself || loop_.stop_signal() != 0 ? 0 : command_->exit_status();
    return monitor.StatusWithoutCommand(outcome);
  }

  BootOptions options_;
  const SandboxArguments& arguments_;
  EventLoop loop_;
  os::UniqueFd data_lock_;
  System system_;
  std::vector<std::string> emulators_;
  bool has_host_tools_ = false;
  StandIns stand_ins_;
  Narrator narrator_{options_, stand_ins_.devices};
  OfferedSocket offered_socket_;
  os::UniqueFd listener_;
  std::string control_path_;
  SandboxIds ids_;
  SandboxRoot root_;
  os::UniqueFd log_;
  std::list<LineRelay> relays_;
  OutputRelay output_relay_{loop_};
  std::unique_ptr<Child> init_;
  // After `init_`, which cannot end until this one is reaped.
  std::unique_ptr<Child> command_;
  std::optional<TerminalRelay> terminal_;
  bool killed_ = false;
};

}  // namespace

Command BootCommand() {
  const auto arguments = std::make_shared<BootArguments>();
  const auto sandbox = std::make_shared<SandboxArguments>();
  Command command{
      .name = "boot",
      .summary = "Boot a tree in a sandbox, with init as PID 1 of fresh namespaces",
      .details =
          "When the boot is done, COMMAND runs inside as root; then the system shuts down and "
          "splinit exits with its status. Standard output is COMMAND's alone, and logs go to "
          "standard error.\n\n"
          "With --until and no COMMAND, it shuts down when the boot is done. With neither, it "
          "gives a shell on a terminal, and otherwise runs until SIGTERM, SIGINT or a power-off "
          "from inside.",
      .examples = {"splinit boot my-tree -- splinit status",
                   "splinit boot firmware --stand-ins -- getprop init.svc.zygote",
                   "splinit boot firmware --emulate -- logcat -d"},
      .run = [arguments, sandbox] {
        auto options = ParseBootOptions(*arguments);
        if (!options.ok()) return Fail(options.status(), kExitUsage);
        return SandboxedBoot(*std::move(options), *sandbox).Run();
      }};
  AddBootOptions(command, *arguments);
  command.options.push_back(
      {"--emulate", "",
       "Run TREE's programs for other processors through qemu-user. Needs Linux 6.7",
       &sandbox->emulate});
  return command;
}

}  // namespace splinit::cli
