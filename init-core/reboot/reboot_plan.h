// What a value of sys.powerctl asks of the kernel and of the bootloader.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>

namespace splinit::rebooting {

// Android's bootloader message, at the start of the misc partition.
inline constexpr size_t kBootloaderMessageSize = 2048;

struct RebootPlan {
  bool power_off = false;
  bool stays_powered = false;      // For `halt`.
  std::string target;              // For reboot(2).
  std::string bootloader_command;  // Empty if misc stays as it is.
  std::string recovery_argument;
};

RebootPlan PlanReboot(std::string_view powerctl, bool has_logical_partitions);

// A command that is already pending stays, unless recovery is to be given an argument.
std::string UpdateBootloaderMessage(const RebootPlan& plan, std::string message);

}  // namespace splinit::rebooting
