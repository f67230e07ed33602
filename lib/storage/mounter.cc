#include "lib/storage/mounter.h"

#include <sys/file.h>
#include <sys/ioctl.h>
#include <sys/mount.h>

#include <algorithm>

#include "absl/strings/match.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/selinux/stock_policy.h"
#include "lib/storage/disk_tool.h"
#include "lib/storage/mount_point.h"
#include "lib/storage/mount_table.h"
#include "lib/storage/probe.h"

namespace splinit::storage {
namespace {

constexpr unsigned long kPropagationFlags = MS_SHARED | MS_SLAVE | MS_PRIVATE | MS_UNBINDABLE;

bool IsOfType(Content content, std::string_view type) {
  if (content == Content::kF2fs) return type == "f2fs";
  return (content == Content::kExt || content == Content::kExtDirty) && IsExtType(type);
}

std::string SourceName(const FstabEntry& entry) {
  return entry.type == "overlay" ? "overlay-" + entry.device : entry.device;
}

absl::Status CheckProtection(const FstabEntry& entry, bool has_vold) {
  if (entry.full_disk_encryption) {
    return Invalid(
        "it asks for full-disk encryption, which is not supported, and is never mounted in the "
        "clear; remove encryptable=, forceencrypt= or forcefdeorfbe=");
  }
  if ((entry.file_encryption || entry.metadata_encryption) && !has_vold) {
    return Invalid(
        "it asks for encryption, no vold is there to provide it, and it is never mounted in the "
        "clear; add vold and vdc to /system/bin and mount it with mount_all, or remove "
        "fileencryption=");
  }
  if (entry.old_verity) {
    return Invalid("'verify' is the scheme from before AVB, which is not supported; use 'avb'");
  }
  return absl::OkStatus();
}

// The parser evens out neighbouring lines, but these may come from two sources or from lines apart.
bool IsLessProtected(const FstabEntry& entry, std::span<const FstabEntry> alternatives) {
  return std::ranges::any_of(alternatives, [&](const FstabEntry& other) {
    return (other.WantsVerity() && !entry.WantsVerity()) ||
           (other.file_encryption && !entry.file_encryption) ||
           (other.metadata_encryption && !entry.metadata_encryption);
  });
}

std::string OverlayOptions(const FstabEntry& entry) {
  constexpr absl::string_view kLower = "lowerdir=";
  std::vector<std::string> options = absl::StrSplit(entry.options, ',');
  for (std::string& option : options) {
    if (!entry.remove_missing_lowerdir || !absl::StartsWith(option, kLower)) continue;
    std::vector<std::string> folders = absl::StrSplit(option.substr(kLower.size()), ':');
    std::erase_if(folders, [](const std::string& folder) { return !os::Exists(folder); });
    option = Cat(kLower, absl::StrJoin(folders, ":"));
  }
  return absl::StrJoin(options, ",");
}

absl::Status CallMount(const Mounter& mounter, const FstabEntry& entry, const std::string& source) {
  const char* target = entry.mount_point.c_str();
  if (const absl::Status made = os::MakeDirectories(target); !made.ok()) {
    return Annotate(made, "the mount point is missing from the image");
  }
  unsigned long flags = entry.mount_flags & ~kPropagationFlags;
  std::string options = entry.options;
  if (entry.type == "overlay") {
    options = OverlayOptions(entry);
    if (!absl::StrContains(options, "upperdir=")) flags |= MS_RDONLY | MS_NOATIME;
  }
  if (!mounter.has_selinux) options = WithoutSelinuxOptions(options);
  if (mount(source.c_str(), target, entry.type.c_str(), flags, options.c_str()) != 0) {
    if (errno == ENODEV) {
      return Invalid("the kernel has no ", entry.type, " file system; add it to modules.load");
    }
    return ErrnoError("cannot mount ", source, " as ", entry.type,
                      options.empty() ? "" : " with " + options);
  }
  // The kernel takes each of these only in a call of its own.
  if ((flags & MS_BIND) && (flags & ~(MS_BIND | MS_REC)) &&
      mount(nullptr, target, nullptr, flags | MS_REMOUNT, nullptr) != 0) {
    return ErrnoError("cannot apply the options of the bind mount");
  }
  if ((entry.mount_flags & kPropagationFlags) &&
      mount(nullptr, target, nullptr, entry.mount_flags & (kPropagationFlags | MS_REC), nullptr) !=
          0) {
    return ErrnoError("cannot set the propagation");
  }
  return absl::OkStatus();
}

// The tools inherit the locked partition, which keeps the lock for as long as they run.
absl::Status Format(const Mounter& mounter, const FstabEntry& entry,
                    const PartitionFile& partition) {
  const auto size = static_cast<int64_t>(partition.size());
  const int64_t length = entry.length > 0 ? entry.length : size + entry.length;
  if (length <= 0 || length > size) {
    return Invalid("length=", entry.length, " does not fit a partition of ", size, " bytes");
  }
  ASSIGN_OR_RETURN(const ToolCommand command,
                   FormatCommand(entry, partition.path(), length, mounter.tools));
  os::LogInfo(entry.Prefix(), partition.path(), " is empty: formatting it as ", entry.type);
  RETURN_IF_ERROR(Annotate(RunToolOrFail(command, partition.fd()).status(), "cannot format it"));
  constexpr char kLabeller[] = "/system/bin/e2fsdroid";
  if (entry.type != "ext4" || !mounter.has_selinux || !os::Exists(kLabeller))
    return absl::OkStatus();
  return Annotate(
      RunToolOrFail({kLabeller, "-e", "-a", entry.mount_point, partition.path()}, partition.fd())
          .status(),
      "cannot label it");
}

absl::Status Check(const FstabEntry& entry, const PartitionFile& partition, bool in_full) {
  std::vector<std::string> command = {CheckerOf(entry.type), in_full ? "-f" : "-a"};
  if (IsExtType(entry.type)) command.back() = in_full ? "-fy" : "-y";
  command.push_back(partition.path());
  ASSIGN_OR_RETURN(const ToolResult result, RunTool(command, partition.fd()));
  constexpr int kErrorsLeft = 4;  // Lower codes mean sound, or mended.
  if (result.code >= kErrorsLeft) {
    return absl::DataLossError(Cat(command[0], " gave ", result.code, ": ", result.Summary()));
  }
  os::LogInfo("checked ", entry.mount_point, ": ", result.Summary());
  return absl::OkStatus();
}

// An ext4 from the factory or from `fastboot -w` may lack them. It mounts all the same.
void AddEncryptionFeatures(const Mounter& mounter, const FstabEntry& entry,
                           const PartitionFile& partition) {
  if (!entry.file_encryption) return;
  const auto tune = [&]() -> absl::Status {
    ASSIGN_OR_RETURN(const Content content, Probe(partition));
    if (!IsOfType(content, entry.type)) return absl::OkStatus();
    ASSIGN_OR_RETURN(const ExtFeatures features, ReadExtFeatures(partition));
    const ToolCommand command = TuneCommand(entry, partition.path(), features);
    if (command.empty()) return absl::OkStatus();
    os::LogInfo(entry.Prefix(), "preparing for encryption: ", absl::StrJoin(command, " "));
    return RunToolOrFail(command, partition.fd()).status();
  };
  if (const absl::Status tuned = tune(); !tuned.ok()) {
    mounter.warn(Cat(entry.Prefix(), entry.mount_point,
                     " lacks a feature that its encryption needs: ", tuned.message()));
  }
}

// vold encrypts in place only the blocks that the file system calls used, so what is still in its
// journal would be lost.
absl::Status PrepareForEncryption(const FstabEntry& entry, const PartitionFile& partition,
                                  Content content) {
  if (!IsOfType(content, entry.type))
    return Invalid("it holds a file system that is not ", entry.type);
  if (content != Content::kExtDirty && !entry.check) return absl::OkStatus();
  return Annotate(Check(entry, partition, false), "it must be sound to be encrypted in place");
}

absl::Status MountThroughVold(const Mounter& mounter, const FstabEntry& entry,
                              const PartitionFile& partition, Content content) {
  VoldAction action = VoldAction::kEncryptInPlace;
  if (content == Content::kOther) {
    action = VoldAction::kMount;
  } else if (content != Content::kEmpty) {
    RETURN_IF_ERROR(PrepareForEncryption(entry, partition, content));
  } else if (!entry.formattable) {
    return Invalid("it is empty, and not 'formattable'");
  } else if (VoldCanFormat(mounter.tools.sdk)) {
    action = VoldAction::kEncryptAndFormat;
    RETURN_IF_ERROR(mounter.announce_encryption());
  } else {
    RETURN_IF_ERROR(Format(mounter, entry, partition));
  }
  if (action == VoldAction::kEncryptInPlace) AddEncryptionFeatures(mounter, entry, partition);
  // Android's policy does not let vdc hold a disk.
  const int held = selinux::HasStockPolicy() ? -1 : partition.fd();
  RETURN_IF_ERROR(CallVold(VoldCommands(action, entry, partition.path(), mounter.tools.sdk),
                           [held](const ToolCommand& command) { return RunTool(command, held); }));
  return IsMounted(entry) ? absl::OkStatus() : absl::UnknownError("vold has not mounted it");
}

absl::Status MountPartition(const Mounter& mounter, const FstabEntry& line) {
  ASSIGN_OR_RETURN(const std::string found, mounter.find_device(line));
  const FstabEntry entry = WithPresentDevices(line);
  for (const FurtherDevice& further : line.further_devices) {
    if (std::ranges::count(entry.further_devices, further.path, &FurtherDevice::path) > 0) continue;
    mounter.warn(Cat(entry.Prefix(), entry.mount_point, " does without ", further.path,
                     ", which does not exist"));
  }
  const std::string device = TablePath(found);
  ASSIGN_OR_RETURN(const PartitionFile partition, PartitionFile::Open(device));
  // Waits for a tool that an earlier, killed attempt has left at work.
  TEMP_FAILURE_RETRY(flock(partition.fd(), LOCK_EX));
  ASSIGN_OR_RETURN(const Content content, Probe(partition));
  if (entry.metadata_encryption) return MountThroughVold(mounter, entry, partition, content);

  const bool writable = (entry.mount_flags & MS_RDONLY) == 0;
  const bool checkable = writable && IsOfType(content, entry.type);
  const auto check = [&](bool in_full) {
    const absl::Status checked = Check(entry, partition, in_full);
    if (!checked.ok() && (entry.check || !absl::IsNotFound(checked))) {
      mounter.warn(Cat(entry.Prefix(), "checking ", entry.mount_point, ": ", checked.message()));
    }
    return checked.ok();
  };
  if (content == Content::kEmpty && entry.formattable) {
    RETURN_IF_ERROR(Format(mounter, entry, partition));
  } else if (checkable && (entry.check || content == Content::kExtDirty)) {
    check(false);
  }
  if (writable) AddEncryptionFeatures(mounter, entry, partition);

  absl::Status status = CallMount(mounter, entry, device);
  if (ErrnoOf(status) != 0 && ErrnoOf(status) != EBUSY && checkable && entry.check && check(true)) {
    status = CallMount(mounter, entry, device);
  }
  if (!status.ok() && content == Content::kEmpty && !entry.formattable) {
    return Invalid(device, " is empty; flash it, or add 'formattable'");
  }
  if (ErrnoOf(status) == EINVAL && content != Content::kEmpty && entry.formattable) {
    return Invalid(status.message(), "; it holds data, so it is not formatted: repair or erase it");
  }
  if (status.ok() && entry.readahead_kb >= 0 &&
      ioctl(partition.fd(), BLKRASET, static_cast<unsigned long>(entry.readahead_kb) * 2) != 0) {
    mounter.warn(std::string(ErrnoError(entry.Prefix(), "cannot set the read-ahead").message()));
  }
  return status;
}

absl::Status MountWithoutPartition(const Mounter& mounter, const FstabEntry& entry) {
  if (entry.WantsVerity() || entry.file_encryption || entry.metadata_encryption) {
    return Invalid("verification and encryption take a partition, and '", entry.device,
                   "' is none; give an absolute path, or add 'logical'");
  }
  return CallMount(mounter, entry, SourceName(entry));
}

}  // namespace

std::string WithoutSelinuxOptions(std::string_view options) {
  constexpr std::string_view kNames[] = {"context", "defcontext", "fscontext", "rootcontext",
                                         "seclabel"};
  std::vector<std::string> kept(1);
  // A context with categories holds commas, and stands in quotes.
  bool quoted = false;
  for (const char c : options) {
    quoted ^= c == '"';
    if (c == ',' && !quoted) {
      kept.emplace_back();
    } else {
      kept.back() += c;
    }
  }
  std::erase_if(kept, [&](std::string_view option) {
    return std::ranges::count(kNames, option.substr(0, option.find('='))) > 0;
  });
  return absl::StrJoin(kept, ",");
}

FstabEntry WithPresentDevices(FstabEntry entry) {
  std::erase_if(entry.further_devices,
                [](const FurtherDevice& further) { return !os::Exists(further.path); });
  if (std::ranges::any_of(entry.further_devices, &FurtherDevice::zoned)) {
    std::vector<std::string> options = absl::StrSplit(entry.options, ',');
    std::erase(options, "atgc");
    entry.options = absl::StrJoin(options, ",");
  }
  return entry;
}

std::string CheckerOf(std::string_view type) {
  return IsExtType(type) ? "/system/bin/e2fsck" : "/system/bin/fsck.f2fs";
}

bool IsMounted(const FstabEntry& entry) {
  if (entry.mount_flags & MS_REMOUNT) return false;
  if (entry.mount_flags & MS_BIND) return os::IsMountPoint(entry.mount_point);
  const std::string resolved = TablePath(entry.mount_point);
  return std::ranges::any_of(ReadMountTable(), [&](const Mount& mount) {
    return mount.mount_point == resolved && mount.type == entry.type &&
           (HasBlockDevice(entry) || mount.source == SourceName(entry));
  });
}

bool HasBlockDevice(const FstabEntry& entry) {
  return entry.type != "overlay" && (entry.mount_flags & (MS_BIND | MS_REMOUNT)) == 0 &&
         (entry.logical || entry.device.starts_with('/'));
}

absl::StatusOr<const FstabEntry*> Mounter::Mount(std::span<const FstabEntry> alternatives) const {
  // One protected alternative speaks for all, or a later one would be a way around it.
  for (const FstabEntry& entry : alternatives) {
    absl::Status allowed = CheckProtection(entry, has_vold);
    allowed.Update(CheckMountPoint(entry.mount_point));
    RETURN_IF_ERROR(Annotate(allowed, Cat(entry.Prefix(), entry.mount_point, " not mounted")));
  }
  for (const FstabEntry& entry : alternatives) {
    if (IsMounted(entry)) return &entry;
  }
  std::vector<std::string> failures;
  for (const FstabEntry& entry : alternatives) {
    // Asked for one alternative, vold mounts whichever fits.
    if (entry.metadata_encryption && IsMounted(entry)) return &entry;
    const absl::Status status =
        IsLessProtected(entry, alternatives)
            ? Invalid("it lacks the verification or encryption of another line")
        : HasBlockDevice(entry) ? MountPartition(*this, entry)
                                : MountWithoutPartition(*this, entry);
    if (status.ok()) {
      os::LogInfo("mounted ", entry.device, " on ", entry.mount_point, " (", entry.type, ")");
      if (!entry.flags_without_effect.empty()) {
        warn(Cat(entry.Prefix(), "these flags have no effect in splinit: ",
                 absl::StrJoin(entry.flags_without_effect, ", ")));
      }
      return &entry;
    }
    failures.push_back(Cat(entry.Prefix(), entry.mount_point, " not mounted: ", status.message()));
  }
  return absl::UnknownError(absl::StrJoin(failures, "; "));
}

}  // namespace splinit::storage
