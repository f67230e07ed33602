#pragma once

#include <string_view>

namespace splinit::pid1 {

// Becomes the daemon of that name, in this process. Returns if there is none.
// ipc::kRelayName becomes a child process instead.
using DaemonEntry = void (*)(std::string_view name);

}  // namespace splinit::pid1
