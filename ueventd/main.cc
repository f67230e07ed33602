#include "ueventd/main.h"

#include <sched.h>
#include <sys/eventfd.h>

#include "lib/ipc/daemon.h"
#include "lib/os/log.h"
#include "lib/selinux/capabilities.h"
#include "protocol/ueventd.capnp.h"
#include "ueventd/device_thread.h"
#include "ueventd/kernel_devices.h"
#include "ueventd/relay.h"

namespace splinit::ueventd {
namespace {

// In a container the devices are the host's: the rules are read only to report their mistakes.
class ContainerDevices final : public wire::Devices::Server {
 public:
  explicit ContainerDevices(const ipc::Daemon& daemon)
      : arguments_(daemon.welcome().boot_arguments) {}

 protected:
  kj::Promise<void> coldboot(ColdbootContext /*context*/) override {
    if (!std::exchange(has_read_rules_, true)) ReadRules(os::Conventions::Choose(arguments_));
    return kj::READY_NOW;
  }

 private:
  const std::vector<std::string>& arguments_;
  bool has_read_rules_ = false;
};

}  // namespace

void Main() {
  if (const auto line = RelayLine::Inherited()) ServeRelay(*line);
  ipc::Daemon daemon("ueventd");
  const int socket = daemon.Descriptor(ipc::descriptor::kUeventSocket);
  if (socket < 0) {
    FailUnless(selinux::KeepCapabilities({CAP_DAC_READ_SEARCH}));
    daemon.ServeEngine(kj::heap<ContainerDevices>(daemon));
    daemon.Run();
  }
  // Firmware may lie in an APEX.
  const int mounts = daemon.Descriptor(ipc::descriptor::kDefaultNamespace);
  if (mounts >= 0 && setns(mounts, CLONE_NEWNS) != 0) {
    os::LogError(ErrnoError("cannot enter the default mount namespace").message());
  }
  const int done = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
  if (done < 0) FailUnless(ErrnoError("cannot make an eventfd"));
  KernelDevices devices(socket, daemon.Descriptor(ipc::descriptor::kUeventState), done,
                        daemon.welcome().boot_arguments);
  daemon.ServeEngine(MakeColdbootServer(daemon, done, socket, [&] { devices.Start(); }));
  daemon.AnswerPingsWhen([&] { return devices.IsAlive(); });
  daemon.Run();
}

}  // namespace splinit::ueventd
