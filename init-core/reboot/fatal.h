// What every stage of PID 1 does when it cannot go on.
#pragma once

#include <functional>
#include <string>

#include "lib/props/boot_arguments.h"

namespace splinit::rebooting {

// A container's exit status after a fatal error.
inline constexpr int kExitFatal = 1;

struct FatalTarget {
  explicit FatalTarget(const props::BootArguments& arguments)
      : target(arguments.Android("init_fatal_reboot_target", "bootloader")),
        panics(arguments.Android("init_fatal_panic") == "true") {}

  std::string target;
  bool panics;
};

// From now on a fatal signal logs a backtrace, and leads to `fatal`, which must stay alive. In a
// guest, pass null: PID 1 then exits.
void CatchFatalSignals(const FatalTarget* fatal);

// The next fatal signal tries this first, which must not return if it works. Null for nothing.
void SetFatalSignalRescue(std::function<void()> rescue);

// The kernel panics when its PID 1 exits.
[[noreturn]] void Panic();

}  // namespace splinit::rebooting
