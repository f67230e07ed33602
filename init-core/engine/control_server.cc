#include "init-core/engine/control_server.h"

#include <fcntl.h>
#include <malloc.h>
#include <sys/socket.h>

#include <algorithm>

#include "init-core/engine/file_reader.h"
#include "init-core/engine/logic/reports.h"
#include "init-core/engine/logic/service.h"
#include "protocol/control.convert.h"

namespace splinit::engine {
namespace {

// Ordinary users may look, but cannot make the engine grow without bound.
constexpr long kMaxUserConnections = 16;
constexpr int kMaxUserCalls = 64;
// Also those that are refused, or never reach a method.
constexpr size_t kMaxUserRequests = 1024;
constexpr size_t kMaxRequestWords = 32 << 10;
// Cap'n Proto holds answers to the same limit, and a status must fit.
constexpr size_t kStatusWordsPerService = 256;

constexpr size_t kClientsWithSureRoom = 8;
constexpr auto kCrowdedPause = 20 * kj::MILLISECONDS;

// hello, status and watch also serve to find out why a boot does not begin.
constexpr uint16_t kLastImmediateMethod = 2;

class ControlSession final : public wire::Control::Server {
 public:
  ControlSession(ipc::Daemon& daemon, Engine& engine, bool is_root, pid_t pid)
      : daemon_(daemon), engine_(engine), is_root_(is_root), pid_(pid) {}

  // A client may be quicker than the rc files, and must not be told that nothing is defined.
  DispatchCallResult dispatchCall(
      uint64_t interface, uint16_t method,
      capnp::CallContext<capnp::AnyPointer, capnp::AnyPointer> context) override {
    engine_.RenewHeartbeats();
    const auto dispatch = [=, this] {
      return wire::Control::Server::dispatchCall(interface, method, context);
    };
    if (method <= kLastImmediateMethod || !is_root_ || engine_.IsConfigured()) return dispatch();
    return {engine_.WhenConfigured().then([dispatch] { return dispatch().promise; }), false};
  }

  kj::Promise<void> hello(HelloContext context) override {
    context.getResults().setVersion(model::kProtocolVersion);
    context.getResults().setRelease(SPLINIT_VERSION);
    return kj::READY_NOW;
  }

  kj::Promise<void> status(StatusContext context) override {
    CountCall();
    return engine_.OnceDaemonsAreKnown().then([this, context]() mutable {
      wire::ToWire(engine_.Status(), context.getResults().initStatus());
    });
  }

  kj::Promise<void> watch(WatchContext context) override {
    CountCall();
    const model::WatchFilter filter = wire::FromWire(context.getParams().getFilter());
    if (!filter.properties.empty()) RequireRoot("watch properties");
    const auto wants = [filter](const model::Notice& notice) {
      if (std::holds_alternative<model::ServiceStatus>(notice.payload)) return filter.services;
      const auto* property = std::get_if<model::Variable>(&notice.payload);
      return property == nullptr || std::any_of(filter.properties.begin(), filter.properties.end(),
                                                [&](const std::string& name) {
                                                  return name == "*" || name == property->name;
                                                });
    };
    std::deque<model::Notice> present = PresentNotices(!filter.properties.empty());
    std::erase_if(present, std::not_fn(wants));
    context.getResults().setSubscription(engine_.watchers().Join(
        wants,
        [watcher = context.getParams().getWatcher()](const auto& notices) mutable {
          auto call = watcher.noticeRequest();
          wire::ListToWire(notices, call.initNotices(notices.size()));
          return call.send().ignoreResult();
        },
        std::move(present)));
    return kj::READY_NOW;
  }

  kj::Promise<void> request(RequestContext context) override {
    RequireRoot("control services");
    const auto params = context.getParams();
    return Set(context, "ctl." + wire::AsString(params.getVerb()),
               wire::AsString(params.getName()));
  }

  kj::Promise<void> getProperties(GetPropertiesContext context) override {
    RequireRoot("read properties here");
    return engine_.peers()
        .Describe(wire::AsString(context.getParams().getName()))
        .then([context](const Peers::Description& description) mutable {
          const auto& [properties, refusals] = description;
          wire::ListToWire(properties, context.getResults().initProperties(properties.size()));
          wire::ListToWire(refusals, context.getResults().initRefusals(refusals.size()));
        });
  }

  kj::Promise<void> setProperty(SetPropertyContext context) override {
    RequireRoot("set properties here");
    const auto params = context.getParams();
    return Set(context, wire::AsString(params.getName()), wire::AsString(params.getValue()));
  }

  kj::Promise<void> log(LogContext context) override {
    RequireRoot("read logs");
    const std::string service = wire::AsString(context.getParams().getService());
    if (!service.empty() && service != kExecOutput &&
        !engine_.state().services.by_name.contains(service)) {
      return ipc::Refusal(Cat("no service named '", service, "' is defined"));
    }
    const auto chunks = engine_.ReadOutput(service);
    wire::ListToWire(chunks, context.getResults().initChunks(chunks.size()));
    if (!context.getParams().hasFollow()) return kj::READY_NOW;
    context.getResults().setSubscription(engine_.followers().Join(
        [service](const model::LogChunk& chunk) {
          return service.empty() || chunk.service == service;
        },
        [sink = context.getParams().getFollow()](const auto& news) mutable {
          auto call = sink.writeRequest();
          wire::ListToWire(news, call.initChunks(news.size()));
          return call.send().ignoreResult();
        }));
    return kj::READY_NOW;
  }

  kj::Promise<void> reload(ReloadContext context) override {
    RequireRoot("reload");
    const auto [applied, findings] = engine_.Reload();
    context.getResults().setApplied(applied);
    wire::ListToWire(findings, context.getResults().initFindings(findings.size()));
    return kj::READY_NOW;
  }

  kj::Promise<void> configuration(ConfigurationContext context) override {
    RequireRoot("read the configuration");
    wire::ToWire(ReportScripts(engine_.state()), context.getResults().initScripts());
    const auto environment = BaseEnvironment(engine_.context());
    wire::ListToWire(environment, context.getResults().initEnvironment(environment.size()));
    return kj::READY_NOW;
  }

  kj::Promise<void> timeline(TimelineContext context) override {
    RequireRoot("read the timeline");
    wire::ToWire(ReportTimeline(engine_.state(), os::Now()), context.getResults().initTimeline());
    return kj::READY_NOW;
  }

  kj::Promise<void> restartDaemon(RestartDaemonContext context) override {
    RequireRoot("restart daemons");
    return engine_.RestartDaemon(wire::FromWire(context.getParams().getRestart()))
        .then([context](const model::DaemonStatus& status) mutable {
          wire::ToWire(status, context.getResults().initStatus());
        });
  }

  kj::Promise<void> setLogLevel(SetLogLevelContext context) override {
    RequireRoot("change log levels");
    const auto params = context.getParams();
    engine_.Tell(
        {model::LogLevel{wire::ListFromWire<std::vector<model::Daemon>>(params.getDaemons()),
                         std::clamp<uint8_t>(params.getLevel(), 2, 7)}});
    // PID 1 has passed it on by the time it answers this.
    return engine_.InTurn(/*fresh=*/true);
  }

  kj::Promise<void> monitor(MonitorContext context) override {
    RequireRoot("monitor the daemons");
    context.getResults().setSubscription(engine_.monitors().Join(
        nullptr, [sink = context.getParams().getSink()](const auto& messages) mutable {
          auto call = sink.writeRequest();
          wire::ListToWire(messages, call.initMessages(messages.size()));
          return call.send().ignoreResult();
        }));
    return kj::READY_NOW;
  }

  kj::Promise<void> readFile(ReadFileContext context) override {
    RequireRoot("read files here");
    const auto params = context.getParams();
    wire::ToWire(
        ReadFilePart(daemon_.Descriptor(ipc::descriptor::kDefaultRoot),
                     wire::AsString(params.getPath()), params.getOffset(), params.getSize()),
        context.getResults().initFile());
    return kj::READY_NOW;
  }

 private:
  void RequireRoot(const char* deed) const {
    if (!is_root_) kj::throwFatalException(ipc::Refusal(Cat("only root may ", deed)));
  }

  void CountCall() {
    if (!is_root_ && ++calls_ > kMaxUserCalls) {
      kj::throwFatalException(ipc::Refusal(Cat("an ordinary user may make ", kMaxUserCalls,
                                               " calls on one connection; connect again")));
    }
  }

  template <typename Context>
  kj::Promise<void> Set(Context context, std::string name, std::string value) {
    const uint64_t token = context.getParams().getToken();
    return engine_.Set(std::move(name), std::move(value), pid_, token)
        .then([context](const std::string& error) mutable {
          context.getResults().setError(wire::AsText(error));
        });
  }

  std::deque<model::Notice> PresentNotices(bool with_properties) const {
    const model::EngineState& state = engine_.state();
    std::deque<model::Notice> notices;
    if (with_properties) {
      for (const auto& [name, property] : state.properties) notices.push_back({property});
    }
    const model::QueueStatus queue = ReportQueue(state);
    if (queue.waits_for == model::WaitKind::kExec ||
        queue.waits_for == model::WaitKind::kProperty) {
      notices.push_back({queue});
    }
    if (state.history.boot_done_at != 0)
      notices.push_back({model::BootDone{state.history.boot_done_at}});
    if (state.shutdown) {
      const model::ShutdownBegun& begun = state.shutdown->begun;
      notices.push_back(
          {model::ShuttingDown{begun.command, begun.cause, begun.fatal, begun.exit_status}});
    }
    return notices;
  }

  ipc::Daemon& daemon_;
  Engine& engine_;
  const bool is_root_;
  const pid_t pid_;
  int calls_ = 0;
};

}  // namespace

void ControlServer::Start() {
  for (const bool is_trusted : {false, true}) {
    const int listener = daemon_.Descriptor(is_trusted ? ipc::descriptor::kHostControlSocket
                                                       : ipc::descriptor::kControlSocket);
    if (listener < 0) continue;
    daemon_.Spawn(
        daemon_.WhileReadable(listener, [=, this] { return Accept(listener, is_trusted); }));
  }
}

// Clients wait in the kernel's queue meanwhile, and no new edge may come to tell of them.
void ControlServer::AcceptLater(int listener, bool is_trusted, kj::Duration delay) {
  if (!postponed_listeners_.insert(listener).second) return;
  daemon_.Spawn(daemon_.timer().afterDelay(delay).then([=, this] {
    postponed_listeners_.erase(listener);
    if (Accept(listener, is_trusted)) AcceptLater(listener, is_trusted, 0 * kj::SECONDS);
  }));
}

bool ControlServer::HasRoomForClient(int listener) const {
  if (clients_.size() < kClientsWithSureRoom) return true;
  const os::UniqueFd next(fcntl(listener, F_DUPFD_CLOEXEC, 0));
  return next.valid() && next.get() < budget_.for_clients();
}

bool ControlServer::Accept(int listener, bool is_trusted) {
  if (!HasRoomForClient(listener)) {
    AcceptLater(listener, is_trusted, kCrowdedPause);
    return false;
  }
  os::UniqueFd socket(accept4(listener, nullptr, nullptr, SOCK_CLOEXEC));
  if (!socket.valid()) {
    if (errno != EAGAIN) AcceptLater(listener, is_trusted, kCrowdedPause);
    return false;
  }
  ucred caller{.uid = static_cast<uid_t>(-1)};
  socklen_t size = sizeof caller;
  getsockopt(socket.get(), SOL_SOCKET, SO_PEERCRED, &caller, &size);
  const bool is_root = is_trusted || caller.uid == 0 || caller.uid == geteuid();

  const auto is_user = [](const Client& client) { return !client.is_root; };
  if (!is_root && std::count_if(clients_.begin(), clients_.end(), is_user) >= kMaxUserConnections) {
    clients_.erase(std::find_if(clients_.begin(), clients_.end(), is_user));
  }
  auto connection = std::make_unique<ipc::Connection>(
      daemon_.port(), std::move(socket),
      kj::heap<ControlSession>(daemon_, engine_, is_root, caller.pid),
      is_root ? ipc::Allowance{}
              : ipc::Allowance{kMaxRequestWords +
                                   kStatusWordsPerService * engine_.state().services.by_name.size(),
                               kMaxUserRequests});
  const auto forget = [this, id = next_id_] {
    clients_.remove_if([id](const Client& client) { return client.id == id; });
    // An answer may have been as large as the state.
    malloc_trim(0);
  };
  daemon_.Spawn(
      connection->OnDisconnect().then(kj::cp(forget), [forget](kj::Exception&&) { forget(); }));
  clients_.push_back({next_id_++, is_root, std::move(connection)});
  return true;
}

}  // namespace splinit::engine
