#pragma once

namespace splinit::props {

// A client sets it to a path to have that tree relabelled. It takes the value when that is done.
inline constexpr char kRelabel[] = "selinux.restorecon_recursive";
// How propertyd passes the request on to the engine.
inline constexpr char kRelabelControl[] = "ctl.restorecon_recursive";

}  // namespace splinit::props
