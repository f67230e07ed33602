#include "init-core/engine/peers.h"

#include <algorithm>

#include "protocol/names.h"
#include "protocol/propertyd.convert.h"
#include "protocol/subcontextd.convert.h"
#include "protocol/ueventd.capnp.h"

namespace splinit::engine {
namespace {

using model::Daemon;

// subcontextd starts on the first launches while the engine prepares the next.
constexpr size_t kLaunchesPerCall = 32;
// Cap'n Proto's default would clear 8 KiB for every call.
constexpr capnp::MessageSize kSmallCall{64, 0};
// In a storm, reports are gathered for this long, so that they do not delay the exits themselves.
constexpr auto kReportDelay = 50 * kj::MILLISECONDS;

// A service's state, published for whoever may look.
bool IsReport(const model::Request& request, const model::SetRequest& set) {
  return request.waiter.kind == model::WaiterKind::kNobody && set.name.starts_with("init.svc");
}

std::optional<Daemon> ReceiverOf(const model::Request& request) {
  if (std::holds_alternative<model::Load>(request.payload)) return std::nullopt;
  const auto* step = std::get_if<model::Step>(&request.payload);
  if (step == nullptr) return Daemon::kPropertyd;
  if (step->slot >= model::kStepSlots || request.abandoned) return std::nullopt;
  return request.vendor ? Daemon::kVendorSubcontextd : Daemon::kSubcontextd;
}

}  // namespace

class Peers::Peer final : private kj::TaskSet::ErrorHandler {
 public:
  Peer(ipc::Daemon& own, Daemon daemon, os::UniqueFd socket)
      : own_(own),
        daemon_(daemon),
        connection_(own.port(), std::move(socket)),
        client_(connection_.Bootstrap<capnp::Capability>()),
        calls_(*this) {}

  template <typename Interface>
  typename Interface::Client As() {
    return client_.castAs<Interface>();
  }
  // The calls end with the connection.
  void Add(kj::Promise<void> call) { calls_.add(kj::mv(call)); }

  // Launches and signals, or sets, that are not yet sent, in their order.
  std::deque<uint64_t> unsent;
  bool has_coldboot = false;

 private:
  void taskFailed(kj::Exception&& exception) override {
    if (std::exchange(has_failed_, true)) return;
    if (exception.getType() != kj::Exception::Type::DISCONNECTED) {
      os::LogError(model::DaemonName(daemon_),
                   " failed a call: ", exception.getDescription().cStr());
    }
    // If it has died, a new connection replaces this one long before. If not, only a restart
    // brings one.
    Add(own_.timer().afterDelay(2 * kj::SECONDS).then([this] {
      own_.Send({model::Unreachable{daemon_}});
    }));
  }

  ipc::Daemon& own_;
  const Daemon daemon_;
  ipc::Connection connection_;
  capnp::Capability::Client client_;
  kj::TaskSet calls_;
  bool has_failed_ = false;
};

class Peers::ChangeSink final : public wire::ChangeSink::Server {
 public:
  explicit ChangeSink(Peers& peers) : peers_(peers) {}

  kj::Promise<void> reset(ResetContext context) override {
    const auto params = context.getParams();
    peers_.host_.Feed(model::PropertiesGiven{
        wire::ListFromWire<std::vector<model::Variable>>(params.getProperties()),
        params.getNextSequence()});
    peers_.SendAllFor(Daemon::kPropertyd);
    return kj::READY_NOW;
  }

  kj::Promise<void> changed(ChangedContext context) override {
    peers_.Show(Daemon::kPropertyd, Daemon::kEngine, "changed", context.getParams());
    model::Changes changes{
        wire::ListFromWire<std::vector<model::Change>>(context.getParams().getChanges())};
    context.initResults(capnp::MessageSize{4, 0});
    // A service that has just exited must not be taken for running.
    const bool has_control =
        std::any_of(changes.changes.begin(), changes.changes.end(),
                    [](auto& change) { return change.kind == model::ChangeKind::kControl; });
    return peers_.host_.InTurn(has_control).then([this, changes = std::move(changes)]() mutable {
      peers_.host_.Feed(std::move(changes));
    });
  }

 private:
  Peers& peers_;
};

Peers::Peers(ipc::Daemon& daemon, PeerHost& host, Subscribers<model::Message>& monitors)
    : daemon_(daemon), host_(host), monitors_(monitors) {}

Peers::~Peers() noexcept = default;  // NOLINT(bugprone-exception-escape)

template <typename Reader>
void Peers::Show(Daemon from, Daemon to, const char* what, Reader content) {
  if (monitors_.empty()) return;
  monitors_.Tell({os::Now(), model::DaemonName(from), model::DaemonName(to),
                  Cat(what, kj::str(content).cStr())});
}

template <typename Call, typename OnReturn>
void Peers::Place(Daemon daemon, const char* method, Call call, OnReturn on_return) {
  Show(Daemon::kEngine, daemon, method, call.asReader());
  Find(daemon)->Add(daemon_.Watched(
      daemon, call.send().then(
                  [this, daemon, method, on_return = std::move(on_return)](auto response) mutable {
                    if (!monitors_.empty()) {
                      Show(daemon, Daemon::kEngine, Cat(method, " returns ").c_str(),
                           typename std::decay_t<decltype(response)>::Reader(response));
                    }
                    on_return(response);
                  })));
}

Peers::Peer* Peers::Find(Daemon daemon) const {
  const auto found = peers_.find(daemon);
  return found == peers_.end() ? nullptr : found->second.get();
}

void Peers::Connect(Daemon daemon, os::UniqueFd socket) {
  peers_.erase(daemon);
  peers_[daemon] = std::make_unique<Peer>(daemon_, daemon, std::move(socket));
  if (daemon == Daemon::kUeventd) return StartColdboot();
  if (daemon == Daemon::kPropertyd) {
    auto call = Find(daemon)->As<wire::Properties>().subscribeRequest(kSmallCall);
    call.setSink(kj::heap<ChangeSink>(*this));
    call.setNextSequence(host_.state().next_change);
    Place(daemon, "subscribe", kj::mv(call), [](auto&) {});
    PauseClients(std::exchange(clients_paused_, false));
  }
  SendAllFor(daemon);
}

void Peers::SendAllFor(Daemon daemon) {
  std::vector<uint64_t> ids;
  for (const auto& [id, request] : host_.state().requests.pending) {
    if (ReceiverOf(request) == daemon) ids.push_back(id);
  }
  Send(ids);
}

void Peers::Send(const std::vector<uint64_t>& requests) {
  std::map<std::pair<uint64_t, Daemon>, std::vector<uint64_t>> batches;
  std::vector<uint64_t> sets;
  bool are_reports = true;
  std::vector<const model::Request*> others;
  for (const uint64_t id : requests) {
    const model::Request& request = host_.state().requests.pending.at(id);
    const auto receiver = ReceiverOf(request);
    if (!receiver || Find(*receiver) == nullptr) continue;
    if (*receiver != Daemon::kPropertyd) {
      batches[{request.batch, *receiver}].push_back(id);
    } else if (host_.state().next_change == 0) {
      // An answer could fall before the start of the stream.
    } else if (const auto* set = std::get_if<model::SetRequest>(&request.payload)) {
      sets.push_back(id);
      are_reports = are_reports && IsReport(request, *set);
    } else {
      others.push_back(&request);
    }
  }
  for (auto& [key, ids] : batches) {
    if (key.first == 0) {
      SendProcessSteps(ids);
    } else {
      SendSteps(key.second, std::move(ids));
    }
  }
  if (!sets.empty()) QueueSets(sets, are_reports);
  for (const model::Request* request : others) SendOther(*request);
}

void Peers::SendProcessSteps(const std::vector<uint64_t>& ids) {
  std::deque<uint64_t>& unsent = Find(Daemon::kSubcontextd)->unsent;
  const bool is_under_way = !unsent.empty();
  unsent.insert(unsent.end(), ids.begin(), ids.end());
  if (!is_under_way) SendUnsent();
}

void Peers::SendUnsent() {
  Peer& peer = *Find(Daemon::kSubcontextd);
  std::vector<uint64_t> ids;
  std::vector<const model::Launch*> launches;
  for (; !peer.unsent.empty() && launches.size() < kLaunchesPerCall; peer.unsent.pop_front()) {
    const auto found = host_.state().requests.pending.find(peer.unsent.front());
    if (found == host_.state().requests.pending.end()) continue;
    ids.push_back(found->first);
    const auto* launch =
        std::get_if<model::Launch>(&std::get<model::Step>(found->second.payload).payload);
    if (launch != nullptr) launches.push_back(launch);
  }
  host_.PrepareLaunches(launches);
  SendSteps(Daemon::kSubcontextd, std::move(ids));
  if (peer.unsent.empty()) return;
  // The call is written only when the event loop runs dry.
  peer.Add(daemon_.timer().afterDelay(0 * kj::SECONDS).then([this] { SendUnsent(); }));
}

void Peers::SendSteps(Daemon daemon, std::vector<uint64_t> ids) {
  const auto& requests = host_.state().requests.pending;
  std::erase_if(ids,
                [&](uint64_t id) { return !requests.contains(id) || requests.at(id).abandoned; });
  if (ids.empty()) return;
  auto call =
      Find(daemon)->As<wire::Subcontext>().runRequest(capnp::MessageSize{ids.size() * 128, 0});
  auto steps = call.initSteps(ids.size());
  for (size_t i = 0; i < ids.size(); ++i) {
    wire::ToWire(std::get<model::Step>(requests.at(ids[i]).payload), steps[i]);
  }
  Place(daemon, "run", kj::mv(call), [this, daemon, ids = std::move(ids)](auto& response) mutable {
    host_.Feed(
        model::Outcomes{wire::ListFromWire<std::vector<model::Outcome>>(response.getOutcomes())});
    SendSteps(daemon, std::move(ids));
  });
}

void Peers::QueueSets(const std::vector<uint64_t>& ids, bool are_reports) {
  Peer& peer = *Find(Daemon::kPropertyd);
  const bool is_gathering = !peer.unsent.empty();
  peer.unsent.insert(peer.unsent.end(), ids.begin(), ids.end());
  if (!are_reports || (!is_gathering && !host_.IsInStorm())) return SendSets();
  if (!is_gathering)
    peer.Add(daemon_.timer().afterDelay(kReportDelay).then([this] { SendSets(); }));
}

void Peers::SendSets() {
  std::deque<uint64_t>& unsent = Find(Daemon::kPropertyd)->unsent;
  std::vector<const model::SetRequest*> sets;
  for (; !unsent.empty(); unsent.pop_front()) {
    // One that an earlier connection carried may have been answered meanwhile.
    if (const model::Request* request = FindIn(host_.state().requests.pending, unsent.front()))
      sets.push_back(&std::get<model::SetRequest>(request->payload));
  }
  if (sets.empty()) return;
  auto call = Find(Daemon::kPropertyd)
                  ->As<wire::Properties>()
                  .setRequest(capnp::MessageSize{sets.size() * 32, 0});
  auto list = call.initRequests(sets.size());
  for (size_t i = 0; i < sets.size(); ++i) wire::ToWire(*sets[i], list[i]);
  Place(Daemon::kPropertyd, "set", kj::mv(call), [](auto&) {});
}

void Peers::SendOther(const model::Request& request) {
  auto properties = Find(Daemon::kPropertyd)->As<wire::Properties>();
  const auto on_return = [this, id = request.id](auto&) { host_.Feed(model::Delivered{id}); };
  if (const auto* done = std::get_if<model::ControlDone>(&request.payload)) {
    auto call = properties.controlDoneRequest(kSmallCall);
    call.setSequence(done->sequence);
    call.setError(wire::AsText(done->error));
    Place(Daemon::kPropertyd, "controlDone", kj::mv(call), on_return);
  } else {
    Place(Daemon::kPropertyd, "loadPersistent", properties.loadPersistentRequest(kSmallCall),
          on_return);
  }
}

void Peers::Abandon(const std::vector<uint64_t>& requests) {
  for (const Daemon daemon : {Daemon::kSubcontextd, Daemon::kVendorSubcontextd}) {
    if (requests.empty() || Find(daemon) == nullptr) continue;
    auto call = Find(daemon)->As<wire::Subcontext>().abandonRequest();
    wire::ListToWire(requests, call.initIds(requests.size()));
    Place(daemon, "abandon", kj::mv(call), [](auto&) {});
  }
}

void Peers::StartColdboot() {
  Peer* ueventd = Find(Daemon::kUeventd);
  if (ueventd == nullptr || host_.state().settings.coldboot_asked_at == 0 ||
      std::exchange(ueventd->has_coldboot, true)) {
    return;
  }
  Place(Daemon::kUeventd, "coldboot", ueventd->As<wire::Devices>().coldbootRequest(kSmallCall),
        [this](auto&) { host_.Feed(model::ColdbootDone{}); });
}

void Peers::PauseClients(bool paused) {
  if (std::exchange(clients_paused_, paused) == paused || Find(Daemon::kPropertyd) == nullptr)
    return;
  auto call = Find(Daemon::kPropertyd)->As<wire::Properties>().pauseClientsRequest(kSmallCall);
  call.setPaused(paused);
  Place(Daemon::kPropertyd, "pauseClients", kj::mv(call), [](auto&) {});
}

kj::Promise<Peers::Description> Peers::Describe(const std::string& name) {
  const auto retry = [this, name] {
    return daemon_.timer().afterDelay(5 * kj::MILLISECONDS).then([this, name] {
      return Describe(name);
    });
  };
  if (Find(Daemon::kPropertyd) == nullptr) return retry();
  auto call = Find(Daemon::kPropertyd)->As<wire::Properties>().describeRequest(kSmallCall);
  call.setName(wire::AsText(name));
  return daemon_.Watched(
      Daemon::kPropertyd,
      call.send().then(
          [](auto response) -> kj::Promise<Description> {
            return Description{
                wire::ListFromWire<std::vector<model::Property>>(response.getProperties()),
                wire::ListFromWire<std::vector<model::Finding>>(response.getRefusals())};
          },
          [retry](kj::Exception&& exception) -> kj::Promise<Description> {
            if (exception.getType() != kj::Exception::Type::DISCONNECTED) return kj::mv(exception);
            return retry();
          }));
}

}  // namespace splinit::engine
