#include "ueventd/main.h"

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
  KernelDevices(ipc::Daemon& daemon, NodeCalls node_calls)
      : daemon_(daemon), node_calls_(std::move(node_calls)) {}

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
    const DeviceThreadInputs inputs{
        .uevent_socket = daemon_.Descriptor(ipc::descriptor::kUeventSocket),
        .state = daemon_.Descriptor(ipc::descriptor::kUeventState),
        .coldboot_done = signal,
        .has_progressed = &has_progressed_,
        .node_calls = node_calls_,
        .boot_arguments = daemon_.welcome().boot_arguments};
    std::thread([inputs] { FailUnless(ManageDevices(inputs)); }).detach();
  }

  // From now on, an event that stays in the socket is a sign of a hang.
  void OnColdbootDone() {
    fulfiller_->fulfill();
    const int socket = daemon_.Descriptor(ipc::descriptor::kUeventSocket);
    daemon_.AddToInbox(socket);
    daemon_.AnswerPingsWhen([this, socket] {
      pollfd waiting{.fd = socket, .events = POLLIN};
      return has_progressed_.exchange(false) || poll(&waiting, 1, 0) == 0;
    });
  }

  ipc::Daemon& daemon_;
  std::atomic<bool> has_progressed_ = false;
  NodeCalls node_calls_;
  std::optional<kj::ForkedPromise<void>> done_;
  kj::Own<kj::PromiseFulfiller<void>> fulfiller_;
};

capnp::Capability::Client MakeServer(ipc::Daemon& daemon) {
  if (daemon.Descriptor(ipc::descriptor::kUeventSocket) < 0) {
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
  auto node_calls = NodeCalls::ForKernel();
  FailUnless(node_calls.status());
  FailUnless(selinux::KeepCapabilities({CAP_MKNOD, CAP_CHOWN, CAP_FOWNER, CAP_DAC_OVERRIDE,
                                        CAP_SETUID, CAP_SETGID, CAP_KILL, CAP_NET_ADMIN,
                                        CAP_SYS_MODULE, CAP_SYS_RAWIO}));
  return kj::heap<KernelDevices>(daemon, *std::move(node_calls));
}

}  // namespace

void Main() {
  ipc::Daemon daemon("ueventd");
  daemon.ServeEngine(MakeServer(daemon));
  daemon.Run();
}

}  // namespace splinit::ueventd
