// Runs each step once, however often it is sent, and decides on which thread.
//
//   A step that is     is
//   finished           answered from the step table
//   in flight here     joined
//   a signal           sent at once, on the caller's thread
//   a command          queued behind the unfinished command before it in its call, if any
//   a launch           queued for a few launching threads, which are replaced if they all hang
//
// The work itself sits behind StepExecutor, so that all this is tested without processes.
#pragma once

#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <unordered_map>
#include <vector>

#include "subcontextd/dispatch/launch_order.h"
#include "subcontextd/dispatch/step_table.h"
#include "subcontextd/dispatch/workers.h"

namespace splinit::subcontextd {

// Each fills in `outcome`, apart from its result and message, which follow from the status.
class StepExecutor {
 public:
  virtual ~StepExecutor() = default;
  virtual absl::Status RunCommand(const model::Step& step, Record& record,
                                  model::Outcome& outcome) = 0;
  // If the record has a pid, a predecessor has made the process already.
  virtual absl::Status Launch(const model::Step& step, Record& record, LaunchTicket turn,
                              model::Outcome& outcome) = 0;
  // Must not block.
  virtual absl::Status Signal(const model::Signal& signal) = 0;
};

class Dispatcher {
 public:
  // The outcomes of one request, as they come in.
  class Call {
    friend class Dispatcher;
    std::vector<std::optional<model::Outcome>> outcomes_;
    size_t finished_ = 0;
    bool alert_on_first_ = false;
  };

  // `alert` is called, on any thread, when a call has all its outcomes.
  Dispatcher(StepTable& step_table, StepExecutor& executor, size_t launch_threads,
             std::function<void()> alert);

  std::shared_ptr<Call> Submit(std::vector<model::Step> steps);
  void Abandon(const std::vector<uint64_t>& ids);

  size_t CountFinished(const Call& call);
  // Also alerts when the call gets its first outcome.
  void AlertOnFirst(Call& call);
  // In the order of the steps. Call it once.
  std::vector<model::Outcome> TakeOutcomes(Call& call);

  // Replaces the launching threads if they hang, and makes those that a lack of pids has held up.
  // Call it again soon for as long as it returns true.
  bool ReplaceHungLaunchers();

 private:
  using Queue = std::deque<model::Step>;
  struct Waiter {
    std::weak_ptr<Call> call;
    size_t index;
  };
  struct ActiveStep {
    Record* record;
    std::vector<Waiter> waiters;
    std::shared_ptr<Queue> commands;  // The run that a command belongs to.
  };

  // These three need the lock.
  bool Settle(const model::Step& step, const absl::Status& status, model::Outcome outcome = {});
  void StartLaunchers();
  void Conclude(std::unique_lock<std::mutex>& lock, const model::Step& step,
                const absl::Status& status, model::Outcome outcome);

  void RunCommands(Queue& queue);
  void RunLaunches(uint64_t generation);

  StepTable& step_table_;
  StepExecutor& executor_;
  const size_t launch_threads_;
  const std::function<void()> alert_;

  std::mutex mutex_;
  std::unordered_map<uint64_t, ActiveStep> active_steps_;
  Queue launches_;
  size_t launchers_ = 0;     // Threads of the current generation.
  uint64_t generation_ = 0;  // Threads of an earlier one were given up as hung.
  os::Nanos last_launch_ = 0;
  uint32_t next_ticket_ = 0;
  int32_t* last_pid_ = nullptr;  // In the record of the launch with the last ticket.
  std::atomic<uint32_t> turn_ = 0;
  Workers workers_;
};

}  // namespace splinit::subcontextd
