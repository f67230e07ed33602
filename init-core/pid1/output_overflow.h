// Keeps services from waiting for an engine that is held by a debugger, stopped or down. PID 1 then
// empties each output FIFO that is full, and leaves a line in it that counts what was lost.
#pragma once

#include <map>
#include <string>

#include "init-core/pid1/descriptor_store.h"
#include "init-core/pid1/restart_policy.h"

namespace splinit::pid1 {

class OutputOverflow {
 public:
  // Call it at each turn, with the time since which the engine owes an answer, or kNever. Returns
  // the time by which to call it again.
  os::Nanos Serve(os::Nanos silent_since, const DescriptorStore& store);

 private:
  struct Loss {
    size_t bytes = 0;
    size_t mark_size = 0;  // 0 until the FIFO holds the line that tells of it.
  };
  static void Empty(int fifo, Loss& loss);

  std::map<std::string, Loss> losses_;
  os::Nanos pause_ = 0;
  os::Nanos due_ = 0;
};

}  // namespace splinit::pid1
