#include "propertyd/service/engine_link.h"

#include <algorithm>

#include "lib/os/log.h"
#include "protocol/propertyd.convert.h"

namespace splinit::propertyd {
namespace {

void FillText(std::string_view text, capnp::Text::Builder to) {
  text.copy(to.begin(), text.size());
}

}  // namespace

EngineLink::EngineLink(ipc::Daemon& daemon, Database& database, Service& service,
                       propertyd::Server& server, std::function<void()> before_sending)
    : daemon_(daemon),
      database_(database),
      service_(service),
      server_(server),
      before_sending_(std::move(before_sending)) {
  service_.on_change = [this](bool urgent) { OnChange(urgent); };
}

// NOLINTNEXTLINE(bugprone-exception-escape): KJ's destructors throw only on a bug.
EngineLink::~EngineLink() noexcept = default;

kj::Promise<void> EngineLink::subscribe(SubscribeContext context) {
  const uint64_t next = context.getParams().getNextSequence();
  const ChangeLog& log = database_.log();
  wire::ChangeSink::Client& sink = sink_.emplace(context.getParams().getSink());
  server_.Pause(false);
  if (next < log.first_sequence() || next > log.next_sequence()) {
    Stream(SendReset(sink));
  } else {
    Stream(kj::evalLater([] {}));
    service_.Acknowledge(next);
  }
  return kj::READY_NOW;
}

// Changes that are still in the log are in this too, and follow again so that none misses its
// triggers or its answer.
kj::Promise<void> EngineLink::SendReset(wire::ChangeSink::Client& sink) {
  const Store& store = database_.store();
  auto request = sink.resetRequest();
  request.setNextSequence(database_.log().first_sequence());
  auto properties = request.initProperties(store.count());
  for (PropertyId id = 0; id < store.count(); ++id) {
    FillText(store.Name(id), properties[id].initName(store.Name(id).size()));
    FillText(store.Value(id), properties[id].initValue(store.Value(id).size()));
  }
  return daemon_.Watched(model::Daemon::kEngine, request.send().ignoreResult());
}

void EngineLink::OnChange(bool urgent) {
  urgent_ |= !burst_.Continues(os::Now(), urgent);
  if (!sink_ || streaming_) return;
  if (!urgent_) return Gather();
  Stream(kj::evalLater([] {}));
}

void EngineLink::Gather() {
  if (std::exchange(gathering_, true)) return;
  gather_timer_ = daemon_.timer()
                      .afterDelay(burst_.gather_time() * kj::NANOSECONDS)
                      .then([this] {
                        gathering_ = false;
                        if (sink_ && !streaming_) Stream(kj::READY_NOW);
                      })
                      .eagerlyEvaluate(nullptr);
}

void EngineLink::Stream(kj::Promise<void> first) {
  streaming_ = true;
  stream_ = first.then([this] { return SendChanges(); })
                .eagerlyEvaluate([this](kj::Exception&& exception) {
                  // The log keeps the changes for the engine's successor.
                  sink_.reset();
                  streaming_ = false;
                  if (exception.getType() == kj::Exception::Type::DISCONNECTED) return;
                  ipc::Daemon::Fail(
                      Cat("the engine refused the changes: ", exception.getDescription().cStr()));
                });
}

kj::Promise<void> EngineLink::SendChanges() {
  const ChangeLog& log = database_.log();
  if (log.empty() || !sink_) {
    streaming_ = false;
    return kj::READY_NOW;
  }
  before_sending_();
  urgent_ = false;
  const uint64_t first = log.first_sequence();
  const uint64_t next = log.next_sequence();
  constexpr uint64_t kUsualWordsPerChange = 16;
  auto request =
      sink_->changedRequest(capnp::MessageSize{(next - first + 1) * kUsualWordsPerChange, 0});
  auto changes = request.initChanges(next - first);
  log.ForEach([&](const ChangeLog::Entry& entry) {
    wire::Change::Builder change = changes[entry.sequence - first];
    change.setSequence(entry.sequence);
    change.setKind(static_cast<wire::ChangeKind>(entry.kind));
    FillText(entry.name, change.initName(entry.name.size()));
    FillText(entry.value, change.initValue(entry.value.size()));
    change.setRequest(entry.request);
    change.setPid(entry.pid);
  });
  return daemon_.Watched(model::Daemon::kEngine, request.send().ignoreResult())
      .then([this, next, sent_at = os::Now()]() -> kj::Promise<void> {
        burst_.NoteRoundTrip(os::Now() - sent_at);
        service_.Acknowledge(next);
        if (urgent_ || database_.log().empty()) return SendChanges();
        streaming_ = false;
        Gather();
        return kj::READY_NOW;
      });
}

kj::Promise<void> EngineLink::set(SetContext context) {
  for (const auto request : context.getParams().getRequests()) {
    service_.SetForEngine(wire::FromWire(request));
  }
  context.initResults(capnp::MessageSize{0, 0});
  return kj::READY_NOW;
}

kj::Promise<void> EngineLink::loadPersistent(LoadPersistentContext /*context*/) {
  auto loaded = kj::newPromiseAndFulfiller<void>();
  auto fulfiller = std::make_shared<kj::Own<kj::PromiseFulfiller<void>>>(kj::mv(loaded.fulfiller));
  service_.LoadPersistent([fulfiller] { (*fulfiller)->fulfill(); });
  return kj::mv(loaded.promise);
}

kj::Promise<void> EngineLink::controlDone(ControlDoneContext context) {
  const auto params = context.getParams();
  service_.ControlDone(params.getSequence(), wire::AsString(params.getError()));
  return kj::READY_NOW;
}

kj::Promise<void> EngineLink::describe(DescribeContext context) {
  const std::string name = wire::AsString(context.getParams().getName());
  const Store& store = database_.store();
  std::vector<PropertyId> ids;
  if (const std::optional<PropertyId> id = store.Find(name)) ids.push_back(*id);
  for (PropertyId id = 0; name.empty() && id < store.count(); ++id) ids.push_back(id);
  std::ranges::sort(ids, {}, [&](PropertyId id) { return store.Name(id); });
  auto properties = context.getResults().initProperties(ids.size());
  for (size_t i = 0; i < ids.size(); ++i) wire::ToWire(database_.Describe(ids[i]), properties[i]);
  if (name.empty()) {
    const std::vector<model::Finding> refusals = database_.origins().Refusals();
    wire::ListToWire(refusals, context.getResults().initRefusals(refusals.size()));
  }
  return kj::READY_NOW;
}

kj::Promise<void> EngineLink::pauseClients(PauseClientsContext context) {
  server_.Pause(context.getParams().getPaused());
  return kj::READY_NOW;
}

}  // namespace splinit::propertyd
