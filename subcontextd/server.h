// The IPC edge: protocol/subcontextd.capnp over a Dispatcher.
#pragma once

#include "lib/ipc/daemon.h"
#include "subcontextd/dispatcher.h"

namespace splinit::subcontextd {

[[noreturn]] void Serve(ipc::Daemon& daemon, Ledger& ledger, Effects& effects);

}  // namespace splinit::subcontextd
