// What every daemon is built on: the link to PID 1 and the event loop.
//
//   void Main() {
//     ipc::Daemon daemon("ueventd");
//     daemon.ServeEngine(kj::heap<DevicesServer>(...));
//     daemon.Run();
//   }
//
// A daemon may be killed at any instant, so it has no orderly exit: what must last is written to
// the memory that PID 1 holds before it is acknowledged.
#pragma once

#include <capnp/capability.h>
#include <kj/async-unix.h>

#include <functional>
#include <map>
#include <memory>
#include <span>

#include "lib/ipc/connection.h"
#include "lib/ipc/link.h"
#include "lib/os/clock.h"
#include "protocol/link.model.h"

namespace splinit::ipc {

class Daemon : private kj::TaskSet::ErrorHandler {
 public:
  using MessageHandler = std::function<void(model::FromInit, std::vector<os::UniqueFd>)>;

  // Takes PID 1's Welcome and starts logging. Exits unless PID 1 started this program.
  explicit Daemon(std::string_view program);

  const model::Welcome& welcome() const { return welcome_; }
  // One of ipc::descriptor, or -1. It stays the Daemon's.
  int Descriptor(std::string_view name) const;

  kj::UnixEventPort& port() { return port_; }
  kj::Timer& timer() { return port_.getTimer(); }

  // Offers `bootstrap` to each engine in turn. An engine's calls are cancelled before its
  // successor's arrive.
  void ServeEngine(capnp::Capability::Client bootstrap) { bootstrap_.emplace(kj::mv(bootstrap)); }
  // For the messages that Daemon does not answer itself.
  void OnMessage(MessageHandler handler) { on_message_ = std::move(handler); }
  void OnLogLevel(std::function<void()> handler) { on_log_level_ = std::move(handler); }
  void Send(const model::ToInit& message, std::span<const int> fds = {});

  // Calls `read` now and whenever `fd` has more, for as long as the promise lives. `read` returns
  // false once it meets EAGAIN, and true to be called again after `pause` and the others' turn.
  kj::Promise<void> WhileReadable(int fd, std::function<bool()> read,
                                  kj::Duration pause = 0 * kj::SECONDS);
  // Keeps a promise running. Its failure, other than by a broken connection, ends the daemon.
  void Spawn(kj::Promise<void> task) { tasks_.add(kj::mv(task)); }

  // Tells PID 1 when `peer` is slow to answer `call`, so that a hung daemon is replaced.
  template <typename T>
  kj::Promise<T> Watched(model::Daemon peer, kj::Promise<T> call) {
    return call.attach(SuspectLater(peer).eagerlyEvaluate(nullptr));
  }

  // PID 1 pings a daemon that leaves `fd` readable, or its timer overdue. Neither wakes anybody at
  // rest. Closing `fd` takes it out again, and a negative `delay` is no timer.
  void AddToInbox(int fd);
  void SetInboxTimer(os::Nanos delay);
  // For a daemon whose work is on another thread: a ping is answered only once this holds.
  void AnswerPingsWhen(std::function<bool()> is_alive) { is_alive_ = std::move(is_alive); }

  // Reports ready and runs the event loop.
  [[noreturn]] void Run();
  // The two halves of Run, for a daemon whose start takes more of PID 1's messages.
  [[noreturn]] void RunUnready();
  void ReportReady() { Send({model::Ready{}}); }
  [[noreturn]] static void Fail(std::string_view reason);

 private:
  void taskFailed(kj::Exception&& exception) override;
  bool ReadLink();
  void AnswerPing();
  kj::Promise<void> SuspectLater(model::Daemon peer);

  std::map<std::string, os::UniqueFd, std::less<>> descriptors_;
  model::Welcome welcome_;
  kj::UnixEventPort port_;
  kj::EventLoop loop_{port_};
  kj::WaitScope wait_scope_{loop_};
  MessageHandler on_message_;
  std::function<void()> on_log_level_;
  std::function<bool()> is_alive_;
  os::UniqueFd inbox_timer_;
  std::optional<capnp::Capability::Client> bootstrap_;
  std::unique_ptr<Connection> engine_;
  kj::TaskSet tasks_;
};

}  // namespace splinit::ipc
