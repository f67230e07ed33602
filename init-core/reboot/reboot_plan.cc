#include "init-core/reboot/reboot_plan.h"

#include <algorithm>
#include <vector>

#include "absl/strings/str_split.h"
#include "lib/os/status.h"

namespace splinit::rebooting {

RebootPlan PlanReboot(std::string_view powerctl, bool has_logical_partitions) {
  const std::vector<std::string> words = absl::StrSplit(Absl(powerctl), ',');
  if (words[0] == "shutdown")
    return {.power_off = true, .stays_powered = powerctl == "shutdown,halt"};
  // A restart of user space alone is served by a whole one, and means nothing to a bootloader.
  if (words.size() < 2 || words[1] == "userspace") return {};

  RebootPlan plan{.target = words[1]};
  // Fastboot in user space exists only to flash logical partitions.
  if (plan.target == "fastboot" && !has_logical_partitions) plan.target = "bootloader";
  if (plan.target == "bootloader") {
    plan.bootloader_command = "bootonce-bootloader";
  } else if (plan.target == "recovery") {
    plan.bootloader_command = "boot-recovery";
  } else if (std::ranges::find(words, "quiescent") != words.end()) {
    plan.bootloader_command = "boot-quiescent";
  } else if (plan.target == "sideload" || plan.target == "sideload-auto-reboot" ||
             plan.target == "fastboot") {
    std::ranges::replace(plan.target, '-', '_');
    plan.recovery_argument = "--" + plan.target;
    plan.bootloader_command = "boot-recovery";
    plan.target = "recovery";
  }
  for (size_t i = 2; i < words.size() && !words[i].empty(); ++i) plan.target += "," + words[i];
  return plan;
}

std::string UpdateBootloaderMessage(const RebootPlan& plan, std::string message) {
  constexpr size_t kCommandSize = 32;
  constexpr size_t kRecoveryOffset = 64;
  if (!plan.recovery_argument.empty()) {
    message.assign(kRecoveryOffset, '\0');
    message += Cat("recovery\n", plan.recovery_argument, "\n");
  }
  message.resize(kBootloaderMessageSize);
  // Erased flash reads as 0xff, which is no command.
  if (message[0] < ' ' || message[0] > '~') {
    std::fill_n(message.begin(), kCommandSize, '\0');
    plan.bootloader_command.copy(message.data(), kCommandSize - 1);
  }
  return message;
}

}  // namespace splinit::rebooting
