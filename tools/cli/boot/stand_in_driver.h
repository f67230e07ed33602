// Acts for the stand-ins whenever the action queue stands still: sets what their rules name, and
// grants a `wait_for_prop` that nothing else will satisfy.
#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "lib/os/clock.h"
#include "protocol/client/client.h"
#include "tools/cli/boot/stand_ins.h"

namespace splinit::cli {

class StandInDriver {
 public:
  StandInDriver(const StandIns& stand_ins, bool grants_waits, client::Client& client)
      : stand_ins_(stand_ins),
        grants_waits_(grants_waits),
        client_(client),
        granted_(stand_ins.ended_waits) {}

  void OnQueueWait(const model::QueueStatus& queue);
  // The queue has run empty for the first time.
  void OnBootDone();

  // When Act has something to do; 0 for never.
  os::Nanos due() const { return due_; }
  absl::Status Act();
  // From OnBootDone until the last rule has acted and the queue is empty again, or stuck.
  bool finishing() const { return finishing_; }

  struct Deed {
    std::string service;
    model::Variable property;
  };
  const std::vector<Deed>& deeds() const { return deeds_; }
  const std::vector<model::QueueStatus>& granted() const { return granted_; }

 private:
  // Gives whether any rule has acted. Of those that wait for an empty queue, one acts at a time.
  absl::StatusOr<bool> ApplyRules(const model::Status& status, bool is_idle);
  absl::Status Perform(const StandInRule& rule, const std::string& service,
                       const model::Status& status);
  bool MayStillCome(const model::Status& status) const;
  absl::Status Grant(const model::QueueStatus& wait);
  const StandIn* PartOf(const model::ServiceStatus& service) const;
  bool IsAboutToExit(const model::ServiceStatus& service) const;

  const StandIns& stand_ins_;
  const bool grants_waits_;
  client::Client& client_;
  os::Nanos due_ = 0;
  bool boot_done_ = false;
  bool finishing_ = false;
  std::set<const StandInRule*> played_;
  std::vector<Deed> deeds_;
  std::vector<model::QueueStatus> granted_;
};

}  // namespace splinit::cli
