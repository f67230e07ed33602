// The event loop: turns messages and timers into events, saves each, and only then
// carries out its effects.
#pragma once

#include "init-core/engine/keychords.h"
#include "init-core/engine/output_routes.h"
#include "init-core/engine/peers.h"
#include "init-core/engine/script_reader.h"
#include "init-core/engine/service_channels.h"
#include "init-core/engine/state_store.h"

namespace splinit::engine {

class Engine final : private PeerHost {
 public:
  Engine(ipc::Daemon& daemon, StateStore store, std::unique_ptr<System> system);
  ~Engine() noexcept override;

  // Called once PID 1 has handed back what it kept; no event may be fed before.
  void OnResumed(std::function<void()> callback) { on_resumed_ = std::move(callback); }

  const model::EngineState& state() const override { return system_->state(); }
  const os::Conventions& conventions() const { return system_->conventions(); }
  const Context& context() const { return system_->context(); }
  void Feed(Occurrence occurrence) override;
  kj::Promise<void> InTurn(bool fresh) override;

  // For the control socket.
  bool IsConfigured() const { return !state().configuration.loads.empty() || state().shutdown; }
  kj::Promise<void> WhenConfigured();
  // A new engine may get a client before PID 1's first report.
  kj::Promise<void> OnceDaemonsAreKnown();
  model::Status Status() const;
  // The error, or an empty string.
  kj::Promise<std::string> Set(std::string name, std::string value, pid_t caller, uint64_t token);
  // Whether it was applied, and what the files have to say.
  std::pair<bool, std::vector<model::Finding>> Reload();
  std::vector<model::LogChunk> ReadOutput(const std::string& service);
  kj::Promise<model::DaemonStatus> RestartDaemon(const model::DaemonRestart& request);
  void RenewHeartbeats() const;
  void Tell(const model::ToInit& message, std::span<const int> fds = {});
  Peers& peers() { return peers_; }
  Subscribers<model::Notice>& watchers() { return watchers_; }
  Subscribers<model::LogChunk>& followers() { return followers_; }
  Subscribers<model::Message>& monitors() { return monitors_; }

 private:
  void PrepareLaunches(std::span<const model::Launch* const> launches) override;
  bool IsInStorm() const override;

  void OnInitMessage(model::FromInit message, std::vector<os::UniqueFd> fds);
  void OnExits(model::Exits exits);
  void Resume();
  void CarryOut(const Effects& effects);
  ScriptSource Source() const;
  void ReadScriptsLater(const std::vector<uint64_t>& requests);
  void KeepInitInformed();
  void Announce(const Effects& effects);
  void ThrottleClients();
  void SetTimer();
  void WatchKeychords(bool takes_over);
  bool TakeOutput();
  void CatchUpOnOutput();
  kj::Promise<model::DaemonStatus> AwaitRestart(model::DaemonStatus before);

  ipc::Daemon& daemon_;
  StateStore store_;
  std::unique_ptr<System> system_;
  Subscribers<model::Notice> watchers_{4096};
  Subscribers<model::LogChunk> followers_;
  Subscribers<model::Message> monitors_{4096};
  ServiceChannels channels_;
  OutputRoutes routes_;
  Peers peers_;
  std::function<void()> on_resumed_;

  std::vector<model::DaemonStatus> daemons_;
  std::vector<kj::Own<kj::PromiseFulfiller<void>>> daemon_waiters_;
  std::vector<kj::Own<kj::PromiseFulfiller<void>>> early_callers_;
  std::map<uint64_t, kj::Own<kj::PromiseFulfiller<std::string>>> callers_;
  uint64_t next_token_;
  std::deque<kj::Own<kj::PromiseFulfiller<void>>> turns_;
  uint64_t turns_given_ = 0;

  std::vector<Keychords::Chord> chords_;
  kj::Promise<void> chord_watch_ = nullptr;

  kj::Promise<void> timer_ = nullptr;
  os::Nanos timer_due_ = 0;
  size_t client_backlog_ = 0;
  os::Nanos pause_until_ = 0;

  // What this process has said so far.
  bool told_namespace_ = false;
  bool told_shutdown_ = false;
  bool told_shutdown_done_ = false;
  bool told_boot_done_ = false;
};

}  // namespace splinit::engine
