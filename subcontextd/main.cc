#include "subcontextd/main.h"

#include <malloc.h>
#include <sys/stat.h>

#include <csignal>

#include "lib/ipc/daemon.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/place.h"
#include "lib/selinux/capabilities.h"
#include "subcontextd/commands/commands.h"
#include "subcontextd/dispatch/server.h"
#include "subcontextd/launch/launcher.h"
#include "subcontextd/launch/signals.h"
#include "subcontextd/system/lmkd.h"
#include "subcontextd/system/mount_namespaces.h"

namespace splinit::subcontextd {
namespace {

class SystemExecutor final : public StepExecutor {
 public:
  SystemExecutor(SystemState& system, MountNamespaces namespaces, SharedDescriptors shared)
      : system_(system), namespaces_(namespaces), launcher_(system, shared) {}

  absl::Status RunCommand(const model::Step& step, Record& record,
                          model::Outcome& outcome) override {
    RETURN_IF_ERROR(namespaces_.Enter(step.mount_namespace));
    if (const auto* search = std::get_if<model::FindMain>(&step.payload)) {
      return FindMainProcess(*search, system_, outcome);
    }
    CommandContext context{.place = system_.place(),
                           .properties = system_.properties(),
                           .outcome = outcome,
                           .system = &system_,
                           .checkpoint = &record.progress.checkpoint};
    return subcontextd::RunCommand(std::get<model::RunCommand>(step.payload).args, context);
  }

  absl::Status Launch(const model::Step& step, Record& record, LaunchTicket turn,
                      model::Outcome& outcome) override {
    RETURN_IF_ERROR(namespaces_.Enter(step.mount_namespace));
    const auto& launch = std::get<model::Launch>(step.payload);
    RETURN_IF_ERROR(launcher_.Launch(launch, record, turn, outcome));
    if (const auto score = OomScoreOf(*launch.process); score && tells_lmkd_) {
      lmkd_.OnLaunch(outcome.pid, outcome.uid, *score);
    }
    return absl::OkStatus();
  }

  absl::Status Signal(const model::Signal& signal) override {
    if (signal.exited && tells_lmkd_) lmkd_.OnExit(signal.pid);
    return SignalService(signal, system_);
  }

 private:
  SystemState& system_;
  const MountNamespaces namespaces_;
  const Launcher launcher_;
  const bool tells_lmkd_ = system_.conventions().registers_with_lmkd;
  Lmkd lmkd_;
};

// Services inherit these from the daemon, so they are put right once instead of for each.
void CleanInheritance() {
  // An ignored signal would stay ignored across execve. Blocking spares the daemon just as well.
  sigset_t broken_pipe;
  sigemptyset(&broken_pipe);
  sigaddset(&broken_pipe, SIGPIPE);
  sigprocmask(SIG_BLOCK, &broken_pipe, nullptr);
  for (int number = 1; number < NSIG; ++number) {
    struct sigaction action {};
    if (sigaction(number, nullptr, &action) == 0 && action.sa_handler == SIG_IGN) {
      signal(number, SIG_DFL);
    }
  }
  setsid();
}

// It launches nothing, and mounts nothing. What is left is for files, sysctls and modules.
absl::Status DropVendorCapabilities() {
  return selinux::KeepCapabilities(
      {CAP_CHOWN, CAP_DAC_OVERRIDE, CAP_DAC_READ_SEARCH, CAP_FOWNER, CAP_FSETID, CAP_NET_ADMIN,
       CAP_SYS_ADMIN, CAP_SYS_CHROOT, CAP_SYS_MODULE, CAP_SYS_NICE, CAP_SYS_PTRACE, CAP_SYS_RAWIO,
       CAP_SYS_RESOURCE, CAP_SYSLOG, CAP_BLOCK_SUSPEND, CAP_WAKE_ALARM});
}

void Require(const absl::Status& status) {
  if (!status.ok()) ipc::Daemon::Fail(Std(status.message()));
}

}  // namespace

void Main() {
  // Each further arena would cost pages for the rest of the daemon's life.
  mallopt(M_ARENA_MAX, 1);
  ipc::Daemon daemon("subcontextd");
  const bool is_vendor = daemon.welcome().daemon == model::Daemon::kVendorSubcontextd;
  // Asked first: without the capabilities to change ids, it would seem that there is only one.
  const os::Place place{.own_kernel = os::HasOwnKernel(), .single_id = os::HasSingleId()};
  if (is_vendor) Require(DropVendorCapabilities());
  CleanInheritance();
  umask(0);

  auto step_table = StepTable::Open(daemon.Descriptor(ipc::descriptor::kStepTable));
  Require(Annotate(step_table.status(), "the step table"));
  const auto null = os::Open("/dev/null", O_RDWR);
  Require(null.status());

  SystemState system(place, os::Conventions::Choose(daemon.welcome().boot_arguments),
                     step_table->charting());
  // The first daemon learns of the cgroups from the step that sets them up, which reports problems.
  std::vector<std::string> problems;
  if (!is_vendor && daemon.welcome().restarts > 0) system.Reload(problems);
  if (const absl::Status resumed = system.bootchart().Resume(); !resumed.ok()) {
    os::LogError("bootchart stopped: ", resumed.message());
  }

  SystemExecutor executor(system,
                          {daemon.Descriptor(ipc::descriptor::kBootstrapNamespace),
                           daemon.Descriptor(ipc::descriptor::kDefaultNamespace)},
                          {.null = null->get(),
                           .output_directory = daemon.Descriptor(ipc::descriptor::kOutputDirectory),
                           .kallsyms = daemon.Descriptor(ipc::descriptor::kKallsyms)});
  Serve(daemon, *step_table, executor);
}

}  // namespace splinit::subcontextd
