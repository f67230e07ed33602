// The orderly end of the services. Each step ends as soon as the processes that it waits for are
// gone, or else when its time is up. PID 1 does the rest.
#pragma once

#include "init-core/engine/logic/commands.h"

namespace splinit::engine {

class Shutdown : private LowerLayers {
 public:
  Shutdown(std::optional<model::ShutdownState>& state, const LowerLayers& lower)
      : LowerLayers(lower), state_(state) {}

  // A shutdown under way is left as it is.
  void Begin(model::ShutdownBegun order);
  void Advance();
  os::Nanos NextDue() const { return state_ && state_->step != Step::kDone ? state_->due : 0; }

 private:
  using Step = model::ShutdownStep;

  void Enter(Step step, os::Nanos patience);
  void EnterNextStep(bool overran);
  bool IsStepComplete();
  os::Nanos LongestStop() const;
  void StopServices(Step step);
  void StopUnneeded();
  void Terminate(const model::Service& service);
  void RunHelper(Words args);
  bool Runs(const std::string& name) const;
  bool IsStartedForShutdown(const model::Service& service) const;
  bool OutlivesTheOthers(const model::Service& service) const;
  void StartOwnServices();
  void AwaitOwnServices(bool oneshots);

  std::optional<model::ShutdownState>& state_;
};

}  // namespace splinit::engine
