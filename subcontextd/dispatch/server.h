// The IPC edge: protocol/subcontextd.capnp over a Dispatcher.
#pragma once

#include "lib/ipc/daemon.h"
#include "subcontextd/dispatch/dispatcher.h"

namespace splinit::subcontextd {

[[noreturn]] void Serve(ipc::Daemon& daemon, StepTable& step_table, StepExecutor& executor);

}  // namespace splinit::subcontextd
