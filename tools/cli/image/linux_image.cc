#include "tools/cli/image/linux_image.h"

#include <sys/stat.h>

#include "lib/os/conventions.h"
#include "lib/os/files.h"
#include "tools/cli/image/file_system.h"
#include "tools/cli/image/gpt.h"
#include "tools/cli/image/host_files.h"
#include "tools/cli/image/licenses.h"
#include "tools/cli/image/ramdisk.h"

namespace splinit::cli {
namespace {

// A kernel may have any of these built in. ext4 asks for its checksum by name, not by symbol.
constexpr const char* kRootDiskModules[] = {"virtio_pci", "virtio_blk", "virtio_console",
                                            "crc32c_generic", "ext4"};

absl::Status RefuseAndroidsOptions(const ImageRecipe& recipe) {
  const ImageArguments& arguments = recipe.arguments;
  if (!recipe.data_disk.empty()) {
    return Invalid(
        "--data: a Linux root keeps its state on its own disk; write that with `splinit image TREE "
        "OUT`, and boot it with `splinit vm OUT`");
  }
  if ((arguments.key + arguments.fstab_suffix).empty() && arguments.vendor_modules.empty()) {
    return absl::OkStatus();
  }
  return Invalid(
      "--key, --fstab-suffix and --vendor-module are for Android's trees, and this is a Linux "
      "root");
}

absl::StatusOr<Ramdisk> BuildLinuxRamdisk(const ImageRecipe& recipe, const std::string& scratch) {
  Ramdisk ramdisk;
  ASSIGN_OR_RETURN(const std::string init, recipe.architecture->FindProgram("init-first-stage"));
  RETURN_IF_ERROR(ramdisk.AddHostFile("/init", init));
  if (recipe.kernel) {
    std::vector<std::string> names;
    for (const char* name : kRootDiskModules) {
      if (recipe.kernel->HasModule(name)) names.emplace_back(name);
    }
    names.insert(names.end(), recipe.arguments.modules.begin(), recipe.arguments.modules.end());
    if (!names.empty()) {
      ASSIGN_OR_RETURN(const std::string folder, recipe.kernel->CollectModules(names, scratch));
      RETURN_IF_ERROR(ramdisk.AddHostFolder("/lib/modules", folder));
    }
  }
  if (const std::string& more = recipe.arguments.ramdisk; !more.empty()) {
    RETURN_IF_ERROR(ramdisk.AddHostFolder("", more));
  }
  return ramdisk;
}

}  // namespace

absl::Status BuildLinuxImage(Layout layout, const ImageRecipe& recipe, uint64_t free_bytes,
                             const std::string& out) {
  RETURN_IF_ERROR(RefuseAndroidsOptions(recipe));
  const auto conventions = os::Conventions::Linux();
  const std::string init = layout.Resolve("/init");
  if (layout.Find("/sbin/init") == nullptr) layout.AddLink("/sbin/init", init);
  RETURN_IF_ERROR(ListLicenses(layout, recipe.kernel.has_value(), out));

  ASSIGN_OR_RETURN(const ScratchFolder scratch, ScratchFolder::Make(out));
  ASSIGN_OR_RETURN(const Ramdisk ramdisk, BuildLinuxRamdisk(recipe, scratch.path() + "/modules"));
  const std::string root = scratch.path() + "/root";
  const std::string partition = root + ".img";
  RETURN_IF_ERROR(os::MakeDirectories(root));
  RETURN_IF_ERROR(layout.WriteTo(root));
  unpack::AttributeTable attributes;
  for (const auto& [path, entry] : layout.entries()) {
    if (entry.exact) attributes[path] = *entry.exact;
  }
  RETURN_IF_ERROR(BuildFileSystem({.type = "ext4",
                                   .source = root,
                                   .mount_point = "/",
                                   .free_bytes = free_bytes,
                                   .attributes = &attributes,
                                   .grows_by_small_files = true},
                                  {}, partition));
  ASSIGN_OR_RETURN(const auto built, storage::PartitionFile::Open(partition));
  RETURN_IF_ERROR(WriteGptDisk(out + kDiskFile, {{"root", built.size(), partition}}));

  unlink((out + kKernelFile).c_str());
  if (recipe.kernel && !recipe.is_throwaway) {
    ASSIGN_OR_RETURN(const std::string kernel, os::ReadFile(recipe.kernel->image, UINT32_MAX));
    RETURN_IF_ERROR(os::WriteFile(out + kKernelFile, kernel, 0644));
  }
  RETURN_IF_ERROR(os::WriteFile(out + kRamdiskFile, ramdisk.Encode(), 0644));
  return os::WriteFile(out + kCmdlineFile,
                       Cat("root=PARTLABEL=root ro init=", init, " ", os::kConventionsArgument, "=",
                           conventions.name, "\n"),
                       0644);
}

}  // namespace splinit::cli
