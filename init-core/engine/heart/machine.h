// What the parts of the heart work on: the state, what can be derived from it, the time of the
// event at hand, and the effects gathered so far.
#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "lib/os/clock.h"
#include "lib/os/log.h"
#include "lib/props/booleans.h"
#include "protocol/engine_state.model.h"

namespace splinit::engine {

// Limits, far above real use, that keep the state bounded.
inline constexpr size_t kMaxExecs = 1024;
inline constexpr size_t kMaxLoopTriggers = 4096;
inline constexpr size_t kMaxTriggers = 65'536;

// What an event asks of the shell. All but `requests` is lost if the engine dies first.
struct Effects {
  struct LogLine {
    os::LogLevel level;
    std::string text;
  };
  struct Answer {
    uint64_t token;
    std::string error;
  };
  std::vector<uint64_t> requests;  // Ids in EngineState::requests, to send.
  std::vector<uint64_t> abandoned;
  std::vector<LogLine> log;
  std::vector<Answer> answers;  // To calls on the control socket.
  std::vector<std::string> changed_services;
  std::vector<std::string> forgotten_services;
  std::vector<model::Variable> changed_properties;
  bool queue_began_waiting = false;
  bool configuration_changed = false;
  bool restart_ueventd = false;
  std::optional<int> log_level;
};

// Never saved: built anew from the state.
struct Index {
  template <typename T>
  using ByName = std::unordered_map<std::string, std::vector<T>>;

  ByName<size_t> actions_by_event;
  ByName<size_t> actions_by_property;  // Those without an event.
  std::vector<model::Service*> services_in_order;
  // Also those that are in a class only until their next start, or only from then on.
  ByName<std::string> services_by_class;
  std::multimap<int32_t, model::Service*> services_by_pid;
  std::set<std::pair<os::Nanos, std::string>> services_by_due;
  size_t execs = 0;
  size_t launches = 0;  // Services in the phase `launching`.

  std::set<uint32_t> free_slots;  // Below `fresh_slot`.
  uint32_t fresh_slot = 0;
  std::deque<uint64_t> launches_without_slot;
  std::deque<uint64_t> signals_without_slot;
  size_t commands = 0;  // Each of them has a slot.

  size_t script_triggers = 0;  // Queued by rc files.
  size_t client_triggers = 0;  // Queued by propertyd's clients.
};

struct Machine {
  uint64_t NewId() { return state.next_id++; }

  std::string Property(std::string_view name) const {
    const auto found = state.properties.find(name);
    return found == state.properties.end() ? "" : found->second.value;
  }
  bool PropertyIsTrue(std::string_view name) const {
    return props::ParseBool(Property(name), false);
  }
  model::Service* FindService(std::string_view name) {
    const auto found = state.services.find(name);
    return found == state.services.end() ? nullptr : &found->second;
  }
  model::Runner* FindRunner(uint64_t id) {
    const auto found = state.runners.find(id);
    return found == state.runners.end() ? nullptr : &found->second;
  }

  model::Cause CauseOf(model::CauseKind kind, std::string text) const {
    return {.kind = kind, .text = std::move(text), .time = now};
  }
  template <typename... Pieces>
  void Log(os::LogLevel level, const Pieces&... pieces) {
    effects.log.push_back({level, Cat(pieces...)});
  }

  model::EngineState state;
  Index index;
  os::Nanos now = 0;
  Effects effects;
};

}  // namespace splinit::engine
