// subcontextd does what the engine decides: it runs commands, launches services and signals them.
#pragma once

namespace splinit::subcontextd {

[[noreturn]] void Main();

}  // namespace splinit::subcontextd
