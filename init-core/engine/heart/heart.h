// The engine's heart: a state machine that makes no system call. The same events, applied to the
// same state, always give the same state and effects; recovery from a crash rests on that.
#pragma once

#include "init-core/engine/heart/machine.h"

namespace splinit::engine {

class Heart {
 public:
  explicit Heart(model::EngineState state = {});
  Heart(const Heart&) = delete;
  Heart& operator=(const Heart&) = delete;

  Effects Apply(model::Event event);

  const model::EngineState& state() const { return machine_.state; }
  // When a Tick is due; 0 if never.
  os::Nanos NextTick() const;
  // The queued triggers of propertyd's clients; 0 while the queue waits for what may be a client.
  size_t ClientBacklog() const;
  size_t ProcessCount() const { return machine_.index.services_by_pid.size(); }
  const model::Service* ServiceOf(int32_t pid) const;

 private:
  Machine machine_;
};

}  // namespace splinit::engine
