// propertyd: the only writer of properties.
#pragma once

namespace splinit::propertyd {

[[noreturn]] void Main();

}  // namespace splinit::propertyd
