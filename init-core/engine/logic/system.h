// The top layer, and the only one that knows all the others: one event in, effects out. Nothing in
// this folder makes a system call, so the same events, applied to the same state, always give the
// same state and effects. Recovery from a crash rests on that.
#pragma once

#include "init-core/engine/logic/configuration.h"
#include "init-core/engine/logic/shutdown.h"

namespace splinit::engine {

using Occurrence = decltype(model::Event::payload);

class System {
 public:
  System(model::EngineState state, os::Conventions conventions, os::Place place)
      : state_(std::move(state)), context_(state_, std::move(conventions), std::move(place)) {}
  System(const System&) = delete;
  System& operator=(const System&) = delete;

  Effects Apply(model::Event event);
  void SetLogLevel(os::LogLevel level) { context_.log_level = level; }
  // When a Tick is due; 0 if never.
  os::Nanos NextTick() const;

  const model::EngineState& state() const { return state_; }
  const os::Conventions& conventions() const { return context_.conventions; }
  const Context& context() const { return context_; }
  const ServiceList& services() const { return services_; }
  const ActionQueue& queue() const { return queue_; }

 private:
  void On(std::monostate /*unknown*/) {}
  void On(model::Tick /*tick*/) {}
  void On(model::PropertiesGiven& given);
  void On(model::Changes& changes);
  void On(model::Exits& exits);
  void On(model::Outcomes& outcomes);
  void On(model::Loaded& loaded);
  void On(model::Delivered delivered);
  void On(model::ColdbootDone done);
  void On(model::SocketSet& set);
  void On(model::Reload& reload) { configuration_.Replace(std::move(reload.scripts)); }
  void On(model::Notification& notice);
  void On(model::Keychord& chord);
  void On(model::ShutdownRequest& request) { ShutDown(request.command, request.cause); }

  void TakeValue(const model::Change& change, const model::Location& origin);
  void OnSetAnswered(const model::Request& request, const model::Change& change);
  void OnControlMessage(const std::string& name, const std::string& value, int32_t pid,
                        model::Waiter waiter);
  absl::Status Control(std::string_view verb, const std::string& value, const EventDetails& order);
  // The error, or an empty string.
  std::string ShutDown(const std::string& command, std::string cause);
  void FollowUp();
  void RunJob(uint64_t job);

  model::EngineState state_;
  Context context_;
  Requests requests_{state_.requests, context_};
  History history_{state_.history, context_};
  ServiceList services_{state_.services, context_, requests_, history_};
  ActionQueue queue_{state_.queue, context_, requests_, history_};
  const LowerLayers lower_{context_, requests_, history_, services_, queue_};
  Commands commands_{state_.settings, lower_};
  Configuration configuration_{state_.configuration, lower_, commands_};
  Shutdown shutdown_{state_.shutdown, lower_};
};

}  // namespace splinit::engine
