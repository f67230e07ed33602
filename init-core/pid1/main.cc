#include "init-core/pid1/main.h"

#include <linux/keyctl.h>
#include <sys/prctl.h>
#include <sys/reboot.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <csignal>

#include "absl/strings/numbers.h"
#include "init-core/pid1/command.h"
#include "init-core/pid1/final_shutdown.h"
#include "init-core/pid1/handover.h"
#include "init-core/pid1/own_executable.h"
#include "init-core/pid1/supervisor.h"
#include "init-core/selinux_setup/selinux_setup.h"
#include "lib/ipc/link.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/paths.h"
#include "lib/os/place.h"
#include "lib/storage/vendor_overlay.h"

namespace splinit::pid1 {
namespace {

using Arguments = std::vector<std::string>;

constexpr char kStartProperty[] = "splinit.prop.ro.boottime.init";

template <typename Number>
std::optional<Number> NumberArgument(const Arguments& arguments, std::string_view key) {
  Number number = 0;
  if (!absl::SimpleAtoi(ipc::FindBootArgument(arguments, key).value_or(""), &number)) {
    return std::nullopt;
  }
  return number;
}

std::string OwnProgram() { return os::ReadLink("/proc/self/exe").value_or("/system/bin/init"); }

void SetUpLogging(const Arguments& arguments, bool own_kernel) {
  // Standard descriptors that are closed would be taken by the next file opened.
  os::UniqueFd null(open("/dev/null", O_RDWR));
  while (null.valid() && null.get() <= STDERR_FILENO) {
    (void)null.Release();
    null.Reset(open("/dev/null", O_RDWR));
  }
  const bool streams_are_commands = !own_kernel && !CommandIn(arguments).empty();
  if (!streams_are_commands) dup2(null.get(), STDIN_FILENO);
  if (own_kernel) {
    if (const auto kmsg = os::Open("/dev/kmsg", O_WRONLY); kmsg.ok()) {
      dup2(kmsg->get(), STDERR_FILENO);
    }
  }
  if (!streams_are_commands) dup2(STDERR_FILENO, STDOUT_FILENO);
  os::StartLogging("init");
  os::NeverBlockOnLog();
  if (const auto level = NumberArgument<int>(arguments, "splinit.loglevel")) {
    os::SetLogLevel(static_cast<os::LogLevel>(std::clamp(*level, 2, 7)));
  }
}

// Each of these is refused in some place, and the system works without it.
void SetUpProcess(bool own_kernel) {
  umask(0);
  signal(SIGPIPE, SIG_IGN);
  os::WriteFile("/proc/self/oom_score_adj", "-1000").IgnoreError();
  // PID 1 and the engine each hold a descriptor or two for every service.
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  const rlimit wanted{131072, std::max<rlim_t>(files.rlim_max, 131072)};
  files.rlim_cur = files.rlim_max;
  if (setrlimit(RLIMIT_NOFILE, &wanted) != 0) setrlimit(RLIMIT_NOFILE, &files);
  os::WriteFile(os::kBootingMarkerPath, "", 0).IgnoreError();
  if (!own_kernel) return;
  // Ctrl-Alt-Del becomes SIGINT.
  reboot(RB_DISABLE_CAD);
  // One session keyring, which every service inherits.
  syscall(SYS_keyctl, KEYCTL_GET_KEYRING_ID, KEY_SPEC_SESSION_KEYRING, 1);
}

absl::Status RunSelinuxSetup(Arguments arguments) {
  const os::Nanos started_at = os::Now();
  const std::string program = OwnProgram();
  RETURN_IF_ERROR(selinux_setup::LoadPolicy(arguments));
  if (const auto first_stage_at = NumberArgument<os::Nanos>(arguments, kStartProperty)) {
    arguments.push_back(Cat(kStartProperty, ".first_stage=", started_at - *first_stage_at));
  } else {
    arguments.push_back(Cat(kStartProperty, "=", started_at));
  }
  arguments.push_back(Cat(kStartProperty, ".selinux=", os::Now() - started_at));

  std::vector<const char*> argv = {program.c_str(), "second_stage"};
  for (const std::string& argument : arguments) argv.push_back(argument.c_str());
  argv.push_back(nullptr);
  const os::UniqueFd log(fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0));
  selinux_setup::LeaveUnlabelledStreams();
  execv(program.c_str(), const_cast<char**>(argv.data()));
  absl::Status failure = ErrnoError("cannot run ", program, " second_stage");
  dup2(log.get(), STDERR_FILENO);
  return failure;
}

[[noreturn]] void Supervise(DescriptorStore store, const Arguments& arguments,
                            const model::Handover& state, const FinalShutdown& end,
                            DaemonEntry entry) {
  if (state.own_kernel && ipc::FindBootArgument(arguments, "splinit.lock_memory") != "0") {
    if (const absl::Status locked = LockOwnExecutable(); !locked.ok())
      os::LogWarning(locked.message());
  }
  // All that the supervisor holds is closed before the file systems are unmounted.
  const model::ShutdownBegun shutdown = Supervisor(std::move(store), arguments, state, entry).Run();
  end.Finish(shutdown);
}

[[noreturn]] void Boot(std::string_view stage, const Arguments& arguments, DaemonEntry entry) {
  const bool own_kernel = os::HasOwnKernel();
  selinux::FileContexts contexts;
  if (stage == "second_stage") contexts = selinux::FileContexts::ForThisSystem();
  // Until then, a policy may keep init from its log.
  const absl::Status labelled = selinux_setup::LabelFirstStageFiles(contexts);
  SetUpLogging(arguments, own_kernel);
  if (!labelled.ok()) os::LogError(labelled.message());
  const FinalShutdown end(arguments, own_kernel);
  if (stage != "second_stage") end.Fail(Cat(RunSelinuxSetup(arguments).message()));

  SetUpProcess(own_kernel);
  if (own_kernel) storage::MountVendorOverlaysAtBoot(arguments);
  auto store = DescriptorStore::Open(arguments, own_kernel, contexts);
  if (!store.ok()) end.Fail(Cat(store.status().message()));
  selinux_setup::LabelSecondStageFiles(contexts);
  // This function never returns, and the table is large.
  contexts = {};
  Supervise(*std::move(store), arguments,
            {.own_kernel = own_kernel,
             .log_level = static_cast<uint8_t>(os::CurrentLogLevel()),
             .installed_program = OwnProgram(),
             .init = {.daemon = model::Daemon::kInit,
                      .state = model::DaemonState::kRunning,
                      .pid = 1,
                      .started_at = os::Now(),
                      .program = OwnProgram()},
             .first_exit = 1},
            end, entry);
}

// The standard descriptors, the limits and the signal mask have come through the exec.
[[noreturn]] void Resume(const char* state_fd, const Arguments& arguments, DaemonEntry entry) {
  prctl(PR_SET_NAME, "init");
  os::NeverBlockOnLog();
  int number = -1;
  const auto state =
      LoadHandover(os::UniqueFd(absl::SimpleAtoi(state_fd, &number) ? number : -1).get());
  const FinalShutdown end(arguments, state.ok() ? state->own_kernel : os::HasOwnKernel());
  if (!state.ok()) end.Fail(Cat(state.status().message()));
  os::SetLogLevel(static_cast<os::LogLevel>(state->log_level));
  Supervise(DescriptorStore::Adopt(state->descriptors), arguments, *state, end, entry);
}

}  // namespace

bool IsStage(std::string_view argument) {
  return argument == "selinux_setup" || argument == "second_stage" || argument == kRehearseStage ||
         argument == kResumeStage || argument == kUnmountStage;
}

int Main(int argc, char** argv, DaemonEntry entry) {
  os::StartLogging("init");
  const std::string_view stage = argv[1];
  if (stage == kRehearseStage) {
    if (const absl::Status status = Rehearse(); !status.ok()) os::LogError(status.message());
    return 2;
  }
  if (getpid() != 1) {
    os::LogError("this program runs only as PID 1; try: splinit boot TREE");
    return 2;
  }
  if (stage == kResumeStage && argc > 2) Resume(argv[2], {argv + 3, argv + argc}, entry);
  if (stage == kUnmountStage && argc > 2 && os::HasOwnKernel()) UnmountAndEnd(argv[2]);
  Boot(stage, {argv + 2, argv + argc}, entry);
}

}  // namespace splinit::pid1
