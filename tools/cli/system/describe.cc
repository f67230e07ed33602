#include "tools/cli/system/describe.h"

#include <algorithm>

#include "absl/strings/str_join.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/rc/loader.h"
#include "lib/text/lists.h"
#include "lib/text/numbers.h"
#include "tools/cli/system/apexes.h"
#include "tools/cli/system/bootloader.h"
#include "tools/cli/system/linux_root.h"
#include "tools/cli/system/listing.h"
#include "tools/cli/system/partitions.h"
#include "tools/cli/system/properties.h"
#include "tools/cli/system/repairs.h"

namespace splinit::cli {
namespace {

constexpr size_t kApexesShown = 3;

std::string Joined(const std::vector<std::string>& parts) { return absl::StrJoin(parts, ", "); }

void DescribeMounts(const Partitions& partitions, System& system) {
  std::vector<std::string> mounts;
  for (const Partition& partition : partitions.mounts) {
    mounts.push_back(Cat(partition.mount_point, " is ", partition.label));
  }
  const bool is_obvious = std::ranges::all_of(partitions.mounts, [&](const Partition& partition) {
    return partition.folder ==
           partitions.top + (partition.mount_point == "/" ? "" : partition.mount_point);
  });
  if (is_obvious && !partitions.is_nested) return;
  system.decisions.push_back(Cat(partitions.is_nested ? Cat("in ", partitions.top, ", ") : "",
                                 Joined(mounts),
                                 "; --partition NAME=PATH or --as-is changes that"));
}

void DescribeRepairs(const Repairs& repairs, size_t restored_files, System& system) {
  std::vector<std::string> parts;
  const auto add = [&](size_t count, const char* noun, const char* rest) {
    if (count > 0) parts.push_back(Cat(count, " ", noun, count == 1 ? "" : "s", rest));
  };
  add(repairs.execute_bits, "lost execute bit", "");
  add(repairs.text_links, "link", " stored as text");
  add(repairs.home_links, "link", " into the dumper's folder");
  add(restored_files, "split or compressed file", "");
  if (parts.empty()) return;
  system.decisions.push_back(Cat("restored ", Joined(parts), "; --as-is does not"));
}

void DescribeApexes(System& system) {
  if (system.apexes.empty() && system.left_out_apexes.empty()) return;
  std::vector<std::string> names;
  for (const std::string& path : system.left_out_apexes) names.push_back(os::Basename(path));
  system.decisions.push_back(
      Cat("APEXes: ", system.apexes.size(), " active",
          names.empty() ? ""
                        : Cat(", ", system.left_out_apexes.size(), " missing or unreadable (",
                              FirstFew(names, kApexesShown), ")")));
}

void DescribeWhatIsLacking(System& system) {
  if (system.lacks_first_script) {
    system.decisions.push_back(
        Cat("the first script, init.rc, is missing, so nothing will start: ",
            system.layout.List("/system/etc").empty() || system.sdk >= 29
                ? "add the system partition with --partition system=FOLDER or =system.img"
                : "it lies in the boot image; add --partition boot=boot.img or --partition "
                  "ramdisk=FOLDER"));
  }
  if (system.lacks_vendor) {
    system.decisions.emplace_back(
        "there is no vendor partition, so no fstab and no HALs; add one with --partition "
        "vendor=PATH");
  }
}

int SdkOf(const PropertyMap& properties) {
  for (const char* name :
       {"ro.build.version.sdk", "ro.system.build.version.sdk", "ro.vendor.build.version.sdk"}) {
    const auto sdk = text::ParseInteger(ValueOf(properties, name), 1, os::Conventions::kFutureSdk);
    if (sdk.ok()) return static_cast<int>(*sdk);
  }
  return 0;
}

void FindWhatIsLacking(System& system) {
  if (!system.is_firmware) return;
  const Layout& layout = system.layout;
  const std::string chosen = ValueOf(system.properties, "ro.boot.init_rc");
  system.lacks_first_script = chosen.empty() && layout.Find(rc::kFirstScript) == nullptr &&
                              layout.Find("/init.rc") == nullptr;
  // Before Android 8, a board's files lay in the ramdisk.
  system.lacks_vendor = system.sdk >= 26 && layout.List("/vendor").empty();
}

absl::StatusOr<System> DescribeAndroid(const SystemOptions& options) {
  ASSIGN_OR_RETURN(const Partitions partitions, FindPartitions(options));
  System system{
      .is_firmware = partitions.is_firmware, .top = partitions.top, .unpacker = options.unpacker};
  for (const Partition& partition : partitions.mounts) {
    if (partition.is_unpacked) system.unpacked[partition.folder] = partition.label;
    system.origins.push_back({partition.mount_point, partition.folder,
                              partition.is_unpacked ? partition.folder : "",
                              partition.is_unpacked});
  }
  for (const std::string& problem : partitions.problems) os::LogWarning(problem);
  RETURN_IF_ERROR(MountPartitions(partitions, options.except, system.layout));
  DescribeMounts(partitions, system);
  if (!options.as_is) {
    const Repairs repairs = Repair(partitions, system.layout);
    const size_t restored_files = RestoreListedFiles(partitions, options.unpacker, system);
    if (system.is_firmware) LinkNestedPartitions(system.layout);
    DescribeRepairs(repairs, restored_files, system);
    ActivateApexes(options.unpacker, system);
    DescribeApexes(system);
    if (SubstituteBootstrapRuntime(system.layout) > 0) {
      system.decisions.emplace_back(
          "the runtime APEX is missing, so the bootstrap linker and C library take its place");
    }
  }
  PropFiles prop_files(system.layout);
  system.properties = prop_files.Under(PropertiesOfArguments(options.init_arguments));
  system.sdk = SdkOf(system.properties);
  FindWhatIsLacking(system);
  if (!options.as_is)
    PlayBootloader(partitions.boot_folders, options.init_arguments, prop_files, system);
  DescribeWhatIsLacking(system);
  for (const char* path : {"/init", "/system/bin/init"}) {
    const LayoutEntry* init = system.layout.Find(path);
    if (init != nullptr && init->kind == LayoutEntry::Kind::kFile) {
      system.own_init.push_back(init->source);
    }
  }
  if (!system.is_firmware) system.layout.Add("/run", {});
  RETURN_IF_ERROR(system.layout.Complete(options.outline));
  system.conventions = system.sdk == 0 ? os::Conventions() : os::Conventions::Android(system.sdk);
  // Init would take it for a Linux root, now that /etc leads into a partition.
  if (system.layout.Find("/etc/os-release") != nullptr) {
    system.boot_arguments.push_back(Cat(os::kConventionsArgument, "=android"));
  }
  return system;
}

}  // namespace

bool IsSystem(const std::string& tree) {
  if (os::IsDirectory(tree)) {
    return !os::Conventions::Choose({}, tree).android_mounts || HasPartitions(tree);
  }
  const std::string name = os::Basename(tree);
  return name.ends_with(".tar") || name.ends_with(".tgz") ||
         name.find(".tar.") != std::string::npos || HasPartitions(tree);
}

absl::StatusOr<System> DescribeSystem(const SystemOptions& options) {
  SystemOptions unpacked = options;
  if (options.unpacker.is_tar(options.tree)) {
    ASSIGN_OR_RETURN(unpacked.tree, options.unpacker.tar(options.tree));
  }
  System system{.conventions = os::Conventions::Choose(options.init_arguments, unpacked.tree)};
  if (system.conventions.android_mounts || !os::IsDirectory(unpacked.tree)) {
    ASSIGN_OR_RETURN(system, DescribeAndroid(unpacked));
  } else if (!options.partitions.empty()) {
    return Invalid("--partition is for Android's trees, and this is a Linux root");
  } else {
    system.linux_root = unpacked.tree;
    RETURN_IF_ERROR(DescribeLinuxRoot(unpacked.tree, options, system));
  }
  if (unpacked.tree == options.tree) return system;
  system.unpacked[unpacked.tree] = os::Basename(options.tree);
  for (Origin& origin : system.origins) {
    if (os::IsWithin(origin.folder, unpacked.tree)) origin.unpacked = unpacked.tree;
  }
  return system;
}

}  // namespace splinit::cli
