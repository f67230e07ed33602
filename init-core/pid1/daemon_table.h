// Which daemons PID 1 runs, and how.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "init-core/pid1/daemon_process.h"
#include "init-core/pid1/descriptor_store.h"
#include "protocol/handover.model.h"

namespace splinit::pid1 {

// In the order in which the boot needs them.
std::vector<std::pair<model::Daemon, Invocation>> DaemonTable(
    const model::Handover& state, const std::vector<std::string>& boot_arguments,
    const DescriptorStore& store, DaemonEntry entry);

}  // namespace splinit::pid1
