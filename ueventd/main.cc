#include "ueventd/main.h"

#include <fcntl.h>
#include <malloc.h>
#include <poll.h>
#include <sched.h>
#include <sys/eventfd.h>

#include <thread>

#include "lib/ipc/daemon.h"
#include "lib/os/log.h"
#include "lib/selinux/capabilities.h"
#include "protocol/ueventd.capnp.h"
#include "ueventd/device_thread.h"
#include "ueventd/shelf.h"

namespace splinit::ueventd {
namespace {

void FailUnless(const absl::Status& status) {
  if (!status.ok()) ipc::Daemon::Fail(Std(status.message()));
}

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

class KernelDevices final : public wire::Devices::Server {
 public:
  KernelDevices(ipc::Daemon& daemon, int socket, int state)
      : daemon_(daemon), socket_(socket), state_(state) {}

 protected:
  kj::Promise<void> coldboot(ColdbootContext /*context*/) override {
    if (!done_) Start();
    return done_->addBranch();
  }

 private:
  void Start() {
    const int signal = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
    if (signal < 0) FailUnless(ErrnoError("cannot make an eventfd"));
    auto done = kj::newPromiseAndFulfiller<void>();
    done_.emplace(done.promise.fork());
    fulfiller_ = kj::mv(done.fulfiller);
    daemon_.Spawn(daemon_.WhileReadable(signal, [this, signal] {
      eventfd_t count = 0;
      if (eventfd_read(signal, &count) == 0) OnColdbootDone();
      return false;
    }));
    const DeviceThreadInputs inputs{.uevent_socket = socket_,
                                    .state = state_,
                                    .coldboot_done = signal,
                                    .has_progressed = &has_progressed_,
                                    .node_calls = NodeCalls::ForKernel(),
                                    .boot_arguments = daemon_.welcome().boot_arguments};
    std::thread([inputs] { FailUnless(ManageDevices(inputs)); }).detach();
  }

  // From now on, an event that stays in the socket is a sign of a hang.
  void OnColdbootDone() {
    fulfiller_->fulfill();
    daemon_.AddToInbox(socket_);
    daemon_.AnswerPingsWhen([this] {
      pollfd waiting{.fd = socket_, .events = POLLIN};
      return has_progressed_.exchange(false) || poll(&waiting, 1, 0) == 0;
    });
  }

  ipc::Daemon& daemon_;
  const int socket_;
  const int state_;
  std::atomic<bool> has_progressed_ = false;
  std::optional<kj::ForkedPromise<void>> done_;
  kj::Own<kj::PromiseFulfiller<void>> fulfiller_;
};

capnp::Capability::Client MakeServer(ipc::Daemon& daemon) {
  int socket = daemon.Descriptor(ipc::descriptor::kUeventSocket);
  int state = daemon.Descriptor(ipc::descriptor::kUeventState);
  if (getenv(ipc::kRelayVariable) != nullptr) {
    auto shelved = TakeFromShelf(ipc::kShelfFd);
    FailUnless(shelved.status());
    socket = shelved->uevent_socket.Release();
    state = shelved->state.Release();
    // Nor may it open a file in memory by its name.
    selinux::FileContexts::UseScratchFile(open("/dev", O_TMPFILE | O_RDWR | O_CLOEXEC, 0600));
  }
  if (socket < 0) {
    FailUnless(selinux::KeepCapabilities({CAP_DAC_READ_SEARCH}));
    return kj::heap<ContainerDevices>(daemon);
  }
  // An arena for each short-lived thread would only cost memory.
  mallopt(M_ARENA_MAX, 1);
  // Firmware may lie in an APEX.
  const int mounts = daemon.Descriptor(ipc::descriptor::kDefaultNamespace);
  if (mounts >= 0 && setns(mounts, CLONE_NEWNS) != 0) {
    os::LogError(ErrnoError("cannot enter the default mount namespace").message());
  }
  FailUnless(selinux::KeepCapabilities({CAP_MKNOD, CAP_CHOWN, CAP_FOWNER, CAP_DAC_OVERRIDE,
                                        CAP_SETUID, CAP_SETGID, CAP_KILL, CAP_NET_ADMIN,
                                        CAP_SYS_MODULE, CAP_SYS_RAWIO}));
  return kj::heap<KernelDevices>(daemon, socket, state);
}

}  // namespace

void Main() {
  ipc::Daemon daemon("ueventd");
  daemon.ServeEngine(MakeServer(daemon));
  daemon.Run();
}

}  // namespace splinit::ueventd
