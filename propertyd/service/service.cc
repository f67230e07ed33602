#include "propertyd/service/service.h"

#include "lib/os/log.h"
#include "lib/props/validate.h"

namespace splinit::propertyd {

using props::Code;

static_assert(Service::kMaxWaitingClients < PendingReplies::kCapacity);

void LogFindings(const std::vector<model::Finding>& findings) {
  for (const model::Finding& finding : findings) {
    if (finding.severity == model::Severity::kNote) continue;
    const bool is_error = finding.severity == model::Severity::kError;
    os::Log(is_error ? os::LogLevel::kError : os::LogLevel::kWarning, finding.where.file,
            finding.where.line == 0 ? "" : Cat(":", finding.where.line), ": ", finding.message);
  }
}

Service::Service(Database& database, Access access, std::string root, size_t max_waiting_clients,
                 std::string_view state_folder)
    : database_(database),
      access_(std::move(access)),
      root_(std::move(root)),
      max_waiting_clients_(max_waiting_clients),
      file_(Cat(root_, state_folder, "/property"), root_ + "/data/property") {
  database_.log().ForEach([this](const ChangeLog::Entry& entry) {
    if (entry.request != 0) open_requests_.insert(entry.request);
  });
  RememberSaved();
  for (Relabel& relabel : database_.relabels().slots()) {
    if (relabel.sequence != 0 && relabel.finished) PublishRelabelled(relabel);
  }
}

bool Service::Job::asks_for_relabel() const {
  return name == props::kRelabel && !value.empty() && (client.socket.valid() || request != 0);
}

void Service::Serve(Client client, std::string_view name, std::string_view value) {
  if (client.command == props::Command::kOrigin) return TellOrigin(client, name);
  const ucred who = client.credentials;
  if (PendingReply* reply = client.command == props::Command::kSetOnce
                                ? database_.pending_replies().Claim(who.pid, client.token)
                                : nullptr) {
    if (reply->settled) return Answer(client, reply, reply->error);
    controls_[reply->sequence] = {std::move(client), reply};
    return;
  }
  Submit({std::string(name), std::string(value), database_.origins().Process(who.pid, who.uid),
          std::move(client)});
}

void Service::SetForEngine(model::SetRequest request) {
  if (!open_requests_.insert(request.id).second) return;
  const model::Location& origin = request.origin;
  Submit(
      {.name = std::move(request.name),
       .value = std::move(request.value),
       .source = database_.origins().Place(origin.file.empty() ? "init" : origin.file, origin.line),
       .request = request.id,
       .is_relayed = !origin.file.empty()},
      request.vendor);
}

void Service::SetOwn(std::string name, std::string value, std::string_view source) {
  Submit({std::move(name), std::move(value), database_.origins().Place(source)});
}

std::optional<Service::Refusal> Service::CheckRequest(const Job& job, bool vendor) const {
  const auto refuse = [](Code code, const absl::Status& why) {
    return Refusal{code, std::string(why.message())};
  };
  const props::PropertyInfo& info = database_.store().info();
  const bool from_client = job.client.socket.valid();
  const bool is_control = props::IsControl(job.name);

  absl::Status status = props::CheckName(job.name);
  if (!status.ok()) return refuse(Code::kInvalidName, status);
  if (from_client) status = access_.CheckSet(job.client, job.name, job.value, info);
  if (vendor) status = access_.CheckVendorSet(job.name, info);
  if (is_control && !from_client) status = Invalid("only a client can send a \"ctl.\" message");
  if (job.name == props::kRelabelControl) status = Invalid("set ", props::kRelabel, " instead");
  if (job.asks_for_relabel() && !from_client) {
    status = Invalid(
        "only a client of the property socket can set it; a script has the command "
        "'restorecon_recursive'");
  }
  if (!status.ok()) {
    return refuse(is_control ? Code::kControlFailed : Code::kPermissionDenied, status);
  }
  status = props::CheckValue(job.name, job.value);
  if (status.ok() && !is_control) status = props::CheckType(info.TypeOf(job.name), job.value);
  if (job.asks_for_relabel() && !job.value.starts_with('/')) {
    status = Invalid("the value must be a path that starts with '/'");
  }
  if (!status.ok()) return refuse(Code::kInvalidValue, status);
  return std::nullopt;
}

std::optional<Service::Refusal> Service::CheckStore(const Job& job) {
  if (props::IsMessage(job.name)) return std::nullopt;
  if (job.asks_for_relabel() && !database_.relabels().has_room()) {
    return Refusal{Code::kSetFailed,
                   Cat(Relabels::kCapacity, " paths are being relabelled already; try again")};
  }
  Store& store = database_.store();
  const std::optional<PropertyId> id = store.Find(job.name);
  if (!id) {
    // What init sets by itself comes from a source with a name and no line.
    const bool is_own = job.source.label != 0 && job.source.number == 0 && !job.is_relayed &&
                        !props::IsPersistent(job.name);
    const absl::Status room =
        store.Reserve(job.name, job.value, is_own ? Quota::kInit : Quota::kScriptOrClient);
    if (!room.ok()) return Refusal{Code::kSetFailed, std::string(room.message())};
  } else if (props::IsReadOnly(job.name)) {
    return Refusal{Code::kReadOnly, Cat("it is read-only, and was already set by ",
                                        database_.origins().SourceOf(*id))};
  }
  return std::nullopt;
}

void Service::Submit(Job job, bool vendor) {
  job.refusal = CheckRequest(job, vendor);
  // Before the load, the file is out of reach, and a default must not replace what it holds.
  const bool needs_disk =
      props::IsPersistent(job.name) && (database_.persistent_loaded() || disk_.busy());
  if (!job.refusal && needs_disk) job.refusal = CheckStore(job);
  if (!job.refusal && job.client.socket.valid() && (needs_disk || props::IsControl(job.name)) &&
      to_save_.size() + saving_.size() + controls_.size() >= max_waiting_clients_) {
    job.refusal = {
        Code::kSetFailed,
        Cat(max_waiting_clients_, " sets already wait for the disk or the engine; try again")};
  }
  if (job.refusal || !needs_disk) return Enqueue(std::move(job));
  to_save_.push_back(std::move(job));
  StartDisk();
}

void Service::Enqueue(Job job) {
  if (job.refusal && job.request == 0) return TurnAway(job, *job.refusal);
  if (backlog_.empty() && !is_backed_up()) return Commit(job);
  backlog_.push_back(std::move(job));
}

void Service::Commit(Job& job) {
  if (!job.refusal) job.refusal = CheckStore(job);
  if (job.refusal && job.request == 0) return TurnAway(job, *job.refusal);

  Client& client = job.client;
  const bool from_client = client.socket.valid();
  const bool is_control = from_client && props::IsControl(job.name);
  ChangeLog::Entry entry{is_control ? model::ChangeKind::kControl : model::ChangeKind::kSet,
                         job.name,
                         job.value,
                         job.request,
                         client.credentials.pid,
                         job.source};
  if (job.refusal) {
    entry.kind = model::ChangeKind::kRefused;
    entry.value = job.refusal->reason;
  } else if (job.asks_for_relabel()) {
    entry.kind = model::ChangeKind::kControl;
    entry.name = props::kRelabelControl;
    database_.relabels().Add(database_.log().next_sequence(), job.value);
  } else if (from_client && job.name == props::kPowerControl) {
    os::LogInfo(job.name, "=", job.value, " from ", database_.origins().Describe(job.source));
  }
  PendingReply* reply = nullptr;
  if (client.command == props::Command::kSetOnce) {
    reply = &database_.pending_replies().Add(database_.log().next_sequence(),
                                             client.credentials.pid, client.token, !is_control);
  }
  const uint64_t sequence = database_.Commit(entry);

  if (is_control) {
    controls_[sequence] = {std::move(client), reply};
  } else if (from_client) {
    Answer(client, reply);
  }
  on_change(!from_client || props::IsMessage(job.name) || is_backed_up());
  if (job.done) job.done();
}

void Service::TurnAway(Job& job, const Refusal& refusal) {
  // Anyone can be refused, so this must not be a way to flood the log.
  constexpr int kLoggedPerSecond = 20;
  if (const os::Nanos now = os::Now(); now - refusals_since_ > os::kSecond) {
    refusals_since_ = now;
    refusals_logged_ = 0;
  }
  const bool from_client = job.client.socket.valid();
  if (!from_client || ++refusals_logged_ <= kLoggedPerSecond) {
    os::LogWarning(database_.origins().Describe(job.source), ": cannot set '",
                   job.name.substr(0, 200), "': ", refusal.reason.substr(0, 600));
  }
  if (from_client) job.client.Reply(refusal.code, refusal.reason);
  if (job.done) job.done();
}

void Service::Answer(Client& client, PendingReply* reply, std::string_view error) {
  client.Reply(error.empty() ? Code::kSuccess : Code::kControlFailed, error);
  if (reply != nullptr) database_.pending_replies().Remove(*reply);
}

void Service::ControlDone(uint64_t sequence, std::string_view error) {
  if (Relabel* relabel = sequence != 0 ? database_.relabels().Find(sequence) : nullptr) {
    // Also after a failure, which the engine has logged: the client would wait for ever.
    if (!relabel->finished) PublishRelabelled(*relabel);
    return;
  }
  auto waiting = controls_.extract(sequence);
  if (!waiting) return database_.pending_replies().SettleOrphan(sequence, error);
  Answer(waiting.mapped().client, waiting.mapped().reply, error);
}

void Service::PublishRelabelled(Relabel& relabel) {
  relabel.MarkFinished();
  Submit({.name = props::kRelabel,
          .value = relabel.path,
          .source = database_.origins().Place("init"),
          .done = [&relabel] { relabel.Forget(); }});
}

void Service::Acknowledge(uint64_t sequence) {
  const bool was_backed_up = is_backed_up();
  database_.log().DropBefore(
      sequence, [this](const ChangeLog::Entry& entry) { open_requests_.erase(entry.request); });
  while (!backlog_.empty() && !is_backed_up()) {
    Job job = std::move(backlog_.front());
    backlog_.pop_front();
    Commit(job);
  }
  if (was_backed_up && !is_backed_up()) on_room();
}

void Service::TellOrigin(Client& client, std::string_view name) {
  const Store& store = database_.store();
  if (const absl::Status allowed = access_.CheckRead(client, name, store.info()); !allowed.ok()) {
    return client.Reply(Code::kPermissionDenied, Std(allowed.message()));
  }
  const std::optional<PropertyId> id = store.Find(name);
  if (!id) return client.Reply(Code::kInvalidName, "it has not been set");
  std::string text = Cat("set by ", os::Printable(database_.origins().SourceOf(*id)), "\n");
  for (const model::Origin& old : database_.origins().OverriddenBy(*id)) {
    text += os::Printable(Cat("overrode [", old.value, "] from ", old.source)) + "\n";
  }
  client.Reply(Code::kSuccess, text);
}

}  // namespace splinit::propertyd
