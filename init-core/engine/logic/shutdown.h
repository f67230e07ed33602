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
  // A signal has been sent, and its receiver's time counts from now.
  void RenewPatience();
  void Advance();
  os::Nanos NextDue() const { return state_ && state_->step != Step::kDone ? state_->due : 0; }

 private:
  using Step = model::ShutdownStep;

  void Enter(Step step, os::Nanos patience);
  void EnterNextStep(bool overran);
  bool IsStepComplete();
  void SignalServices(int signal, bool all);
  void NameStragglers(std::string_view complaint);
  void StartOwnServices();
  os::Nanos BeginLastWork();

  std::optional<model::ShutdownState>& state_;
};

}  // namespace splinit::engine
