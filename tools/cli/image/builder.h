// From a tree to what a bootloader needs: a ramdisk, a disk and a kernel command line.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/cli/command.h"
#include "tools/cli/image/kernel.h"
#include "tools/cli/system/layout.h"

namespace splinit::cli {

// The files of an image's folder.
inline constexpr char kRamdiskFile[] = "/ramdisk.img";
inline constexpr char kDiskFile[] = "/disk.img";
inline constexpr char kCmdlineFile[] = "/cmdline";
inline constexpr char kKernelFile[] = "/kernel.img";  // Only for a Linux root.
inline constexpr char kArchitectureFile[] = "/arch";

// The options that `splinit image` and `splinit vm` share.
struct ImageArguments {
  std::string architecture;
  std::string kernel;
  std::string key;
  std::string fstab_suffix;
  std::string data_size;
  std::string ramdisk;
  std::vector<std::string> modules;
  std::vector<std::string> vendor_modules;
};
void AddImageOptions(Command& command, ImageArguments& arguments);

// By --arch, or else by the tree.
absl::StatusOr<const Architecture*> ChooseArchitecture(const ImageArguments& arguments,
                                                       const Layout& layout);

struct ImageRecipe {
  ImageArguments arguments;
  const Architecture* architecture = &Architecture::Host();
  std::optional<Kernel> kernel;             // Without one, there are no modules.
  std::vector<std::string> boot_arguments;  // Words for the kernel that the system needs.
  std::vector<std::string> slots = {"_a", "_b"};
  // If set, userdata is not on the disk but on one of its own at this path. Unless that exists, it
  // is made, with a copy of the files beside it.
  std::string data_disk;
  // For one run of `splinit vm`. Otherwise a key that had to be made is saved, and used again.
  bool is_throwaway = false;
  bool is_linux_root = false;
};

// Writes into the folder `out`. A wrong option or tree gives InvalidArgument.
absl::Status BuildImage(Layout layout, const ImageRecipe& recipe, const std::string& out);

}  // namespace splinit::cli
