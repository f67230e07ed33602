// ueventd: makes the nodes in /dev, sets permissions in /sys, and serves firmware and modules.
#pragma once

namespace splinit::ueventd {

[[noreturn]] void Main();

}  // namespace splinit::ueventd
