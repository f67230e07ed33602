#include "tools/cli/image/builder.h"

#include <sys/stat.h>

#include <algorithm>
#include <cstdio>

#include "absl/strings/str_join.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/text/numbers.h"
#include "tools/cli/image/additions.h"
#include "tools/cli/image/android.h"
#include "tools/cli/image/disk.h"
#include "tools/cli/image/host_files.h"
#include "tools/cli/image/licenses.h"
#include "tools/cli/image/linux_image.h"
#include "tools/cli/image/policy.h"
#include "tools/cli/image/ramdisk.h"
#include "tools/cli/system/programs.h"

namespace splinit::cli {
namespace {

constexpr int64_t kDefaultDataMebibytes = 256;
constexpr const char* kVirtioModules[] = {"virtio_pci", "virtio_blk", "virtio_console"};

absl::StatusOr<SigningKey> ChooseKey(const ImageRecipe& recipe, const std::string& out) {
  if (!recipe.arguments.key.empty()) {
    auto key = SigningKey::Load(recipe.arguments.key);
    return key.ok() ? key : Invalid("--key: ", key.status().message());
  }
  const std::string path = out + "/development-key.pem";
  if (os::Exists(path)) return SigningKey::Load(path);
  ASSIGN_OR_RETURN(SigningKey key, SigningKey::Generate());
  if (!recipe.is_throwaway) RETURN_IF_ERROR(key.Save(path));
  return key;
}

absl::StatusOr<Ramdisk> BuildRamdisk(const Layout& layout, const ImageRecipe& recipe,
                                     const DiskPlan& plan, const std::string& scratch) {
  Ramdisk ramdisk;
  for (const char* folder : {"/dev", "/proc", "/sys", "/mnt"}) ramdisk.Add(folder, S_IFDIR | 0755);
  const LayoutEntry* init = layout.Find("/init");
  if (init == nullptr || init->kind != LayoutEntry::Kind::kFile) {
    return absl::NotFoundError("the first stage, /init, is missing; run `./dev build`");
  }
  // Unless the tree brings its own, the first stage alone: it is a fraction of the size.
  ASSIGN_OR_RETURN(const std::string first_stage,
                   layout.Resolve("/init") == "/init"
                       ? init->source
                       : recipe.architecture->FindProgram("init-first-stage"));
  RETURN_IF_ERROR(ramdisk.AddHostFile("/init", first_stage));
  // For androidboot.first_stage_console.
  ASSIGN_OR_RETURN(const std::string busybox, recipe.architecture->FindProgram("busybox"));
  RETURN_IF_ERROR(ramdisk.AddHostFile("/system/bin/sh", busybox));
  if (recipe.kernel) {
    std::vector<std::string> names = plan.modules;
    std::vector<std::string> wishes = AndroidModules(layout);
    wishes.insert(wishes.end(), std::begin(kVirtioModules), std::end(kVirtioModules));
    // The kernel would ask for these itself, but Android has no modprobe that it could call.
    if (plan.encrypts_files) wishes.insert(wishes.end(), {"cts", "ecb", "sha512_generic", "xts"});
    for (const std::string& name : wishes) {
      // A board's own kernel need not have them.
      if (recipe.kernel->HasModule(name)) names.emplace_back(name);
    }
    names.insert(names.end(), recipe.arguments.modules.begin(), recipe.arguments.modules.end());
    ASSIGN_OR_RETURN(const std::string folder, recipe.kernel->CollectModules(names, scratch));
    RETURN_IF_ERROR(ramdisk.AddHostFolder("/lib/modules", folder));
  }
  return ramdisk;
}

absl::Status WriteDisks(std::vector<GptPartition> partitions, const ImageRecipe& recipe,
                        const std::string& out) {
  if (!recipe.data_disk.empty()) {
    if (partitions.back().name != "userdata")
      return Invalid("--data needs a partition named userdata in the fstab");
    if (!os::Exists(recipe.data_disk)) {
      const std::string unfinished = recipe.data_disk + ".new";
      RETURN_IF_ERROR(WriteGptDisk(unfinished, {partitions.back()}));
      if (rename(unfinished.c_str(), recipe.data_disk.c_str()) != 0)
        return ErrnoError("cannot make ", recipe.data_disk);
    }
    partitions.pop_back();
  }
  return WriteGptDisk(out + kDiskFile, partitions);
}

}  // namespace

void AddImageOptions(Command& command, ImageArguments& arguments) {
  const std::vector<Option> options = {
      {"--arch", "amd64|arm64|armhf",
       "The processor (default: that of the tree's programs, else the host's)",
       &arguments.architecture},
      {"--kernel", "DIR",
       "An unpacked kernel package, with boot/ and lib/modules/ (default: a Linux root's own, else "
       "the one that "
       "`./dev vm` unpacks, else the host's)",
       &arguments.kernel},
      {"--module", "NAME", "Have the first stage load this kernel module too; repeatable",
       &arguments.modules},
      {"--vendor-module", "NAME", "Put this kernel module into /vendor/lib/modules; repeatable",
       &arguments.vendor_modules},
      {"--ramdisk", "DIR", "Lay these files over the ramdisk's", &arguments.ramdisk},
      {"--fstab-suffix", "NAME",
       "Build the partitions that the tree's fstab.NAME names (default: splinit)",
       &arguments.fstab_suffix},
      {"--key", "FILE", "Sign with this RSA key, in PEM form (default: a new one)", &arguments.key},
      {"--data-size", "MIB", "The free space of /data or of a Linux root (default: 256)",
       &arguments.data_size},
  };
  command.options.insert(command.options.end(), options.begin(), options.end());
}

absl::StatusOr<const Architecture*> ChooseArchitecture(const ImageArguments& arguments,
                                                       const Layout& layout) {
  if (arguments.architecture.empty()) return &Architecture::Of(layout);
  const auto named = Architecture::Named(arguments.architecture);
  return named.ok() ? named : Invalid("--arch: ", named.status().message());
}

absl::Status BuildImage(Layout layout, const ImageRecipe& recipe, const std::string& out) {
  const ImageArguments& arguments = recipe.arguments;
  const auto data_size = arguments.data_size.empty()
                             ? kDefaultDataMebibytes
                             : text::ParseInteger(arguments.data_size, 8, 1 << 24);
  if (!data_size.ok()) return Invalid("--data-size: ", data_size.status().message());
  if (!arguments.ramdisk.empty() && !os::IsDirectory(arguments.ramdisk)) {
    return Invalid("--ramdisk: ", arguments.ramdisk, " is not a folder");
  }
  RETURN_IF_ERROR(Retarget(layout, *recipe.architecture));
  RETURN_IF_ERROR(
      os::WriteFile(out + kArchitectureFile, Cat(recipe.architecture->name, "\n"), 0644));
  if (recipe.is_linux_root) {
    return BuildLinuxImage(std::move(layout), recipe, *data_size * kMebibyte, out);
  }
  const std::string suffix =
      arguments.fstab_suffix.empty() ? kDefaultFstabSuffix : arguments.fstab_suffix;
  ASSIGN_OR_RETURN(const SigningKey key, ChooseKey(recipe, out));
  ASSIGN_OR_RETURN(const ScratchFolder scratch, ScratchFolder::Make(out));

  if (recipe.kernel) {
    RETURN_IF_ERROR(AddVendorModules(layout, *recipe.kernel, arguments.vendor_modules,
                                     scratch.path() + "/vendor-modules"));
  }
  RETURN_IF_ERROR(AddDiskTools(layout, *recipe.architecture));
  RETURN_IF_ERROR(ListLicenses(layout, recipe.kernel.has_value(), out));
  LeaveApexesToTheBoot(layout);
  const bool has_android_policy = AddToAndroidPolicy(layout, recipe.is_throwaway);
  ASSIGN_OR_RETURN(const DiskPlan plan, PlanDisk(layout, suffix));
  ASSIGN_OR_RETURN(Ramdisk ramdisk,
                   BuildRamdisk(layout, recipe, plan, scratch.path() + "/modules"));
  ramdisk.Add("/fstab." + suffix, S_IFREG | 0644, plan.fstab);
  ramdisk.Add("/avb/splinit.avbpubkey", S_IFREG | 0644, key.public_key());
  if (!arguments.ramdisk.empty()) RETURN_IF_ERROR(ramdisk.AddHostFolder("", arguments.ramdisk));

  const std::string root = scratch.path() + "/root";
  RETURN_IF_ERROR(os::MakeDirectories(root));
  RETURN_IF_ERROR(layout.WriteTo(root));
  RETURN_IF_ERROR(CopyLabelledPrograms(layout, root));
  RETURN_IF_ERROR(PrecompilePolicy(layout, root));
  const bool seeds_data = !recipe.data_disk.empty() && !os::Exists(recipe.data_disk);
  ASSIGN_OR_RETURN(
      BuiltPartitions built,
      BuildPartitions({.plan = plan,
                       .key = key,
                       .layout = layout,
                       .attributes = recipe.attributes,
                       .root = root,
                       .scratch = scratch.path(),
                       .slots = recipe.slots,
                       .data_size = static_cast<uint64_t>(*data_size) * kMebibyte,
                       .data_source = seeds_data ? os::Dirname(recipe.data_disk) : ""}));
  RETURN_IF_ERROR(WriteDisks(built.partitions, recipe, out));

  std::vector<std::string> words = recipe.boot_arguments;
  words.push_back("androidboot.fstab_suffix=" + suffix);
  if (plan.has_slots()) words.push_back("androidboot.slot_suffix=" + recipe.slots.front());
  words.insert(words.end(), built.boot_arguments.begin(), built.boot_arguments.end());
  if (std::ranges::count(AndroidModules(layout), kBinderModule) > 0 && recipe.kernel &&
      recipe.kernel->HasModule(kBinderModule)) {
    words.emplace_back(kBinderDevicesArgument);
  }
  if (has_android_policy) words.emplace_back("splinit.control_domain=su");
  RETURN_IF_ERROR(os::WriteFile(out + kRamdiskFile, ramdisk.Encode(), 0644));
  RETURN_IF_ERROR(os::WriteFile(out + "/key.avbpubkey", key.public_key(), 0644));
  return os::WriteFile(out + kCmdlineFile, absl::StrJoin(words, " ") + "\n", 0644);
}

}  // namespace splinit::cli
