#pragma once

namespace splinit::os {

// True on a kernel of our own (hardware or a virtual machine). False in a container or
// the sandbox, where devices, the kernel's log and machine-wide settings are somebody else's.
// Needs /proc.
bool HasOwnKernel();

// True where nothing can change its user or group: in a user namespace that maps a single id, or in
// a container that grants no capability for it.
bool HasSingleId();

struct Place {
  bool own_kernel = false;
  bool single_id = false;
};

}  // namespace splinit::os
