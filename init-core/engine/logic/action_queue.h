// Turns events and property changes into the next command to run.
//
// An action's conditions are checked when its trigger reaches the front. Jobs run the actions. A
// job takes its next command only when all that it has set off is done and it has heard of every
// property set until then, so commands mean what they mean in Android's single process.
#pragma once

#include <unordered_map>

#include "init-core/engine/logic/history.h"
#include "init-core/engine/logic/requests.h"

namespace splinit::engine {

// Limits, far above real use, that keep the state bounded.
inline constexpr size_t kMaxLoopTriggers = 4096;
inline constexpr size_t kMaxTriggers = 65'536;

// A command that a job has reached, and what running it means for the job.
struct TakenCommand {
  uint64_t job;
  Words args;
  model::Location where;
  bool vendor;

  std::string text;
  std::vector<Words> then;  // Expanded commands that run next, in its stead.
  model::QueueStatus wait;
  std::string waits_for_service;
  bool is_timed_elsewhere = false;
};

class ActionQueue {
 public:
  ActionQueue(model::QueueState& state, Context& context, Requests& requests, History& history);

  // In triggers.cc.
  const std::vector<model::Action>& actions() const { return state_.actions; }
  void AddActions(std::vector<model::Action> actions);
  // Those of the files whose path starts with `prefix`.
  void RemoveActions(const std::string& prefix);
  void QueueBoot(bool starts_at_init_rc);
  void QueueEvent(std::string name, model::Cause cause);
  // From then on property changes are queued, after one check of all property triggers.
  void QueuePropertyCheck();
  void OnProperty(const model::Variable& property, model::Cause cause);
  // The queued triggers of propertyd's clients; 0 while the queue waits for what may be a client.
  size_t ClientBacklog() const;

  // In action_queue.cc.
  uint64_t main_job() const { return state_.main_job; }
  const model::Job& job(uint64_t id) const { return state_.jobs.at(id); }
  // Drops all triggers, and starts a new main job. What the old one waited for holds nothing now.
  uint64_t StartOver();
  void RunOnrestart(const model::ServiceSpec& service);
  bool RunsOnrestart() const;
  // A waiter that may be held many times, and releases `waiter` when all of that is done.
  model::Waiter GatherFor(const model::Waiter& waiter);

  std::vector<uint64_t> SideJobs() const;
  // Moves a job on, at the cost of `budget`. True if it has then reached a command that may run.
  bool Advance(uint64_t id, int& budget);
  bool HasSlot(uint64_t id) const { return requests_.HasSlotForCommand(id == main_job()); }
  TakenCommand Take(uint64_t id);
  void Finish(TakenCommand command, std::string error);
  // For a command that fails after Finish.
  void NoteFailure(uint64_t id, const model::Location& where, const std::string& error);
  bool CanAdvance() const;
  bool IsIdle() const;
  void Follow(const MovedLines& moved);

 private:
  using Positions = std::unordered_map<std::string, std::vector<size_t>>;

  void Enqueue(model::Trigger trigger);
  bool IsWanted(const model::Trigger& change) const;
  size_t* CounterOf(const model::Trigger& trigger);
  std::deque<model::Script> TakeTrigger();
  model::Job& AddJob(model::Job job);
  bool HasWork(const model::Job& job) const {
    return !job.scripts.empty() || job.id != main_job() || !state_.triggers.empty();
  }

  model::QueueState& state_;
  Context& context_;
  Requests& requests_;
  History& history_;
  Positions by_event_;          // Under "" are the actions that have no event.
  Positions by_property_;       // Only those.
  size_t script_triggers_ = 0;  // Queued by rc files.
  size_t client_triggers_ = 0;  // Queued by propertyd's clients.
};

}  // namespace splinit::engine
