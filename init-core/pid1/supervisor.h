// PID 1's loop: reaps, keeps the daemons alive and connected, and learns when the system ends.
#pragma once

#include <list>

#include "init-core/pid1/descriptor_store.h"
#include "init-core/pid1/exit_queue.h"
#include "init-core/pid1/output_overflow.h"
#include "init-core/pid1/supervised_daemon.h"
#include "init-core/pid1/upgrade.h"

namespace splinit::pid1 {

class Supervisor : private SupervisedDaemon::Owner {
 public:
  // At a boot, `state` has no daemons yet.
  Supervisor(DescriptorStore store, std::vector<std::string> boot_arguments,
             const model::Handover& state, DaemonEntry entry);

  // Returns when the services are down, or their time is up.
  model::ShutdownBegun Run();

 private:
  void Introduce(SupervisedDaemon& daemon) override;
  void OnMessage(SupervisedDaemon& daemon, Received received) override;
  void OnStatusChange() override;
  void OnUnstartable(const std::string& reason) override;

  void OnEngineMessage(Received received);
  void Connect(SupervisedDaemon& daemon);
  void SetLogLevel(const model::LogLevel& request);
  void ReadSignals();
  void RequestShutdown(std::string command, std::string cause);
  void RunCommand();
  void EndWithCommand(int status, std::string_view how);
  void Reap();
  void SendExits();
  void Turn();

  model::Handover Describe() const;
  void StartDaemons(bool prefers_last_good);
  absl::Status StopDaemons();
  void ServeUpgrade();
  void RollBack(std::string_view why);

  SupervisedDaemon* Find(model::Daemon daemon);
  SupervisedDaemon& engine() { return *Find(model::Daemon::kEngine); }

  DescriptorStore store_;
  const std::vector<std::string> boot_arguments_;
  const bool own_kernel_;
  const std::string installed_program_;
  bool boot_done_;
  const std::vector<std::string> command_;  // A container's.
  pid_t command_pid_;
  std::optional<uint8_t> command_status_;  // Set if that is what ends the system.
  Upgrade upgrade_;
  os::UniqueFd signals_;
  std::list<SupervisedDaemon> daemons_;
  std::map<model::Daemon, uint8_t> log_levels_;
  OutputOverflow overflow_;
  ExitQueue exits_;
  bool has_zombies_ = false;
  std::optional<model::Reap> reap_request_;
  os::Nanos gathers_until_ = 0;
  os::Nanos engine_due_at_ = kNever;
  std::optional<model::ShutdownBegun> shutdown_;
  bool engine_knows_of_shutdown_ = false;
};

}  // namespace splinit::pid1
