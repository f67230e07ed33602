#include "lib/devices/disk_links.h"

#include <blkid/blkid.h>

#include <memory>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"

namespace splinit::devices {
namespace {

// A label may hold any byte. "My Disk" becomes "My\x20Disk".
std::string Encoded(const std::string& name) {
  std::string encoded(name.size() * 4 + 8, '\0');
  return blkid_encode_string(name.c_str(), encoded.data(), encoded.size()) == 0 ? encoded.c_str()
                                                                                : "";
}

std::string WithUnderscores(const std::string& text) {
  return absl::StrJoin(absl::StrSplit(text, absl::ByAnyChar(" \t/"), absl::SkipEmpty()), "_");
}

// Empty for SCSI, ATA and USB disks, which tell theirs only to udev's helpers.
std::string DiskId(const std::string& disk, const Sysfs& sysfs) {
  const std::string name = os::Basename(disk);
  const auto id = [&](const char* prefix, const char* model, const char* serial) {
    const std::string number = WithUnderscores(sysfs.Attribute(disk, serial));
    const std::string product = model == nullptr ? "" : sysfs.Attribute(disk, model);
    return number.empty() ? "" : Cat(prefix, WithUnderscores(Cat(product, " ", number)));
  };
  if (name.starts_with("vd")) return id("virtio-", nullptr, "serial");
  if (name.starts_with("nvme")) return id("nvme-", "device/model", "device/serial");
  if (name.starts_with("mmcblk") && name.find("boot") == std::string::npos) {
    return id("mmc-", "device/name", "device/serial");
  }
  return "";
}

// For the disks that have a controller to themselves, or a number on it.
std::string DiskPlace(const std::string& disk, const Sysfs& sysfs) {
  const std::string name = os::Basename(disk);
  const std::string nsid = sysfs.Attribute(disk, "nsid");
  const bool is_card = name.starts_with("mmcblk") && name.find("boot") == std::string::npos;
  if (!name.starts_with("vd") && !is_card && nsid.empty()) return "";
  for (std::string path = disk; (path = os::Dirname(path)).starts_with("/devices/");) {
    const std::string bus = sysfs.LinkName(path, "subsystem");
    if (bus == "pci" || bus == "platform") {
      return Cat(bus, "-", os::Basename(path), nsid.empty() ? "" : "-nvme-", nsid);
    }
  }
  return "";
}

}  // namespace

DiskContent ProbeDisk(const Uevent& event, const std::string& path, const Sysfs& sysfs) {
  if (sysfs.Attribute(event.path, "size") == "0" ||
      sysfs.Attribute(event.path, "dm/suspended") == "1") {
    return {};
  }
  const std::unique_ptr<blkid_struct_probe, void (*)(blkid_probe)> probe(
      blkid_new_probe_from_filename(path.c_str()), blkid_free_probe);
  if (!probe) return {};
  blkid_probe_enable_partitions(probe.get(), 1);
  blkid_probe_set_partitions_flags(probe.get(), BLKID_PARTS_ENTRY_DETAILS);
  // The members of a RAID carry the names of the whole.
  blkid_probe_set_superblocks_flags(probe.get(), BLKID_SUBLKS_DEFAULT | BLKID_SUBLKS_USAGE);
  if (blkid_do_safeprobe(probe.get()) != 0) return {};
  const auto value = [&probe](const char* name) -> std::string {
    const char* text = nullptr;
    return blkid_probe_lookup_value(probe.get(), name, &text, nullptr) == 0 ? text : "";
  };
  const bool is_member = value("USAGE") == "raid";
  return {value("TYPE"), is_member ? "" : value("UUID"), is_member ? "" : value("LABEL"),
          value("PART_ENTRY_UUID"), value("PART_ENTRY_NAME")};
}

std::vector<Link> DiskLinks(const Uevent& event, const std::string& node, const Sysfs& sysfs,
                            const DiskContent& content) {
  std::vector<Link> links;
  const auto add = [&](const char* prefix, const std::string& name,
                       const std::string& suffix = "") {
    if (name.find_first_not_of('.') == std::string::npos) return;
    links.push_back({Cat(prefix, Encoded(name), suffix), node});
  };
  add("/dev/block/", Cat(event.major, ":", event.minor));
  const std::string mapped = sysfs.Attribute(event.path, "dm/name");
  add("/dev/mapper/", mapped);
  add("/dev/disk/by-id/dm-name-", mapped);
  add("/dev/disk/by-id/dm-uuid-", sysfs.Attribute(event.path, "dm/uuid"));
  add("/dev/disk/by-uuid/", content.uuid);
  add("/dev/disk/by-label/", content.label);
  add("/dev/disk/by-partuuid/", content.partition_uuid);
  add("/dev/disk/by-partlabel/", content.partition_label);
  const std::string number = sysfs.Attribute(event.path, "partition");
  const std::string disk = number.empty() ? event.path : os::Dirname(event.path);
  const std::string part = number.empty() ? "" : "-part" + number;
  add("/dev/disk/by-id/", DiskId(disk, sysfs), part);
  add("/dev/disk/by-path/", DiskPlace(disk, sysfs), part);
  return links;
}

std::string PathOfDisk(const std::string& name) {
  for (const std::string_view tag : {"UUID=", "LABEL=", "PARTUUID=", "PARTLABEL="}) {
    if (!name.starts_with(tag)) continue;
    std::string value = name.substr(tag.size());
    if (tag == "PARTUUID=") absl::AsciiStrToLower(&value);
    return Cat("/dev/disk/by-", absl::AsciiStrToLower(name.substr(0, tag.size() - 1)), "/",
               Encoded(value));
  }
  return name;
}

}  // namespace splinit::devices
