// `splinit` on a host.
#include "tools/cli/boot/boot_command.h"
#include "tools/cli/check/command.h"
#include "tools/cli/diff/command.h"
#include "tools/cli/image/image_command.h"
#include "tools/cli/main/device.h"
#include "tools/cli/patch/patch_command.h"
#include "tools/cli/unpack/unpack.h"
#include "tools/cli/vm/vm_command.h"

int main(int argc, char** argv) {
  namespace cli = splinit::cli;
  return cli::RunWithCommands(
      {cli::BootCommand(), cli::VmCommand(), cli::ImageCommand(), cli::PatchCommand(),
       cli::CheckCommand(splinit::unpack::kHostUnpacker),
       cli::DiffCommand(splinit::unpack::kHostUnpacker)},
      argc, argv);
}
