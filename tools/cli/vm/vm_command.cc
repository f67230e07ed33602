#include "tools/cli/vm/vm_command.h"

#include <fcntl.h>

#include "lib/os/log.h"
#include "lib/os/sockets.h"
#include "tools/cli/boot/narrator.h"
#include "tools/cli/sandbox/offered_socket.h"
#include "tools/cli/vm/preparation.h"
#include "tools/cli/vm/remote_command.h"

namespace splinit::cli {
namespace {

constexpr os::Nanos kGuestAnswerPatience = 10 * os::kSecond;
constexpr os::Nanos kGuestShutdownPatience = 90 * os::kSecond;

// One run of `splinit vm`.
class VmBoot {
 public:
  VmBoot(BootOptions options, const VmArguments& arguments)
      : options_(std::move(options)), arguments_(arguments), command_(loop_) {}

  int Run() {
    if (const absl::Status status = Start(); !status.ok()) {
      return Fail(status, absl::IsInvalidArgument(status) ? kExitUsage : kExitInternal);
    }
    const client::Connector connector = [this]() -> absl::StatusOr<int> {
      ASSIGN_OR_RETURN(os::UniqueFd socket, line_.Connect({tunnel_request::kControl}));
      return socket.Release();
    };
    BootMonitor monitor(options_, stand_ins_, loop_, connector, [this] { return qemu_->ended(); });
    const BootOutcome outcome = monitor.WaitUntilDone();
    absl::Status status;
    if (outcome == BootOutcome::kDone) status = UseSystem(monitor);
    if (loop_.stop_signal() != 0) command_.Signal(loop_.stop_signal());
    command_.ReleaseTerminal();
    if (line_.state() == HostLine::State::kUp) monitor.Collect();
    const bool ended_by_itself =
        qemu_->ended() || line_.state() == HostLine::State::kClosed || monitor.shutdown();
    if (!ended_by_itself) {
      SumUp(monitor);
      narrator_.OnShutdown();
    }
    ShutDown(monitor, ended_by_itself);
    console_relay_.reset();
    SumUp(monitor);
    const int exit_status = ExitStatus(outcome, ended_by_itself, monitor);
    status.Update(narrator_.Finish(monitor));
    if (status.ok()) return exit_status;
    return Fail(status, exit_status == 0 ? kExitInternal : exit_status);
  }

 private:
  absl::Status Start() {
    // On a terminal of its own, the console passes no filter.
    options_.verbose |= arguments_.console;
    if (!options_.socket.empty()) {
      auto listener = offered_socket_.Listen(options_.socket);
      if (!listener.ok()) return Invalid(listener.status().message());
      listener_ = *std::move(listener);
      loop_.Watch(listener_.get(), [this] {
        const os::UniqueFd client(accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC));
        if (client.valid()) line_.Attach({tunnel_request::kControl}, client.get()).IgnoreError();
      });
    }
    ASSIGN_OR_RETURN(VirtualMachine machine, PrepareMachine(options_, arguments_, stand_ins_));
    if (narrator_.sums_up()) machine.cmdline.emplace_back(kConsoleWithLevels);
    ASSIGN_OR_RETURN(auto line, os::MakeSocketPair(SOCK_STREAM));
    ASSIGN_OR_RETURN(auto console, os::MakeSocketPair(SOCK_STREAM));
    data_lock_ = std::move(machine.data_lock);
    machine.control_line = line.second.get();
    if (!arguments_.console) {
      machine.console = console.second.get();
      console_ = std::move(console.first);
      console_relay_.emplace(loop_, console_.get(), "", [this](std::string_view& line) {
        return narrator_.ShowsConsoleLine(line);
      });
    }
    ASSIGN_OR_RETURN(qemu_, LaunchQemu(loop_, machine));
    return line_.Start(std::move(line.first), !arguments_.console);
  }

  void SumUp(const BootMonitor& monitor) {
    if (console_relay_) console_relay_->Drain();
    narrator_.SumUp(monitor);
  }

  // What the caller wants of the booted system: a command, a shell, just the boot, or that it runs.
  absl::Status UseSystem(BootMonitor& monitor) {
    if (options_.command.empty() && options_.until) return absl::OkStatus();
    // In case the system ends from inside.
    monitor.Collect();
    if (!monitor.shutdown()) SumUp(monitor);
    const bool on_terminal = !arguments_.console && OwnsTerminal();
    std::vector<std::string> argv = options_.command;
    if (argv.empty() && !on_terminal) {
      os::LogInfo("the boot is done; SIGINT or SIGTERM shuts down");
      monitor.FollowUntil([] { return false; });
      return absl::OkStatus();
    }
    const auto configuration = monitor.client().GetConfiguration();
    if (qemu_->ended() || loop_.stop_signal() != 0) return absl::OkStatus();
    RETURN_IF_ERROR(configuration.status());
    if (console_relay_) console_relay_->Drain();
    if (argv.empty()) {
      argv = {"/bin/sh", "-l"};
      os::LogInfo("the boot is done; try `splinit status`. Leaving this shell shuts down");
    }
    RETURN_IF_ERROR(command_.Start(line_, argv, configuration->environment, on_terminal));
    monitor.FollowUntil([this] { return command_.ended(); });
    return absl::OkStatus();
  }

  void ShutDown(BootMonitor& monitor, bool ended_by_itself) {
    absl::Status status;
    if (!ended_by_itself) {
      loop_.SetDeadline(os::Now() + kGuestAnswerPatience);
      status = line_.state() == HostLine::State::kUp
                   ? monitor.client().SetProperty("sys.powerctl", "shutdown")
                   : absl::CancelledError("init has not come up");
      // The answer may be lost in the shutdown itself.
      if (!absl::IsCancelled(status) && !absl::IsDeadlineExceeded(status))
        status = absl::OkStatus();
    }
    loop_.SetDeadline(os::Now() + kGuestShutdownPatience);
    while (!qemu_->ended() || (command_.started() && !command_.ended())) {
      if (!status.ok()) {
        if (qemu_->ended()) break;
        os::LogWarning("cutting the virtual machine's power: ", status.message());
        loop_.SetDeadline(0);
        qemu_->Signal(SIGKILL);
        cut_off_ = true;
      }
      status = loop_.Turn();
    }
  }

  int ExitStatus(BootOutcome outcome, bool ended_by_itself, const BootMonitor& monitor) const {
    const auto& shutdown = monitor.shutdown();
    if (outcome == BootOutcome::kTimedOut) return kExitTimeout;
    if (qemu_->exit_status() != 0 && !cut_off_) {
      return Fail(Invalid("QEMU ended with status ", qemu_->exit_status()), kExitInternal);
    }
    if (shutdown && shutdown->fatal)
      return Fail(Invalid("the system has failed: ", shutdown->cause));
    if (shutdown && shutdown->exit_status != 0 && shutdown->command.starts_with("shutdown")) {
      return Fail(Invalid("a service has ended the system: ", shutdown->cause),
                  shutdown->exit_status);
    }
    if (!shutdown && ended_by_itself) {
      return Fail(
          Invalid("the system ended without a shutdown: by a failure, which its console explains, "
                  "or by `reboot -f` or the like"));
    }
    if (ended_by_itself && shutdown) {
      os::LogInfo(shutdown->command.starts_with("reboot") ? "a reboot" : "a power-off",
                  " inside ends the run");
    }
    if (command_.started()) {
      if (options_.command.empty() && (ended_by_itself || loop_.stop_signal() != 0)) return 0;
      if (const auto status = command_.exit_status()) return *status;
      if (ended_by_itself || loop_.stop_signal() != 0) return 128 + SIGKILL;
      return Fail(Invalid("the bridge ended while the command ran"), kExitInternal);
    }
    return monitor.StatusWithoutCommand(outcome);
  }

  BootOptions options_;
  const VmArguments& arguments_;
  StandIns stand_ins_;
  Narrator narrator_{options_, stand_ins_.devices};
  EventLoop loop_;
  OfferedSocket offered_socket_;
  os::UniqueFd listener_;
  os::UniqueFd data_lock_;
  os::UniqueFd console_;
  std::optional<LineRelay> console_relay_;
  HostLine line_;
  // After `line_`, which cannot end while QEMU lives.
  std::unique_ptr<Child> qemu_;
  RemoteCommand command_;
  bool cut_off_ = false;
};

}  // namespace

Command VmCommand() {
  const auto boot = std::make_shared<BootArguments>();
  const auto vm = std::make_shared<VmArguments>();
  Command command{
      .name = "vm",
      .summary = "Boot a tree from disk images, on a real kernel in QEMU",
      .details =
          "It builds the images as `splinit image` does, plays the bootloader, and then behaves as "
          "`splinit boot`. The kernel's console goes to standard error.\n\n"
          "TREE may also be a folder that `splinit image` wrote; the guest then writes to its "
          "disk.img. With --data DIR, /data is the disk DIR/userdata.img, which starts as a copy "
          "of "
          "the files in DIR.",
      .examples = {"splinit vm my-tree -- cat /proc/mounts",
                   "splinit vm firmware --no-hardware -- service list",
                   "splinit vm out --slot b --unlocked"},
      .run = [boot, vm] {
        auto options = ParseBootOptions(*boot);
        if (!options.ok()) return Fail(options.status(), kExitUsage);
        return VmBoot(*std::move(options), *vm).Run();
      }};
  AddBootOptions(command, *boot);
  AddImageOptions(command, vm->image);
  const std::vector<Option> options = {
      {"--no-hardware", "",
       "As --stand-ins, and also play what needs a phone's hardware; the rest runs",
       &boot->verbatim.no_hardware},
      {"--boot-image", "FILE",
       "Take the first stage from this boot or init_boot image. After `splinit patch`, the "
       "partitions keep the tree's own init",
       &vm->boot_image},
      {"--slot", "a|b", "The slot to boot (default: a)", &vm->slot},
      {"--unlocked", "", "Boot as an unlocked device, where failed verification is a warning",
       &vm->unlocked},
      {"--console", "",
       "Put the serial console on this terminal, as for androidboot.first_stage_console",
       &vm->console},
      {"--accel", "kvm|tcg", "How QEMU runs the guest (default: kvm where it works)",
       &vm->accelerator},
      {"--memory", "MIB", "The guest's memory (default: 512, and 2048 for Android)", &vm->memory},
      {"--qemu-arg", "WORD", "Pass a word to QEMU, as in --qemu-arg=-smp --qemu-arg=2; repeatable",
       &vm->qemu_arguments},
  };
  command.options.insert(command.options.end(), options.begin(), options.end());
  return command;
}

}  // namespace splinit::cli
