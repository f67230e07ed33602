#pragma once

namespace splinit::os {

// True on a kernel of our own (hardware or a virtual machine). False for a guest: a container or
// the sandbox, where devices, the kernel's log and machine-wide settings are somebody else's.
// Needs /proc.
bool OwnsMachine();

// True in a user namespace that maps a single id, where nothing can change its user or group.
bool HasSingleId();

}  // namespace splinit::os
