#pragma once

namespace splinit::os {

// `splinit patch` leaves this file in a ramdisk whose /init is to be the init of every stage.
inline constexpr char kPatchedMarkerPath[] = "/splinit.patched";

}  // namespace splinit::os
