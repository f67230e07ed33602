#include "tools/cli/image/disk_plan.h"

#include <sys/mount.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/storage/mounter.h"
#include "tools/cli/image/android.h"

namespace splinit::cli {
namespace {

using storage::FstabEntry;

std::string DefaultFstab(const Layout& layout) {
  // Android's own first stage wants to be told the partition that holds the vbmeta.
  const char* avb = IsAndroid(layout) ? "avb=vbmeta" : "avb";
  std::string text;
  for (const char* name : {"system", "system_ext", "product", "vendor", "odm"}) {
    const auto entry = layout.entries().find(Cat("/", name));
    if (entry == layout.entries().end() || entry->second.kind != LayoutEntry::Kind::kFolder)
      continue;
    text +=
        Cat(name, " /", name, " erofs ro wait,logical,slotselect,", avb, ",first_stage_mount\n");
  }
  if (IsAndroid(layout)) {
    // Android 10's own init expects this of the first stage.
    if (layout.Find("/init.rc") != nullptr && layout.Find("/system/bin/apexd") != nullptr)
      text += "tmpfs /apex tmpfs nosuid,nodev,noexec,mode=0755 first_stage_mount\n";
    // As on a device, mount_all mounts /data, and so starts the services that need it.
    return text +
           "/dev/block/by-name/metadata /metadata ext4 noatime,nosuid,nodev "
           "wait,first_stage_mount\n"
           "/dev/block/by-name/userdata /data ext4 noatime,nosuid,nodev wait,check\n"
           "/dev/block/by-name/misc /misc emmc defaults defaults\n";
  }
  // The tree may have no mount_all.
  return text +
         "/dev/block/by-name/userdata /data ext4 noatime,nosuid,nodev "
         "wait,check,first_stage_mount\n"
         "/dev/block/by-name/misc /misc emmc defaults defaults\n"
         "tmpfs /tmp tmpfs nosuid,nodev first_stage_mount\n";
}

// Gives its path and its text.
absl::StatusOr<std::pair<std::string, std::string>> FindOrMakeFstab(Layout& layout,
                                                                    const std::string& suffix) {
  for (const char* folder : {"/odm/etc", "/vendor/etc", "/system/etc", ""}) {
    std::string path = Cat(folder, "/fstab.", suffix);
    const LayoutEntry* entry = layout.Find(path);
    if (entry == nullptr || entry->kind != LayoutEntry::Kind::kFile) continue;
    ASSIGN_OR_RETURN(std::string text, os::ReadFile(entry->source));
    if (suffix == kDefaultFstabSuffix && IsAndroid(layout)) ReplaceFstabs(layout, text);
    return std::pair(std::move(path), std::move(text));
  }
  if (suffix != kDefaultFstabSuffix) {
    return Invalid("the tree has no fstab.", suffix,
                   " in odm/etc, vendor/etc, system/etc or its root");
  }
  std::pair made(Cat("/system/etc/fstab.", suffix), DefaultFstab(layout));
  layout.AddText(made.first, made.second);
  if (IsAndroid(layout)) ReplaceFstabs(layout, made.second);
  return made;
}

bool IsPartitionName(std::string_view name) {
  constexpr size_t kLongest = 33;  // With a slot's suffix and a final zero, 36.
  return !name.empty() && name.size() <= kLongest && name != "super" &&
         !name.starts_with("vbmeta") && std::ranges::all_of(name, [](char c) {
           return absl::ascii_isalnum(c) || c == '_' || c == '-';
         });
}

bool CanBuild(const FstabEntry& entry) { return entry.type == "erofs" || entry.type == "ext4"; }

void NeedModules(const FstabEntry& entry, std::vector<std::string>& modules) {
  const auto need = [&](const std::string& name) {
    if (std::ranges::count(modules, name) == 0) modules.push_back(name);
  };
  if (entry.logical) need("dm-mod");
  if (entry.WantsVerity()) need("dm-verity");
  if (entry.device.starts_with("/dev/block/zram")) need("zram");
  if (entry.IsMountedByInit() &&
      (CanBuild(entry) || entry.type == "overlay" || entry.type == "f2fs")) {
    need(entry.type);
  }
}

absl::Status PlanPartition(std::span<const FstabEntry> alternatives, Layout& layout,
                           DiskPlan& plan) {
  const auto buildable = std::ranges::find_if(alternatives, CanBuild);
  const FstabEntry& entry = buildable == alternatives.end() ? alternatives[0] : *buildable;
  if (entry.IsMountedByInit()) layout.Add(entry.mount_point, {});
  if (entry.vold_managed || !storage::HasBlockDevice(entry)) return absl::OkStatus();
  if (!entry.logical && entry.device.find("/by-name/") == std::string::npos)
    return absl::OkStatus();

  PlannedPartition partition{.name = os::Basename(entry.device), .entry = entry};
  if (std::ranges::count(plan.partitions, partition.name, &PlannedPartition::name) > 0)
    return absl::OkStatus();
  if (!IsPartitionName(partition.name)) {
    if (!entry.IsMountedByInit()) return absl::OkStatus();
    return Invalid(entry.Prefix(), "cannot build a partition named '", partition.name,
                   "'; use up to 33 letters, digits, '_' and '-'");
  }
  // /data is formatted now, to spare the first boot that time.
  if (entry.IsMountedByInit() &&
      (!entry.formattable || (entry.mount_point == "/data" && CanBuild(entry)))) {
    if (!CanBuild(entry)) {
      return Invalid(entry.Prefix(), "cannot build a file system of type ", entry.type,
                     "; use erofs or ext4, or make the partition 'formattable'");
    }
    partition.folder = entry.mount_point == "/system" ? "/" : layout.Resolve(entry.mount_point);
    const LayoutEntry* folder = layout.Find(partition.folder);
    if (partition.folder.empty() || folder == nullptr ||
        folder->kind != LayoutEntry::Kind::kFolder) {
      return Invalid(entry.Prefix(), "the tree's ", entry.mount_point, " is not a folder");
    }
  }
  if (entry.WantsVerity() && entry.IsMountedByInit() &&
      (!partition.read_only() || partition.folder.empty())) {
    return Invalid(entry.Prefix(), "a verified partition must be 'ro', and not 'formattable'");
  }
  plan.partitions.push_back(std::move(partition));
  return absl::OkStatus();
}

}  // namespace

bool PlannedPartition::read_only() const {
  return (entry.mount_flags & MS_RDONLY) != 0 || entry.type == "erofs";
}

bool DiskPlan::has_slots() const {
  return std::ranges::any_of(partitions, &PlannedPartition::has_slots);
}

absl::StatusOr<DiskPlan> PlanDisk(Layout& layout, const std::string& fstab_suffix) {
  ASSIGN_OR_RETURN(const auto file, FindOrMakeFstab(layout, fstab_suffix));
  const storage::Fstab fstab = storage::ParseFstab(file.first, file.second);
  for (const model::Finding& finding : fstab.findings) {
    os::LogWarning(finding.where.file, ":", finding.where.line, ": ", finding.message);
  }
  DiskPlan plan{.fstab = file.second};
  for (const FstabEntry& entry : fstab.entries) NeedModules(entry, plan.modules);
  plan.encrypts_files = std::ranges::any_of(fstab.entries, &FstabEntry::file_encryption);
  for (const char* partition : {"/system", "/product"}) {
    if (layout.Find(layout.Resolve(Cat(partition, "/vendor_overlay"))) == nullptr) continue;
    NeedModules({.mount_point = "/vendor", .type = "overlay"}, plan.modules);
  }
  for (auto alternatives : storage::GroupAlternatives(fstab.entries)) {
    // Swap areas share the mount point "none" without being alternatives.
    const size_t step = alternatives[0].IsMountedByInit() ? alternatives.size() : 1;
    for (; !alternatives.empty(); alternatives = alternatives.subspan(step)) {
      RETURN_IF_ERROR(PlanPartition(alternatives.first(step), layout, plan));
    }
  }
  if (std::ranges::count(plan.partitions, "/", &PlannedPartition::folder) != 1) {
    return Invalid(file.first,
                   " needs one partition for /system, such as: system /system erofs ro "
                   "wait,logical,slotselect,avb,first_stage_mount");
  }
  return plan;
}

}  // namespace splinit::cli
