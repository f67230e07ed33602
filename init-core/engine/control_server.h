// Serves protocol/control.capnp on the listening sockets that PID 1 holds.
#pragma once

#include <list>
#include <set>

#include "init-core/engine/descriptor_budget.h"
#include "init-core/engine/engine.h"

namespace splinit::engine {

class ControlServer {
 public:
  ControlServer(ipc::Daemon& daemon, Engine& engine) : daemon_(daemon), engine_(engine) {}

  void Start();

 private:
  struct Client {
    uint64_t id;
    bool is_root;
    std::unique_ptr<ipc::Connection> connection;
  };
  bool Accept(int listener, bool is_trusted);
  void AcceptLater(int listener, bool is_trusted, kj::Duration delay);
  bool HasRoomForClient(int listener) const;

  ipc::Daemon& daemon_;
  Engine& engine_;
  const DescriptorBudget budget_;
  std::list<Client> clients_;
  std::set<int> postponed_listeners_;
  uint64_t next_id_ = 0;
};

}  // namespace splinit::engine
