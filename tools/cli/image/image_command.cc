#include "tools/cli/image/image_command.h"

#include <sys/stat.h>

#include <memory>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "tools/cli/boot/options.h"
#include "tools/cli/future_path.h"
#include "tools/cli/image/builder.h"
#include "tools/cli/image/container.h"
#include "tools/cli/image/host_files.h"
#include "tools/cli/image/licenses.h"
#include "tools/cli/image/oci_archive.h"
#include "tools/cli/system/input_attributes.h"

namespace splinit::cli {
namespace {

struct ImageCall {
  std::string tree;
  SystemArguments system;
  std::string out;
  bool container = false;
  ImageArguments image;
};

absl::Status MakeImage(const ImageCall& call) {
  const auto options = ParseBootOptions({.tree = call.tree, .system = call.system});
  if (!options.ok()) return Invalid(options.status().message());
  ASSIGN_OR_RETURN(const std::string out, FuturePath(call.out));
  if (os::IsWithin(out, options->tree)) {
    return Invalid("OUT lies inside TREE, which is never modified; choose another folder");
  }
  ASSIGN_OR_RETURN(System system, DescribeBootedSystem(*options));
  ASSIGN_OR_RETURN(const Architecture* architecture, ChooseArchitecture(call.image, system.layout));
  umask(022);
  unpack::AttributeTable attributes = InputAttributes(system);
  if (call.container) {
    for (const auto& [path, row] : attributes) system.layout.SetExact(path, row, "");
  }
  if (call.container && out.ends_with(".tar")) {
    ASSIGN_OR_RETURN(const ScratchFolder scratch, ScratchFolder::Make());
    RETURN_IF_ERROR(Retarget(system.layout, *architecture));
    RETURN_IF_ERROR(ListLicenses(system.layout, /*has_kernel_code=*/false, scratch.path()));
    RETURN_IF_ERROR(WriteOciArchive(system, *architecture, out));
    os::LogInfo("wrote the image; load it with: podman load -i ", call.out);
    return absl::OkStatus();
  }
  RETURN_IF_ERROR(os::MakeDirectories(out));
  if (call.container) {
    RETURN_IF_ERROR(Retarget(system.layout, *architecture));
    RETURN_IF_ERROR(ListLicenses(system.layout, /*has_kernel_code=*/false, out));
    RETURN_IF_ERROR(WriteContainerBundle(system, out));
    os::LogInfo("wrote the bundle; run it with: crun run --bundle ", call.out, " NAME");
    return absl::OkStatus();
  }

  ImageRecipe recipe{.arguments = call.image,
                     .architecture = architecture,
                     .boot_arguments = system.boot_arguments,
                     .is_linux_root = !system.linux_root.empty(),
                     .attributes = std::move(attributes)};
  if (call.image.kernel != "none") {
    auto kernel = Kernel::Find(call.image.kernel, *architecture, system.linux_root);
    if (!kernel.ok())
      return Invalid(kernel.status().message(), "; or say --kernel none, to do without modules");
    recipe.kernel = *std::move(kernel);
  } else if (!call.image.modules.empty() || !call.image.vendor_modules.empty()) {
    return Invalid("--kernel none has no modules to give");
  }
  os::LogInfo("building the images",
              recipe.kernel ? ", with the modules of Linux " + recipe.kernel->release : "");
  RETURN_IF_ERROR(BuildImage(std::move(system.layout), recipe, out));
  os::LogInfo("wrote ramdisk.img, disk.img and cmdline; try them with: splinit vm ", call.out);
  return absl::OkStatus();
}

}  // namespace

Command ImageCommand() {
  const auto call = std::make_shared<ImageCall>();
  Command command{
      .name = "image",
      .summary = "Build a ramdisk and a disk from a tree, or a container's bundle",
      .details =
          "OUT gets ramdisk.img, disk.img (GPT, with super, vbmeta and userdata), and cmdline, "
          "which "
          "holds the words that the bootloader must pass to the kernel. It needs no root.\n\n"
          "A Linux root becomes one ext4 partition, and OUT also gets kernel.img. Otherwise the "
          "partitions are those that the tree's fstab.splinit names. Without that file, "
          "system, "
          "system_ext, product, vendor and odm become verified logical partitions in two slots. "
          "For "
          "a kernel that needs no modules, say --kernel none.",
      .examples = {"splinit image my-tree out --kernel my-kernel --module sdhci-pci --key key.pem",
                   "splinit image my-tree bundle --container"},
      .options =
          {{"TREE", "", kTreeHelp, &call->tree, true},
           {"OUT", "", "The folder to write", &call->out, true},
           {"--container", "",
            "Write an OCI bundle for crun or runc instead, or an OCI image if OUT ends in .tar",
            &call->container}},
      .run = [call] {
        const absl::Status status = MakeImage(*call);
        return status.ok()
                   ? 0
                   : Fail(status, absl::IsInvalidArgument(status) ? kExitUsage : kExitInternal);
      }};
  AddSystemOptions(command, call->system);
  AddImageOptions(command, call->image);
  return command;
}

}  // namespace splinit::cli
