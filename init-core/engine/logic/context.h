// What every layer may use: the time of the event at hand, the effects gathered so far, and a view
// of the few parts of the state that concern them all.
#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "lib/os/clock.h"
#include "lib/os/conventions.h"
#include "lib/os/log.h"
#include "lib/os/place.h"
#include "lib/props/booleans.h"
#include "lib/text/expand.h"
#include "protocol/engine_state.model.h"
#include "protocol/names.h"

namespace splinit::engine {

using enum os::LogLevel;
using Words = std::vector<std::string>;

// What an event asks of the event loop. All but `requests` is lost if the engine dies first.
struct Effects {
  struct LogLine {
    os::LogLevel level;
    std::string text;
  };
  struct Answer {
    uint64_t token;  // Of a call on the control socket.
    std::string error;
  };

  std::vector<uint64_t> requests;  // Ids of pending requests, to send.
  std::vector<uint64_t> abandoned;
  std::vector<LogLine> log;
  std::vector<Answer> answers;
  Words changed_services;
  Words forgotten_services;
  std::vector<model::Variable> changed_properties;
  bool queue_began_waiting = false;
  bool configuration_changed = false;
  bool restart_ueventd = false;
  std::optional<int> log_level;
};

// The entry of a map, or null.
template <typename Map, typename Key>
auto* FindIn(Map& map, const Key& key) {
  const auto found = map.find(key);
  return found == map.end() ? nullptr : &found->second;
}

inline std::string PropertyIn(const model::EngineState& state, std::string_view name) {
  const model::Variable* property = FindIn(state.properties, name);
  return property == nullptr ? "" : property->value;
}

// Makes the order to shut down from a value of sys.powerctl.
inline absl::StatusOr<model::ShutdownBegun> ParsePowerCommand(const std::string& command,
                                                              std::string cause) {
  const std::string verb = command.substr(0, command.find(','));
  if (verb != "shutdown" && verb != "reboot") {
    return Invalid("'", command, "' is neither shutdown[,REASON] nor reboot[,TARGET]");
  }
  return model::ShutdownBegun{command, std::move(cause)};
}

class Context {
 public:
  Context(model::EngineState& state, os::Conventions conventions, os::Place place)
      : conventions(std::move(conventions)), place(std::move(place)), state_(state) {}

  // The first of `count` ids.
  uint64_t NewId(size_t count = 1) { return std::exchange(state_.next_id, state_.next_id + count); }
  const model::Settings& settings() const { return state_.settings; }
  const std::optional<model::ShutdownState>& shutdown() const { return state_.shutdown; }

  std::string Property(std::string_view name) const { return PropertyIn(state_, name); }
  bool HasProperty(std::string_view name) const { return state_.properties.contains(name); }
  bool IsTrue(std::string_view name) const { return props::ParseBool(Property(name), false); }
  // Replaces each `${name}` in the words from `first` on.
  absl::Status Expand(Words& words, size_t first = 0) const {
    const auto lookup = [this](std::string_view name) { return Property(name); };
    for (size_t i = first; i < words.size(); ++i) {
      if (words[i].find('$') == std::string::npos) continue;
      ASSIGN_OR_RETURN(words[i], text::Expand(words[i], lookup));
    }
    return absl::OkStatus();
  }

  model::Cause CauseOf(model::CauseKind kind, std::string text) const {
    return {.kind = kind, .text = std::move(text), .time = now};
  }
  void Log(os::LogLevel level, const auto&... pieces) {
    if (level <= log_level) effects.log.push_back({level, Cat(pieces...)});
  }
  void LogAt(os::LogLevel level, const model::Location& where, const auto&... pieces) {
    if (level <= log_level) Log(level, model::DescribeLocation(where), ": ", pieces...);
  }

  const os::Conventions conventions;
  const os::Place place;
  os::Nanos now = 0;
  int64_t calendar_time = 0;
  os::LogLevel log_level = kDebug;  // Lines beyond it are not even put together.
  Effects effects;

 private:
  model::EngineState& state_;
};

}  // namespace splinit::engine
