#include "tools/cli/vm/preparation.h"

#include <sys/mman.h>
#include <sys/stat.h>

#include <algorithm>

#include "lib/os/files.h"
#include "lib/os/paths.h"
#include "lib/text/lines.h"
#include "lib/text/numbers.h"
#include "tools/cli/bridge/tunnel.h"
#include "tools/cli/image/android.h"
#include "tools/cli/image/host_files.h"
#include "tools/cli/image/ramdisk.h"
#include "tools/cli/sandbox/data_folder.h"
#include "tools/cli/system/input_attributes.h"
#include "tools/cli/vm/phone_ramdisk.h"

namespace splinit::cli {
namespace {

bool IsImageFolder(const std::string& folder) {
  return os::Exists(folder + kDiskFile) && os::Exists(folder + kRamdiskFile) &&
         os::Exists(folder + kCmdlineFile);
}

absl::Status CheckVmArguments(const BootOptions& options, const VmArguments& arguments) {
  if (!arguments.slot.empty() && arguments.slot != "a" && arguments.slot != "b") {
    return Invalid("--slot takes a or b, not '", arguments.slot, "'");
  }
  if (!arguments.accelerator.empty() && arguments.accelerator != "kvm" &&
      arguments.accelerator != "tcg") {
    return Invalid("--accel takes kvm or tcg, not '", arguments.accelerator, "'");
  }
  if (!arguments.memory.empty() && !text::ParseInteger(arguments.memory, 128, 1 << 24).ok()) {
    return Invalid("--memory takes a number of MiB from 128 up, not '", arguments.memory, "'");
  }
  const ImageArguments& image = arguments.image;
  if (!image.ramdisk.empty() && !os::IsDirectory(image.ramdisk)) {
    return Invalid("--ramdisk: ", image.ramdisk, " is not a folder");
  }
  const bool shapes_image =
      options.stand_ins || !options.play.empty() || !image.modules.empty() ||
      !image.vendor_modules.empty() ||
      !(options.data + image.key + image.fstab_suffix + image.data_size).empty();
  if (shapes_image && IsImageFolder(options.tree)) {
    return Invalid(options.tree,
                   " holds finished images, so --data, --stand-ins and the options that shape "
                   "an image do not apply; boot the tree instead");
  }
  return absl::OkStatus();
}

absl::StatusOr<const Architecture*> ArchitectureOfImage(const std::string& folder,
                                                        const ImageArguments& arguments) {
  // An image of the first release does not say.
  const std::string name(text::Trim(
      os::ReadFile(folder + kArchitectureFile).value_or(Cat(Architecture::Host().name))));
  if (!arguments.architecture.empty() && arguments.architecture != name)
    return Invalid("--arch: the images in ", folder, " are for ", name);
  return Architecture::Named(name);
}

absl::StatusOr<Kernel> FindKernel(const ImageRecipe& recipe, const std::string& linux_root = "") {
  auto kernel = Kernel::Find(recipe.arguments.kernel, *recipe.architecture, linux_root);
  if (kernel.ok() || recipe.arguments.kernel.empty()) return kernel;
  return Invalid(kernel.status().message());
}

// The image's ramdisk, and what the kernel unpacks over it: a phone's, and one more archive.
absl::StatusOr<os::UniqueFd> JoinRamdisks(const std::string& folder, const BootOptions& options,
                                          const PhoneRamdisk& phone, const std::string& overlay) {
  Ramdisk extra;
  // Unlike the command line, a file takes any number of properties with any value.
  extra.Add(os::kRamdiskArgumentsPath, S_IFREG | 0600,
            Tunnel::EncodeRequest(InitArguments({.properties = options.properties})));
  if (!overlay.empty()) RETURN_IF_ERROR(extra.AddHostFolder("", overlay));
  ASSIGN_OR_RETURN(std::string bytes, os::ReadFile(folder + kRamdiskFile, UINT32_MAX));
  // Only four zeros end a stream of legacy lz4.
  bytes += phone.bytes + std::string(4, '\0');
  bytes.resize((bytes.size() + 3) & ~size_t{3});
  os::UniqueFd file(memfd_create("ramdisk", MFD_CLOEXEC));
  if (!file.valid()) return ErrnoError("cannot hold the ramdisk");
  RETURN_IF_ERROR(os::WriteAll(file.get(), bytes + extra.Encode()));
  return file;
}

absl::StatusOr<std::vector<std::string>> BootloaderWords(const std::string& folder,
                                                         const VmArguments& arguments) {
  ASSIGN_OR_RETURN(const std::string text, os::ReadFile(folder + kCmdlineFile));
  std::vector<std::string> words;
  for (const text::Line& line : text::ContentLines(text)) {
    for (const std::string_view word : text::Fields(line.text)) words.emplace_back(word);
  }
  if (!arguments.slot.empty()) {
    if (text.find("androidboot.slot_suffix=") == std::string::npos) {
      return Invalid("--slot: no partition in the fstab has 'slotselect'");
    }
    words.push_back("androidboot.slot_suffix=_" + arguments.slot);
  }
  if (arguments.unlocked) {
    words.insert(words.end(),
                 {"androidboot.verifiedbootstate=orange", "androidboot.veritymode=logging"});
  }
  return words;
}

}  // namespace

absl::StatusOr<VirtualMachine> PrepareMachine(const BootOptions& options,
                                              const VmArguments& arguments, StandIns& stand_ins) {
  RETURN_IF_ERROR(CheckVmArguments(options, arguments));
  ASSIGN_OR_RETURN(const PhoneRamdisk phone, PhoneRamdisk::Read(arguments.boot_image));
  ASSIGN_OR_RETURN(const ScratchFolder scratch, ScratchFolder::Make());
  const bool is_built = IsImageFolder(options.tree);
  const std::string& folder = is_built ? options.tree : scratch.path();

  ImageRecipe recipe{.arguments = arguments.image,
                     .slots = {arguments.slot == "b" ? "_b" : "_a"},
                     .is_throwaway = true};
  recipe.arguments.ramdisk.clear();
  std::string data_folder;
  os::UniqueFd data_lock;
  if (!options.data.empty()) {
    const auto data = ChooseDataFolder(options.data, options.tree);
    if (!data.ok()) return Invalid(data.status().message());
    data_folder = *data;
    ASSIGN_OR_RETURN(data_lock, LockDataFolder(data_folder));
    recipe.data_disk = data_folder + "/userdata.img";
  }
  if (is_built) {
    ASSIGN_OR_RETURN(recipe.architecture, ArchitectureOfImage(folder, arguments.image));
    const bool has_kernel = arguments.image.kernel.empty() && os::Exists(folder + kKernelFile);
    ASSIGN_OR_RETURN(recipe.kernel,
                     has_kernel ? Kernel{.image = folder + kKernelFile} : FindKernel(recipe));
  } else {
    BootOptions booted = options;
    booted.data = data_folder;
    ASSIGN_OR_RETURN(System system, DescribeBootedSystem(booted));
    ASSIGN_OR_RETURN(recipe.architecture, ChooseArchitecture(arguments.image, system.layout));
    ASSIGN_OR_RETURN(recipe.kernel, FindKernel(recipe, system.linux_root));
    recipe.is_linux_root = !system.linux_root.empty();
    recipe.boot_arguments = system.boot_arguments;
    booted.cmdline.insert(booted.cmdline.begin(), system.boot_arguments.begin(),
                          system.boot_arguments.end());
    const Platform platform{.has_kernel = true,
                            .lacks_hardware = options.no_hardware,
                            .machines = Architecture::OfKernel(recipe.kernel->image).Machines()};
    ASSIGN_OR_RETURN(stand_ins, AddStandIns(booted, system, platform));
    if (phone.holds_splinit) RETURN_IF_ERROR(RestoreOwnInit(system));
    recipe.attributes = InputAttributes(system);
    const mode_t old_umask = umask(022);
    RETURN_IF_ERROR(BuildImage(std::move(system.layout), recipe, folder));
    umask(old_umask);
  }

  VirtualMachine machine{.kernel = recipe.kernel->image,
                         .data_lock = std::move(data_lock),
                         .accelerator = arguments.accelerator,
                         .extra_arguments = arguments.qemu_arguments};
  ASSIGN_OR_RETURN(machine.ramdisk, JoinRamdisks(folder, options, phone, arguments.image.ramdisk));
  ASSIGN_OR_RETURN(machine.cmdline, BootloaderWords(folder, arguments));
  if (std::ranges::count(machine.cmdline, kBinderDevicesArgument) > 0) machine.memory = "2048";
  if (!arguments.memory.empty()) machine.memory = arguments.memory;
  machine.cmdline.insert(machine.cmdline.end(), options.cmdline.begin(), options.cmdline.end());
  ASSIGN_OR_RETURN(os::UniqueFd disk, os::Open(folder + kDiskFile, O_RDWR));
  machine.disks.push_back({std::move(disk), is_built});
  if (!recipe.data_disk.empty()) {
    ASSIGN_OR_RETURN(disk, os::Open(recipe.data_disk, O_RDWR));
    machine.disks.push_back({std::move(disk), true});
  }
  return machine;
}

}  // namespace splinit::cli
