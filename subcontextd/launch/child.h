// The life of a new process up to execve. See spawn.h for the rules that it lives by.
#pragma once

#include <span>

#include "subcontextd/dispatch/launch_order.h"
#include "subcontextd/dispatch/step_table.h"
#include "subcontextd/launch/plan.h"

namespace splinit::subcontextd {

struct Child {
  const Plan& plan;
  Record& record;
  const LaunchTicket* turn;  // Null if the memory is not shared.
  char* const* arguments;
  char* const* environment;
  std::span<const int> kept_fds;  // Sorted.
  bool in_cgroup;
  char* listen_pid;  // Room for the value of LISTEN_PID.
};

// Takes a Child, and does not return.
int RunChild(void* child);

}  // namespace splinit::subcontextd
