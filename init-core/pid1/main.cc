#include "init-core/pid1/main.h"

#include <linux/keyctl.h>
#include <sys/reboot.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <csignal>

#include "absl/strings/numbers.h"
#include "init-core/pid1/final_shutdown.h"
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

void SetUpLogging(const Arguments& arguments, bool own_kernel) {
  // Standard descriptors that are closed would be taken by the next file opened.
  os::UniqueFd null(open("/dev/null", O_RDWR));
  while (null.valid() && null.get() <= STDERR_FILENO) {
    (void)null.Release();
    null.Reset(open("/dev/null", O_RDWR));
  }
  dup2(null.get(), STDIN_FILENO);
  if (own_kernel) {
    if (const auto kmsg = os::Open("/dev/kmsg", O_WRONLY); kmsg.ok()) {
      dup2(kmsg->get(), STDERR_FILENO);
    }
  }
  dup2(STDERR_FILENO, STDOUT_FILENO);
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
  const std::string program = os::ReadLink("/proc/self/exe").value_or("/system/bin/init");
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
  execv(program.c_str(), const_cast<char**>(argv.data()));
  return ErrnoError("cannot run ", program, " second_stage");
}

absl::StatusOr<model::ShutdownBegun> RunSecondStage(const Arguments& arguments, bool own_kernel) {
  SetUpProcess(own_kernel);
  if (own_kernel) storage::MountVendorOverlaysAtBoot(arguments);
  ASSIGN_OR_RETURN(DescriptorStore store, DescriptorStore::Open(arguments, own_kernel));
  selinux_setup::LabelSecondStageFiles();
  return Supervisor(std::move(store), arguments, own_kernel).Run();
}

}  // namespace

bool IsStage(std::string_view argument) {
  return argument == "selinux_setup" || argument == "second_stage";
}

int Main(int argc, char** argv) {
  os::StartLogging("init");
  if (getpid() != 1) {
    os::LogError("this program runs only as PID 1; try: splinit boot TREE");
    return 2;
  }
  const std::string_view stage = argv[1];
  const Arguments arguments(argv + 2, argv + argc);
  const bool own_kernel = os::HasOwnKernel();
  SetUpLogging(arguments, own_kernel);
  const FinalShutdown end(arguments, own_kernel);

  if (stage != "second_stage") end.Fail(Cat(RunSelinuxSetup(arguments).message()));
  const auto shutdown = RunSecondStage(arguments, own_kernel);
  if (!shutdown.ok()) end.Fail(Cat(shutdown.status().message()));
  end.Finish(*shutdown);
}

}  // namespace splinit::pid1
