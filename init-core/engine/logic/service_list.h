// All services: by name, class, pid and deadline. It finds the service that an event is for, tells
// those that wait how their needs stand, and keeps what the services leave to do until the system
// takes it.
#pragma once

#include <map>
#include <set>
#include <unordered_map>

#include "init-core/engine/logic/service.h"

namespace splinit::engine {

// PID 1 keeps ueventd alive; a tree's service of this name stands for it.
inline constexpr std::string_view kUeventd = "ueventd";

class ServiceList {
 public:
  using Selection = std::vector<const model::Service*>;
  struct FollowUps {
    std::optional<model::ShutdownBegun> shutdown;
    Selection onrestart;
  };

  ServiceList(model::ServicesState& state, Context& context, Requests& requests, History& history);

  // Also those of `exec` commands, and those that are no longer defined but still run.
  const auto& all() const { return state_.by_name; }
  const model::Service* Find(std::string_view name) const { return FindIn(all(), name); }
  // In the order of the scripts.
  const Selection& defined() const { return in_order_; }
  // A service that runs is in the classes with which it started, whatever a reload has brought.
  Selection OfClass(const std::string& name) const;
  // A pid may have been used again before its exit has arrived; this gives the older run.
  const model::Service* FindByPid(int32_t pid) const;
  // Those that run, or wait to, and have it among their needs.
  const std::set<std::string>* NeedersOf(const std::string& name) const {
    return FindIn(needers_, name);
  }
  size_t ProcessCount() const { return by_pid_.size(); }
  os::Nanos NextDue() const { return by_due_.empty() ? 0 : by_due_.begin()->first; }

  // Erases the service, if that leaves it both stopped and undefined.
  void Apply(const model::Service& service, ServiceEvent event, const EventDetails& details = {});
  FollowUps TakeFollowUps() { return std::exchange(follow_ups_, {}); }

  void OnLaunchOutcome(const std::string& name, const model::Outcome& outcome);
  void OnSearchOutcome(const std::string& name, const model::Outcome& outcome);
  // False if it was no service's.
  bool OnExit(const model::Exit& exit);
  // After a batch of exits that held some that were no service's.
  void OnOrphansExited();
  // For all at once, since one service's commands may restart another whose commands name it.
  void OnOnrestartDone();
  // Serves the first deadline that has passed, if there is one.
  bool ServeDue();

  absl::StatusOr<const model::Service*> AddExec(model::Definition definition);
  // FinishDefining must follow these definitions, and kRemove.
  void Define(model::Definition definition, bool is_reload);
  void FinishDefining();
  void Follow(const MovedLines& moved) {
    for (auto& [name, service] : state_.by_name) Service::Follow(service, moved);
  }

 private:
  // What the indexes hold of a service.
  struct Keys {
    os::Nanos due = 0;
    int32_t pid = 0;
    bool awaits_pid = false;
    bool is_draining = false;
    Words needs;
  };
  struct NeedsCheck {
    std::string name;
    bool starts_them;
  };

  void ApplyAlone(const model::Service& service, ServiceEvent event, const EventDetails& details);
  void CheckNeeds();
  Needs NeedsOf(const model::Service& service) const;
  void ClaimEarlyExit(const std::string& name, int32_t pid);
  void Reindex();
  void Rekey(const model::Service& service, const Keys& before);
  static Keys KeysOf(const model::Service& service);

  model::ServicesState& state_;
  Context& context_;
  Requests& requests_;
  History& history_;
  FollowUps follow_ups_;

  Selection in_order_;
  // Also those that are in a class only until their next start, or only from then on.
  std::unordered_map<std::string, Words> by_class_;
  std::multimap<int32_t, const model::Service*> by_pid_;
  std::set<std::pair<os::Nanos, std::string>> by_due_;
  std::set<std::string> draining_;
  std::unordered_map<std::string, std::set<std::string>> needers_;
  std::map<std::string, std::string> cycles_;  // Of one service on each cycle of needs, the path.
  std::deque<NeedsCheck> needs_checks_;        // Empty between calls.
  size_t execs_ = 0;
  size_t awaited_pids_ = 0;
};

}  // namespace splinit::engine
