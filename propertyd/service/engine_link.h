// protocol/propertyd.capnp: takes the engine's requests, and streams the change log to it.
//
// One `changed` call is out at a time, and what comes meanwhile goes in the next. A change is sent
// at once, except in a long burst of clients' sets.
#pragma once

#include <functional>
#include <optional>

#include "lib/ipc/daemon.h"
#include "propertyd/service/burst.h"
#include "propertyd/service/service.h"
#include "propertyd/socket/server.h"
#include "protocol/propertyd.capnp.h"

namespace splinit::propertyd {

class EngineLink final : public wire::Properties::Server {
 public:
  // `before_sending` may add changes that the engine should get along with those at hand.
  EngineLink(ipc::Daemon& daemon, Database& database, Service& service, propertyd::Server& server,
             std::function<void()> before_sending);
  ~EngineLink() noexcept;

 protected:
  kj::Promise<void> subscribe(SubscribeContext context) override;
  kj::Promise<void> set(SetContext context) override;
  kj::Promise<void> loadPersistent(LoadPersistentContext context) override;
  kj::Promise<void> controlDone(ControlDoneContext context) override;
  kj::Promise<void> describe(DescribeContext context) override;
  kj::Promise<void> pauseClients(PauseClientsContext context) override;

 private:
  void OnChange(bool urgent);
  // Sends the log after `first`, until it is empty or a burst is better gathered.
  void Stream(kj::Promise<void> first);
  kj::Promise<void> SendChanges();
  kj::Promise<void> SendReset(wire::ChangeSink::Client& sink);
  void Gather();

  ipc::Daemon& daemon_;
  Database& database_;
  Service& service_;
  propertyd::Server& server_;
  std::function<void()> before_sending_;

  std::optional<wire::ChangeSink::Client> sink_;
  bool streaming_ = false;
  bool gathering_ = false;
  bool urgent_ = false;
  Burst burst_;
  kj::Promise<void> stream_ = nullptr;
  kj::Promise<void> gather_timer_ = nullptr;
};

}  // namespace splinit::propertyd
