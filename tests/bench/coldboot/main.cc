// Runs inside the virtual machine of tests/bench/coldboot/run.
//
//   bench-coldboot scan            ueventd's coldboot, by the daemon's own code
//   bench-coldboot COMMAND...      prints how many microseconds COMMAND takes with an empty /dev
#include <sched.h>
#include <spawn.h>
#include <sys/eventfd.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/wait.h>

#include <cstdio>
#include <thread>

#include "lib/os/clock.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "ueventd/device_thread.h"

namespace splinit::bench {
namespace {

absl::Status Coldboot() {
  ASSIGN_OR_RETURN(const os::UniqueFd socket, devices::OpenUeventSocket());
  const int done = eventfd(0, 0);
  ueventd::DeviceThreadInputs machine{.uevent_socket = socket.get(),
                                      .state = memfd_create("state", 0),
                                      .on_coldboot_done = [done] { eventfd_write(done, 1); }};
  machine.node_calls = ueventd::NodeCalls::ForKernel();
  os::SetLogLevel(os::LogLevel::kWarning);
  std::thread([&] {
    os::LogError(ueventd::ManageDevices(machine).message());
    _exit(1);
  }).detach();
  eventfd_t count = 0;
  _exit(eventfd_read(done, &count));
}

absl::Status TimeWithEmptyDev(char** command) {
  if (unshare(CLONE_NEWNS) != 0 ||
      mount(nullptr, "/", nullptr, MS_PRIVATE | MS_REC, nullptr) != 0 ||
      mount("tmpfs", "/dev", "tmpfs", 0, "mode=0755") != 0) {
    return ErrnoError("cannot mount an empty /dev");
  }
  const os::Nanos start = os::Now();
  pid_t child = 0;
  int status = 0;
  if (posix_spawnp(&child, command[0], nullptr, nullptr, command, environ) != 0 ||
      waitpid(child, &status, 0) < 0 || status != 0) {
    return Invalid(command[0], " failed");
  }
  std::puts(Cat((os::Now() - start) / 1000).c_str());
  return absl::OkStatus();
}

absl::Status RunInGuest(int argc, char** argv) {
  ASSIGN_OR_RETURN(const std::string kernel_arguments, os::ReadFile("/proc/cmdline"));
  if (argc < 2 || kernel_arguments.find("splinit.control_port=") == std::string::npos) {
    return Invalid("this program runs only in the virtual machine of tests/bench/coldboot/run");
  }
  return std::string_view(argv[1]) == "scan" ? Coldboot() : TimeWithEmptyDev(argv + 1);
}

}  // namespace
}  // namespace splinit::bench

int main(int argc, char** argv) {
  const absl::Status status = splinit::bench::RunInGuest(argc, argv);
  if (!status.ok()) splinit::os::LogError(status.message());
  return status.ok() ? 0 : 1;
}
