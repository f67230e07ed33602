#include "ueventd/kernel_devices.h"

#include <malloc.h>
#include <poll.h>
#include <sys/eventfd.h>

#include <thread>

#include "lib/selinux/capabilities.h"
#include "protocol/ueventd.capnp.h"

namespace splinit::ueventd {
namespace {

class ColdbootServer final : public wire::Devices::Server {
 public:
  ColdbootServer(kj::Promise<void> done, std::function<void()> start)
      : done_(done.fork()), start_(std::move(start)) {}

 protected:
  kj::Promise<void> coldboot(ColdbootContext /*context*/) override {
    if (start_) std::exchange(start_, nullptr)();
    return done_.addBranch();
  }

 private:
  kj::ForkedPromise<void> done_;
  std::function<void()> start_;
};

}  // namespace

KernelDevices::KernelDevices(int uevent_socket, int state, int coldboot_done,
                             std::vector<std::string> boot_arguments)
    : inputs_{.uevent_socket = uevent_socket,
              .state = state,
              .on_coldboot_done =
                  [this, coldboot_done] {
                    is_coldboot_done_ = true;
                    eventfd_write(coldboot_done, 1);
                  },
              .has_progressed = &has_progressed_,
              .boot_arguments = std::move(boot_arguments)} {
  // An arena for each short-lived thread would only cost memory.
  mallopt(M_ARENA_MAX, 1);
  FailUnless(selinux::KeepCapabilities({CAP_MKNOD, CAP_CHOWN, CAP_FOWNER, CAP_DAC_OVERRIDE,
                                        CAP_SETUID, CAP_SETGID, CAP_KILL, CAP_NET_ADMIN,
                                        CAP_SYS_MODULE, CAP_SYS_RAWIO}));
}

void KernelDevices::Start() {
  inputs_.node_calls = NodeCalls::ForKernel();
  std::thread([this] { FailUnless(ManageDevices(inputs_)); }).detach();
}

bool KernelDevices::IsAlive() {
  pollfd waiting{.fd = inputs_.uevent_socket, .events = POLLIN};
  return !is_coldboot_done_ || has_progressed_.exchange(false) || poll(&waiting, 1, 0) == 0;
}

capnp::Capability::Client MakeColdbootServer(ipc::Daemon& daemon, int done, int backlog,
                                             std::function<void()> start) {
  auto coldboot = kj::newPromiseAndFulfiller<void>();
  auto watch = daemon.WhileReadable(done, [&daemon, done, backlog, end = coldboot.fulfiller.get()] {
    eventfd_t count = 0;
    if (eventfd_read(done, &count) != 0) return false;
    end->fulfill();
    daemon.AddToInbox(backlog);
    return false;
  });
  daemon.Spawn(watch.attach(kj::mv(coldboot.fulfiller)));
  return kj::heap<ColdbootServer>(kj::mv(coldboot.promise), std::move(start));
}

void FailUnless(const absl::Status& status) {
  if (!status.ok()) ipc::Daemon::Fail(Std(status.message()));
}

}  // namespace splinit::ueventd
