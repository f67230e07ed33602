// init-engine: rc files, triggers, service states and the control socket.
#pragma once

namespace splinit::engine {

[[noreturn]] void Main();

}  // namespace splinit::engine
