// The first stage of a Linux root. Whatever an initramfs or the kernel has mounted stays.
#pragma once

#include "lib/os/conventions.h"
#include "lib/props/boot_arguments.h"

namespace splinit::first_stage {

// Mounts /dev and /sys, and sends the log to the kernel.
absl::Status MountKernelFileSystems();

// From splinit's own ramdisk: by root=, rootfstype=, rootflags=, rootwait and rw, as the kernel
// would.
absl::Status SwitchToRootDisk(const props::BootArguments& arguments);

// /run, and the rest of what programs expect in /dev. Logs what fails.
void MountStandardFileSystems(const os::Conventions& conventions);

}  // namespace splinit::first_stage
