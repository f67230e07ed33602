// QEMU, and the bootloader's part: which slot, whether locked, and the kernel's command line.
#pragma once

#include <memory>
#include <string>
#include <vector>

#include "tools/cli/sandbox/child.h"

namespace splinit::cli {

struct VirtualMachine {
  std::string kernel;
  os::UniqueFd ramdisk;
  // Open files, so that those of a throw-away image need no name. The first is the boot disk.
  struct Disk {
    os::UniqueFd file;
    bool lasting = false;
  };
  std::vector<Disk> disks;
  os::UniqueFd data_lock;            // To be held while it runs.
  std::vector<std::string> cmdline;  // Of two androidboot words with one name, the later counts.
  std::string accelerator;           // "kvm", "tcg", or empty for the best that works.
  std::string memory = "512";
  std::vector<std::string> extra_arguments;
  int control_line = -1;
  int console = -1;  // For the serial console's output, or -1 to put it on the tool's terminal.
};

absl::StatusOr<std::unique_ptr<Child>> LaunchQemu(EventLoop& loop, const VirtualMachine& machine);

}  // namespace splinit::cli
