// The engine's connections to the other daemons. A request that a connection's death leaves
// unanswered is still in the system's state, and is sent again on the next connection.
#pragma once

#include <functional>
#include <memory>

#include "init-core/engine/logic/system.h"
#include "init-core/engine/subscribers.h"
#include "lib/ipc/daemon.h"
#include "protocol/propertyd.capnp.h"

namespace splinit::engine {

// What the peers need of the engine.
class PeerHost {
 public:
  virtual ~PeerHost() = default;
  virtual const model::EngineState& state() const = 0;
  virtual void Feed(Occurrence occurrence) = 0;
  // Resolves in the order of the calls; if `fresh`, after every exit so far has been fed.
  virtual kj::Promise<void> InTurn(bool fresh) = 0;
  virtual void PrepareLaunches(std::span<const model::Launch* const> launches) = 0;
  // Whether a shutdown is ending many services at once.
  virtual bool IsInStorm() const = 0;
};

class Peers {
 public:
  Peers(ipc::Daemon& daemon, PeerHost& host, Subscribers<model::Message>& monitors);
  ~Peers() noexcept;

  void Connect(model::Daemon daemon, os::UniqueFd socket);
  void Send(const std::vector<uint64_t>& requests);
  void Abandon(const std::vector<uint64_t>& requests);
  void StartColdboot();
  void PauseClients(bool paused);
  // Waits for propertyd, if it is restarting.
  struct Description {
    std::vector<model::Property> properties;
    std::vector<model::Finding> refusals;
  };
  kj::Promise<Description> Describe(const std::string& name);

 private:
  class Peer;
  class ChangeSink;

  Peer* Find(model::Daemon daemon) const;
  void SendAllFor(model::Daemon daemon);
  void SendProcessSteps(const std::vector<uint64_t>& ids);
  void SendUnsent();
  void SendSteps(model::Daemon daemon, std::vector<uint64_t> ids);
  void QueueSets(const std::vector<uint64_t>& ids, bool are_reports);
  void SendSets();
  void SendOther(const model::Request& request);
  template <typename Reader>
  void Show(model::Daemon from, model::Daemon to, const char* what, Reader content);
  template <typename Call, typename OnReturn>
  void Place(model::Daemon daemon, const char* method, Call call, OnReturn on_return);

  ipc::Daemon& daemon_;
  PeerHost& host_;
  Subscribers<model::Message>& monitors_;
  std::map<model::Daemon, std::unique_ptr<Peer>> peers_;
  bool clients_paused_ = false;
};

}  // namespace splinit::engine
