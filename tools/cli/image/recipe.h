// What an image is made from, and the files that it consists of.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "tools/cli/image/kernel.h"
#include "tools/cli/unpack/attributes.h"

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
  unpack::AttributeTable attributes;  // From InputAttributes.
};

}  // namespace splinit::cli
