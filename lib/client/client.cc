#include "protocol/client/client.h"

#include <poll.h>
#include <sys/random.h>

#include <deque>
#include <map>
#include <optional>

#include "lib/client/transport.h"
#include "lib/os/clock.h"
#include "lib/os/files.h"
#include "lib/os/sockets.h"
#include "protocol/control.convert.h"

namespace splinit::client {
namespace {

// Each failed attempt has met the death of an engine, so this bounds a crash loop.
constexpr int kMaxAttempts = 50;
// In words. The status of the largest system that the limits allow is far smaller.
constexpr uint64_t kTraversalLimit = uint64_t{64} << 20;

enum class Repeat { kHarmless, kNever };

// The engine knows a repeated call by it. Early in a boot there may be no entropy, so the time and
// the pid stand in.
uint64_t NewToken() {
  uint64_t token = static_cast<uint64_t>(os::Now()) << 22 ^ getpid();
  std::ignore = getrandom(&token, sizeof token, GRND_NONBLOCK);
  return token;
}

template <typename Item>
using Callback = std::function<void(const Item&)>;

class WatcherServer final : public wire::Watcher::Server {
 public:
  explicit WatcherServer(Callback<model::Notice> callback) : callback_(std::move(callback)) {}
  kj::Promise<void> notice(NoticeContext context) override {
    for (const auto item : context.getParams().getNotices()) callback_(wire::FromWire(item));
    return kj::READY_NOW;
  }

 private:
  Callback<model::Notice> callback_;
};

template <typename Interface, typename Item>
class SinkServer final : public Interface::Server {
 public:
  explicit SinkServer(Callback<Item> callback) : callback_(std::move(callback)) {}
  kj::Promise<void> write(typename Interface::Server::WriteContext context) override {
    if constexpr (std::is_same_v<Item, model::LogChunk>) {
      for (const auto item : context.getParams().getChunks()) callback_(wire::FromWire(item));
    } else {
      for (const auto item : context.getParams().getMessages()) callback_(wire::FromWire(item));
    }
    return kj::READY_NOW;
  }

 private:
  Callback<Item> callback_;
};

// Puts the kept output before the live output, and drops what an earlier connection has shown.
class LogMerger {
 public:
  explicit LogMerger(Callback<model::LogChunk> callback) : callback_(std::move(callback)) {}

  void Connecting() { early_.emplace(); }
  void Kept(const std::vector<model::LogChunk>& chunks) {
    const auto shown_before = shown_until_;
    for (const model::LogChunk& chunk : chunks) {
      const auto shown = shown_before.find(chunk.service);
      if (shown == shown_before.end() || chunk.time > shown->second) Show(chunk);
    }
    const auto early = std::exchange(early_, std::nullopt);
    if (!early) return;
    for (const model::LogChunk& chunk : *early) Show(chunk);
  }
  void Live(const model::LogChunk& chunk) {
    if (early_) {
      early_->push_back(chunk);
    } else {
      Show(chunk);
    }
  }

 private:
  void Show(const model::LogChunk& chunk) {
    shown_until_[chunk.service] = chunk.time;
    callback_(chunk);
  }

  Callback<model::LogChunk> callback_;
  std::map<std::string, int64_t> shown_until_;
  std::optional<std::vector<model::LogChunk>> early_;
};

absl::Status ToStatus(const kj::Exception& exception) {
  std::string_view text = exception.getDescription().cStr();
  constexpr std::string_view kRemote = "remote exception: ";
  while (text.starts_with(kRemote)) text.remove_prefix(kRemote.size());
  switch (exception.getType()) {
    case kj::Exception::Type::DISCONNECTED:
      return absl::UnavailableError("the connection to init-engine broke");
    case kj::Exception::Type::UNIMPLEMENTED:
      return absl::UnimplementedError("the running system is too old for this request");
    default:
      return absl::FailedPreconditionError(Absl(text));
  }
}

absl::Status Refusal(capnp::Text::Reader error) {
  return error.size() == 0 ? absl::OkStatus() : absl::FailedPreconditionError(error.cStr());
}

absl::Status PollWaiter(int fd) {
  pollfd readable{.fd = fd, .events = POLLIN};
  if (poll(&readable, 1, -1) < 0 && errno != EINTR) return ErrnoError("cannot wait");
  return absl::OkStatus();
}

}  // namespace

class Client::Session {
 public:
  using Control = wire::Control::Client;
  // Sends a request and digests its answer.
  using Call = std::function<kj::Promise<void>(Control&)>;

  Session(Connector connector, Waiter waiter)
      : connector_(std::move(connector)), waiter_(waiter ? std::move(waiter) : PollWaiter) {}
  // NOLINTNEXTLINE(bugprone-exception-escape): KJ's destructors throw only on a bug.
  ~Session() noexcept {
    kj::WaitScope scope(loop_);
    Disconnect(scope);
  }

  absl::Status Run(Repeat repeat, const Call& call) {
    kj::WaitScope scope(loop_);
    if (link_) Receive(scope);
    absl::Status status;
    for (int attempt = 0; attempt < kMaxAttempts; ++attempt) {
      if (!link_) {
        ASSIGN_OR_RETURN(const int socket, connector_());
        status = Greet(socket, scope);
        if (!status.ok()) Disconnect(scope);
        if (absl::IsUnavailable(status)) continue;
        RETURN_IF_ERROR(status);
      }
      if (!call) return absl::OkStatus();
      status = Await(call(link_->control), scope);
      if (!absl::IsUnavailable(status)) return status;
      Disconnect(scope);
      if (repeat == Repeat::kNever) {
        return absl::AbortedError(
            "init-engine ended before it answered; the request may have been carried out");
      }
    }
    return status;
  }

  absl::Status Subscribe(Call call) {
    RETURN_IF_ERROR(Run(Repeat::kHarmless, call));
    renewals_.push_back(std::move(call));
    return absl::OkStatus();
  }
  void Keep(wire::Subscription::Client subscription) {
    link_->subscriptions.push_back(kj::mv(subscription));
  }

  absl::Status Wait() { return link_ ? waiter_(fd()) : absl::OkStatus(); }
  int fd() const { return link_ ? link_->transport.fd() : -1; }
  const std::string& release() const { return release_; }

 private:
  struct Link {
    explicit Link(int socket)
        : transport(socket),
          network(transport, capnp::rpc::twoparty::Side::CLIENT,
                  {.traversalLimitInWords = kTraversalLimit}),
          rpc(capnp::makeRpcClient(network)),
          control(Bootstrap()) {}
    // NOLINTNEXTLINE(bugprone-exception-escape): KJ's destructors throw only on a bug.
    ~Link() noexcept {}

    Control Bootstrap() {
      capnp::MallocMessageBuilder message(8);
      auto server = message.initRoot<capnp::rpc::twoparty::VatId>();
      server.setSide(capnp::rpc::twoparty::Side::SERVER);
      return rpc.bootstrap(server).castAs<wire::Control>();
    }

    Transport transport;
    capnp::TwoPartyVatNetwork network;
    capnp::RpcSystem<capnp::rpc::twoparty::VatId> rpc;
    Control control;
    std::deque<wire::Subscription::Client> subscriptions;
  };

  absl::Status Greet(int socket, kj::WaitScope& scope) {
    link_ = std::make_unique<Link>(socket);
    auto hello = link_->control.helloRequest();
    hello.setVersion(model::kProtocolVersion);
    auto answered = hello.send().then(
        [this](auto&& answer) { release_ = wire::AsString(answer.getRelease()); });
    const absl::Status greeted = Await(kj::mv(answered), scope);
    if (const std::string& stray = link_->transport.stray_text(); !stray.empty()) {
      return absl::FailedPreconditionError(
          Cat("the other end wrote '", stray,
              "' in place of splinit's protocol; silence what prints that"));
    }
    RETURN_IF_ERROR(greeted);
    for (const Call& renew : renewals_) RETURN_IF_ERROR(Await(renew(link_->control), scope));
    return absl::OkStatus();
  }

  absl::Status Await(kj::Promise<void> promise, kj::WaitScope& scope) {
    std::optional<absl::Status> result;
    const auto task = promise
                          .then([&] { result = absl::OkStatus(); },
                                [&](kj::Exception&& exception) { result = ToStatus(exception); })
                          .eagerlyEvaluate(nullptr);
    for (scope.poll(); !result; scope.poll()) {
      if (link_->transport.closed()) return ToStatus(KJ_EXCEPTION(DISCONNECTED));
      RETURN_IF_ERROR(waiter_(fd()));
      link_->transport.Receive();
    }
    return *result;
  }

  void Receive(kj::WaitScope& scope) {
    link_->transport.Receive();
    scope.poll();
    if (link_->transport.closed()) Disconnect(scope);
  }

  void Disconnect(kj::WaitScope& scope) {
    // What is queued refers to the link, so it must run first.
    scope.poll();
    link_.reset();
    scope.poll();
  }

  Connector connector_;
  Waiter waiter_;
  kj::EventLoop loop_;
  std::unique_ptr<Link> link_;
  std::vector<Call> renewals_;
  std::string release_;
};

Connector SocketConnector(std::string path) {
  return [path = std::move(path)]() -> absl::StatusOr<int> {
    // Going through a descriptor lifts the limit on the length of a socket's path.
    const auto file = os::Open(path, O_PATH);
    auto socket = os::ConnectSocket(path);
    if (absl::IsInvalidArgument(socket.status()) && file.ok()) {
      socket = os::ConnectSocket(Cat("/proc/self/fd/", file->get()));
    }
    if (!socket.ok()) return absl::UnavailableError(socket.status().message());
    return socket->Release();
  };
}

Client::Client(Connector connector, Waiter waiter)
    : session_(std::make_unique<Session>(std::move(connector), std::move(waiter))) {}

Client::~Client() = default;

absl::StatusOr<std::string> Client::Release() {
  RETURN_IF_ERROR(Dispatch());
  return session_->release();
}

absl::StatusOr<model::Status> Client::GetStatus() {
  model::Status result;
  RETURN_IF_ERROR(session_->Run(Repeat::kHarmless, [&](Session::Control& control) {
    return control.statusRequest().send().then(
        [&](auto&& answer) { result = wire::FromWire(answer.getStatus()); });
  }));
  return result;
}

absl::StatusOr<Configuration> Client::GetConfiguration() {
  Configuration result;
  RETURN_IF_ERROR(session_->Run(Repeat::kHarmless, [&](Session::Control& control) {
    return control.configurationRequest().send().then([&](auto&& answer) {
      result.scripts = wire::FromWire(answer.getScripts());
      result.environment =
          wire::ListFromWire<std::vector<model::Variable>>(answer.getEnvironment());
    });
  }));
  return result;
}

absl::StatusOr<model::Timeline> Client::GetTimeline() {
  model::Timeline result;
  RETURN_IF_ERROR(session_->Run(Repeat::kHarmless, [&](Session::Control& control) {
    return control.timelineRequest().send().then(
        [&](auto&& answer) { result = wire::FromWire(answer.getTimeline()); });
  }));
  return result;
}

absl::StatusOr<std::vector<model::Property>> Client::GetProperties(const std::string& name) {
  std::vector<model::Property> result;
  RETURN_IF_ERROR(session_->Run(Repeat::kHarmless, [&](Session::Control& control) {
    auto request = control.getPropertiesRequest();
    request.setName(wire::AsText(name));
    return request.send().then([&](auto&& answer) {
      result = wire::ListFromWire<std::vector<model::Property>>(answer.getProperties());
    });
  }));
  return result;
}

absl::StatusOr<std::vector<model::LogChunk>> Client::GetLog(const std::string& service) {
  std::vector<model::LogChunk> result;
  RETURN_IF_ERROR(session_->Run(Repeat::kHarmless, [&](Session::Control& control) {
    auto request = control.logRequest();
    request.setService(wire::AsText(service));
    return request.send().then([&](auto&& answer) {
      result = wire::ListFromWire<std::vector<model::LogChunk>>(answer.getChunks());
    });
  }));
  return result;
}

absl::StatusOr<Trace> Client::GetTrace() {
  Trace trace;
  model::Snapshot& system = trace.system.emplace();
  ASSIGN_OR_RETURN(Configuration configuration, GetConfiguration());
  system.scripts = std::move(configuration.scripts);
  ASSIGN_OR_RETURN(system.status, GetStatus());
  ASSIGN_OR_RETURN(trace.timeline, GetTimeline());
  RETURN_IF_ERROR(session_->Run(Repeat::kHarmless, [&](Session::Control& control) {
    return control.getPropertiesRequest().send().then([&](auto&& answer) {
      system.properties = wire::ListFromWire<std::vector<model::Property>>(answer.getProperties());
      system.refusals = wire::ListFromWire<std::vector<model::Finding>>(answer.getRefusals());
    });
  }));
  return trace;
}

absl::StatusOr<model::FilePart> Client::ReadFile(const std::string& path, uint64_t offset,
                                                 uint32_t size) {
  model::FilePart result;
  RETURN_IF_ERROR(session_->Run(Repeat::kHarmless, [&](Session::Control& control) {
    auto request = control.readFileRequest();
    request.setPath(wire::AsText(path));
    request.setOffset(offset);
    request.setSize(size);
    return request.send().then([&](auto&& answer) { result = wire::FromWire(answer.getFile()); });
  }));
  return result;
}

absl::Status Client::SetProperty(const std::string& name, const std::string& value) {
  absl::Status refusal;
  const uint64_t token = NewToken();
  RETURN_IF_ERROR(session_->Run(Repeat::kHarmless, [&](Session::Control& control) {
    auto request = control.setPropertyRequest();
    request.setName(wire::AsText(name));
    request.setValue(wire::AsText(value));
    request.setToken(token);
    return request.send().then([&](auto&& answer) { refusal = Refusal(answer.getError()); });
  }));
  return refusal;
}

absl::Status Client::Request(const std::string& verb, const std::string& name) {
  absl::Status refusal;
  const uint64_t token = NewToken();
  RETURN_IF_ERROR(session_->Run(Repeat::kHarmless, [&](Session::Control& control) {
    auto request = control.requestRequest();
    request.setVerb(wire::AsText(verb));
    request.setToken(token);
    request.setName(wire::AsText(name));
    return request.send().then([&](auto&& answer) { refusal = Refusal(answer.getError()); });
  }));
  return refusal;
}

absl::StatusOr<Reloaded> Client::Reload() {
  Reloaded result;
  RETURN_IF_ERROR(session_->Run(Repeat::kHarmless, [&](Session::Control& control) {
    return control.reloadRequest().send().then([&](auto&& answer) {
      result.applied = answer.getApplied();
      result.findings = wire::ListFromWire<std::vector<model::Finding>>(answer.getFindings());
    });
  }));
  return result;
}

absl::StatusOr<model::DaemonStatus> Client::RestartDaemon(const model::DaemonRestart& restart) {
  model::DaemonStatus result;
  RETURN_IF_ERROR(session_->Run(Repeat::kNever, [&](Session::Control& control) {
    auto request = control.restartDaemonRequest();
    wire::ToWire(restart, request.initRestart());
    return request.send().then([&](auto&& answer) { result = wire::FromWire(answer.getStatus()); });
  }));
  return result;
}

absl::Status Client::SetLogLevel(const std::vector<model::Daemon>& daemons, uint8_t level) {
  return session_->Run(Repeat::kHarmless, [&](Session::Control& control) {
    auto request = control.setLogLevelRequest();
    wire::ListToWire(daemons, request.initDaemons(daemons.size()));
    request.setLevel(level);
    return request.send().ignoreResult();
  });
}

absl::Status Client::Watch(const model::WatchFilter& filter, Callback<model::Notice> callback) {
  return session_->Subscribe([this, filter,
                              callback = std::move(callback)](Session::Control& control) {
    auto request = control.watchRequest();
    request.setWatcher(kj::heap<WatcherServer>(callback));
    wire::ToWire(filter, request.initFilter());
    return request.send().then([this](auto&& answer) { session_->Keep(answer.getSubscription()); });
  });
}

absl::Status Client::FollowLog(const std::string& service, Callback<model::LogChunk> callback) {
  const auto merger = std::make_shared<LogMerger>(std::move(callback));
  return session_->Subscribe([this, service, merger](Session::Control& control) {
    merger->Connecting();
    auto request = control.logRequest();
    request.setService(wire::AsText(service));
    request.setFollow(kj::heap<SinkServer<wire::LogSink, model::LogChunk>>(
        [merger](const model::LogChunk& chunk) { merger->Live(chunk); }));
    return request.send().then([this, merger](auto&& answer) {
      session_->Keep(answer.getSubscription());
      merger->Kept(wire::ListFromWire<std::vector<model::LogChunk>>(answer.getChunks()));
    });
  });
}

absl::Status Client::Monitor(Callback<model::Message> callback) {
  return session_->Subscribe([this, callback = std::move(callback)](Session::Control& control) {
    auto request = control.monitorRequest();
    request.setSink(kj::heap<SinkServer<wire::MessageSink, model::Message>>(callback));
    return request.send().then([this](auto&& answer) { session_->Keep(answer.getSubscription()); });
  });
}

absl::Status Client::WaitAndDispatch() {
  RETURN_IF_ERROR(session_->Wait());
  return Dispatch();
}

int Client::fd() const { return session_->fd(); }

absl::Status Client::Dispatch() { return session_->Run(Repeat::kHarmless, nullptr); }

std::string EncodeWholeTrace(const Trace& trace) {
  const model::Timeline& timeline = trace.timeline;
  return wire::Encode<wire::Trace>(model::Trace{
      timeline.spans, timeline.dropped, timeline.boot_done_at, timeline.taken_at, trace.system});
}

absl::StatusOr<Trace> DecodeWholeTrace(const std::string& bytes) {
  auto trace = wire::Decode<wire::Trace>(bytes);
  if (!trace || trace->spans.empty()) {
    return Invalid("not a trace; `splinit boot --trace FILE` saves one");
  }
  return Trace{{std::move(trace->spans), trace->dropped, trace->boot_done_at, trace->taken_at},
               std::move(trace->system)};
}

std::string EncodeTrace(const model::Timeline& timeline) { return EncodeWholeTrace({timeline}); }

absl::StatusOr<model::Timeline> DecodeTrace(const std::string& bytes) {
  ASSIGN_OR_RETURN(Trace trace, DecodeWholeTrace(bytes));
  return std::move(trace.timeline);
}

}  // namespace splinit::client
