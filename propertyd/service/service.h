// Takes each set from its request to its answer, whether a client, the engine or propertyd asks.
//
//   checks -> the disk, if it is persistent -> the backlog, while the log is full -> commit ->
//   answer
//
// The disk takes all that waits for it as one batch, on another thread, so sets share a sync and
// hold up no others. A persistent value becomes readable only once it is durable. A client is
// answered over its socket, a "ctl." message once the engine has handled it, and the engine by a
// change in the log. A request to relabel goes to the engine as a "ctl." message that no client
// waits for.
#pragma once

#include <deque>
#include <functional>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "lib/os/clock.h"
#include "propertyd/access/access.h"
#include "propertyd/persistence/background_task.h"
#include "propertyd/persistence/persistent_file.h"
#include "propertyd/socket/client.h"
#include "propertyd/store/database.h"

namespace splinit::propertyd {

// Logs errors and warnings as "file:line: message".
void LogFindings(const std::vector<model::Finding>& findings);

class Service final : public RequestHandler {
 public:
  // Clients that wait for the disk or the engine each hold a descriptor.
  static constexpr size_t kMaxWaitingClients = 2048;

  // `root` goes before every path.
  Service(Database& database, Access access, std::string root = "",
          size_t max_waiting_clients = kMaxWaitingClients, std::string_view state_folder = "/data");

  // The log has a new entry. `urgent` unless it is a client's plain set.
  std::function<void(bool urgent)> on_change = [](bool) {};

  bool is_backed_up() const override { return !database_.log().has_room(); }
  void Serve(Client client, std::string_view name, std::string_view value) override;
  void SetForEngine(model::SetRequest request);
  void SetOwn(std::string name, std::string value, std::string_view source);
  // `done` is called when ro.persistent_properties.ready is in the log.
  void LoadPersistent(std::function<void()> done);

  // The engine has everything before `sequence`.
  void Acknowledge(uint64_t sequence);
  void ControlDone(uint64_t sequence, std::string_view error);

  // Call CollectFromDisk when this is readable.
  int disk_fd() const { return disk_.fd(); }
  void CollectFromDisk() { disk_.Collect(); }

 private:
  struct Refusal {
    props::Code code;
    std::string reason;
  };
  struct Job {
    bool asks_for_relabel() const;

    std::string name;
    std::string value;
    Source source;
    Client client;            // Without a socket unless a client asks.
    uint64_t request = 0;     // Not 0 if the engine asks.
    bool is_relayed = false;  // By the engine, for a script or a client of the control socket.
    std::optional<Refusal> refusal;
    std::function<void()> done;
  };
  struct Control {
    Client client;
    PendingReply* reply = nullptr;
  };

  std::optional<Refusal> CheckRequest(const Job& job, bool vendor) const;
  std::optional<Refusal> CheckStore(const Job& job);
  void Submit(Job job, bool vendor = false);
  void Enqueue(Job job);
  void Commit(Job& job);
  void TurnAway(Job& job, const Refusal& refusal);
  void Answer(Client& client, PendingReply* reply, std::string_view error = "");
  void PublishRelabelled(Relabel& relabel);
  void TellOrigin(Client& client, std::string_view name);

  void RememberSaved();
  void StartDisk();
  void StartSave();
  void StartLoad();
  void FinishLoad(const Variables& loaded, std::function<void()> done);
  void Restore(std::string name, std::string value, const Source& source);

  Database& database_;
  Access access_;
  std::string root_;
  size_t max_waiting_clients_;

  std::deque<Job> backlog_;
  // By the sequence number of the message.
  std::map<uint64_t, Control> controls_;
  // The engine's requests that are under way, or whose answer it has not acknowledged.
  std::set<uint64_t> open_requests_;
  os::Nanos refusals_since_ = 0;
  int refusals_logged_ = 0;

  std::vector<Job> to_save_;
  std::vector<Job> saving_;
  std::deque<std::function<void()>> to_load_;
  PersistentFile file_;  // While the disk is busy, it belongs to that thread.
  BackgroundTask disk_;
};

}  // namespace splinit::propertyd
