// Everything before QEMU starts: the images, built or found, and what the bootloader would pass.
#pragma once

#include "tools/cli/boot/options.h"
#include "tools/cli/boot/stand_ins.h"
#include "tools/cli/image/builder.h"
#include "tools/cli/vm/qemu.h"

namespace splinit::cli {

struct VmArguments {
  ImageArguments image;
  std::string boot_image;
  std::string slot;
  bool unlocked = false;
  bool console = false;
  std::string accelerator;
  std::string memory;
  std::vector<std::string> qemu_arguments;
};

// Leaves no file behind but that of `--data`. A wrong call gives InvalidArgument.
absl::StatusOr<VirtualMachine> PrepareMachine(const BootOptions& options,
                                              const VmArguments& arguments, StandIns& stand_ins);

}  // namespace splinit::cli
