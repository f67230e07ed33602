// The file systems that init starts with, and the move from the ramdisk to the system partition.
#pragma once

#include <string>

#include "lib/os/status.h"
#include "lib/os/unique_fd.h"

namespace splinit::first_stage {

// Points the standard descriptors at /dev/null and the kernel's log.
void LogToKernel();

// Makes those of /dev/null, /dev/kmsg and their kin that are missing.
absl::Status MakeEarlyNodes();

// For Android: mounts /dev, /sys and their kin, makes the basic nodes, and sends the log to the
// kernel.
absl::Status MountEarlyFileSystems();

// Copies the ramdisk's build.prop and debug files to where the second stage looks for them. It
// heeds whatever it finds there, so a locked device's debug files stay behind.
absl::Status HandOverRamdiskFiles(bool unlocked);
// Removes the copies of the debug files.
void WithdrawDebugFiles();

// Takes every mount along to `new_root`, which must be a mount point, and makes that the root.
absl::Status SwitchRoot(const std::string& new_root);

// The root that the kernel gave us, held open so that it can be freed once it is out of reach.
class Ramdisk {
 public:
  Ramdisk();

  // False if the kernel has mounted a partition as the root.
  bool exists() const { return root_.valid(); }
  // Does nothing while it is still the root, and spares a file that is bound as the next stage.
  void Free();

 private:
  os::UniqueFd root_;
};

}  // namespace splinit::first_stage
