// Shell functions for scripts that look at a service's process.
#pragma once

namespace splinit::test {

// `enter NAME` waits for the service, and changes to its folder in /proc.
inline constexpr char kProcessHelpers[] = R"sh(
  enter() { wait_prop init.svc.$1 running; pid=$(getprop init.svc_debug_pid.$1); cd /proc/$pid; }
  field() { echo $(sed -n "s/^$1:\s*//p" status); }
  variable() { tr '\0' '\n' < environ | sed -n "s/^$1=//p"; }
  needs_ids() { [ "$(awk '{ n += $3 } END { print n }' /proc/self/uid_map)" -gt 1 ] || exit 77; }
  eventually() { for i in $(seq 6000); do eval "$1" && return; usleep 10000; done; exit 99; }
)sh";

}  // namespace splinit::test
