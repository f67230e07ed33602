// Paths that more than one program must agree on.
#pragma once

namespace splinit::os {

inline constexpr char kControlSocketPath[] = "/dev/socket/splinit";
inline constexpr char kPropertySocketPath[] = "/dev/socket/property_service";
inline constexpr char kSystemPropertySocketPath[] = "/dev/socket/property_service_for_system";
// Root only. Holds each service's output FIFO and what was read from it.
inline constexpr char kOutputDirectory[] = "/dev/splinit/output";
inline constexpr char kNotifyDirectory[] = "/dev/splinit/notify";
inline constexpr char kBootingMarkerPath[] = "/dev/.booting";
// In the ramdisk: further arguments for init, each ended by a zero byte.
inline constexpr char kRamdiskArgumentsPath[] = "/splinit.args";

}  // namespace splinit::os
