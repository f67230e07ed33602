// Reads a file for a client of the control socket, which may be on another machine.
#pragma once

#include <string>

#include "protocol/control.model.h"

namespace splinit::engine {

// As `readFile` in control.capnp. A negative `root` is the engine's own.
model::FilePart ReadFilePart(int root, const std::string& path, uint64_t offset, uint32_t size);

}  // namespace splinit::engine
