#include <linux/loop.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/swap.h>
#include <sys/sysmacros.h>

#include <algorithm>
#include <utility>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "lib/os/clock.h"
#include "lib/os/files.h"
#include "lib/props/booleans.h"
#include "lib/props/client.h"
#include "lib/rc/arguments.h"
#include "lib/storage/bytes.h"
#include "lib/storage/device_mapper.h"
#include "lib/storage/fstab_source.h"
#include "lib/storage/mount_table.h"
#include "lib/storage/mounter.h"
#include "lib/storage/partition_file.h"
#include "lib/storage/probe.h"
#include "lib/storage/vendor_overlay.h"
#include "lib/text/numbers.h"
#include "subcontextd/commands/commands.h"

namespace splinit::subcontextd {
namespace {

using storage::FstabEntry;
using MountPhase = rc::MountAllArguments::Phase;

constexpr os::Nanos kPartitionWait = 20 * os::kSecond;
constexpr os::Nanos kLoopNodeWait = 5 * os::kSecond;

// An empty `path` means the device's default.
absl::StatusOr<std::vector<FstabEntry>> LoadFstab(const std::string& path,
                                                  CommandContext& context) {
  const storage::FstabSource source{[&](std::string_view name) {
    const std::string value = context.properties(Cat("ro.boot.", name));
    return value.empty() && name == "hardware" ? context.properties("ro.hardware") : value;
  }};
  auto fstab = path.empty() ? source.ReadDefault() : source.Read(path);
  if (!fstab.ok()) return Failed(fstab.status());
  for (const model::Finding& finding : fstab->findings) {
    context.outcome.warnings.push_back(
        Cat(finding.where.file, ":", finding.where.line, ": ", finding.message));
  }
  return std::move(fstab->entries);
}

absl::Status AllFailures(const std::vector<std::string>& failures) {
  return failures.empty() ? absl::OkStatus() : absl::UnknownError(absl::StrJoin(failures, "; "));
}

// A ro.* property that a script's second mount_all finds set is not an error.
void Publish(CommandContext& context, const std::string& name, std::string value) {
  if (name.starts_with("ro.") && !context.properties(name).empty()) return;
  context.outcome.properties.push_back({name, std::move(value)});
}

// Android 12's vold reads this to choose the features of the file system that it makes. It cannot
// wait for the command's outcome, as the other properties do.
absl::Status AnnounceEncryption(const CommandContext& context) {
  if (!context.properties("ro.crypto.type").empty()) return absl::OkStatus();
  return Annotate(props::Set("ro.crypto.type", "file"),
                  "vold is not asked to format it, because ro.crypto.type cannot be set");
}

absl::Status AwaitNode(const std::string& path, os::Nanos timeout) {
  if (WaitForPath(path, timeout).ok()) return absl::OkStatus();
  std::string folder = os::Dirname(path);
  while (!os::IsDirectory(folder)) folder = os::Dirname(folder);
  const auto names = os::NamesIn(folder);
  return absl::NotFoundError(Cat("wanted ", path, "; found in ", folder, ": ",
                                 names.empty() ? "nothing" : absl::StrJoin(names, " ")));
}

absl::StatusOr<std::string> FindPartition(const FstabEntry& entry) {
  if (!entry.logical) {
    RETURN_IF_ERROR(AwaitNode(entry.device, entry.wait ? kPartitionWait : 0));
    if (!entry.WantsVerity()) return entry.device;
  }
  // The first stage has mapped and verified these, which keeps cryptography out of this daemon.
  ASSIGN_OR_RETURN(auto mapper, storage::DeviceMapper::Open());
  ASSIGN_OR_RETURN(std::string node, entry.logical ? mapper.Find(entry.device) : entry.device);
  if (!entry.WantsVerity()) return node;
  auto found = mapper.FindOver(storage::VerityDeviceName(entry), "verity", node);
  if (absl::IsNotFound(found.status())) {
    found = mapper.FindOver(storage::UnverifiedDeviceName(entry), "linear", node);
  }
  if (!absl::IsNotFound(found.status())) return found;
  return Invalid(
      "the first stage has not verified it: its log says why, or its fstab lacks this line");
}

bool IsDue(const FstabEntry& entry, MountPhase phase) {
  if (!entry.IsMountedByInit() || entry.mount_point == "/" || entry.mount_point == "/system") {
    return false;
  }
  // The first stage passes over a formattable partition that it cannot format.
  if (entry.first_stage_mount && !entry.formattable) return false;
  return phase == MountPhase::kAll || entry.late_mount == (phase == MountPhase::kLate);
}

bool IsOnDeviceMapper(const std::string& mount_point) {
  return std::ranges::any_of(storage::ReadMountTable(), [&](const storage::Mount& mount) {
    return mount.mount_point == mount_point &&
           storage::TablePath(mount.source).starts_with("/dev/block/dm-");
  });
}

bool IsAbsent(const FstabEntry& entry) {
  if (!entry.logical) return entry.wait && !os::Exists(entry.device);
  auto mapper = storage::DeviceMapper::Open();
  return !mapper.ok() || absl::IsNotFound(mapper->Find(entry.device).status());
}

// Android passes over a device that it has waited for in vain, and a logical partition that `super`
// lacks. Not so here if it is to be encrypted, or its files would land in the clear on the file
// system below.
bool MayBeMissed(std::span<const FstabEntry> alternatives) {
  return alternatives[0].no_fail || std::ranges::all_of(alternatives, [](const FstabEntry& entry) {
           return !entry.file_encryption && !entry.metadata_encryption && IsAbsent(entry);
         });
}

// Gives whether a partition is encrypted, be it one of an earlier call.
absl::StatusOr<bool> MountPartitions(const rc::MountAllArguments& arguments,
                                     CommandContext& context) {
  ASSIGN_OR_RETURN(std::vector<FstabEntry> entries, LoadFstab(arguments.fstab, context));
  if (entries.empty()) return Invalid("the fstab has no entries");
  std::erase_if(entries, [&](const FstabEntry& entry) { return !IsDue(entry, arguments.phase); });
  const storage::Mounter mounter{
      .find_device = FindPartition,
      .warn = [&](const std::string& text) { context.outcome.warnings.push_back(text); },
      .has_vold = os::Exists("/system/bin/vold") && os::Exists("/system/bin/vdc"),
      .has_selinux = context.system->has_selinux(),
      .tools = {.sdk = text::ParseUnsigned(context.properties("ro.build.version.sdk"))
                           .value_or(UINT64_MAX),
                .project_ids =
                    props::ParseBool(context.properties("external_storage.projid.enabled"), false),
                .casefold = props::ParseBool(
                    context.properties("external_storage.casefold.enabled"), false),
                .page_size = static_cast<uint64_t>(getpagesize())},
      .announce_encryption = [&] { return AnnounceEncryption(context); }};

  bool encrypted = context.properties("ro.crypto.type") == "file";
  std::vector<std::string> failures;
  for (const auto alternatives : storage::GroupAlternatives(entries)) {
    const auto mounted = mounter.Mount(alternatives);
    if (!mounted.ok()) {
      (MayBeMissed(alternatives) ? context.outcome.warnings : failures)
          .emplace_back(mounted.status().message());
      continue;
    }
    const FstabEntry& entry = **mounted;
    if (entry.mount_point == "/data") Publish(context, "ro.fstype.data", entry.type);
    if (entry.metadata_encryption && !IsOnDeviceMapper(entry.mount_point)) {
      mounter.warn(Cat(entry.Prefix(), entry.mount_point,
                       " is not encrypted: another fstab has mounted it without"));
      continue;
    }
    // Whatever becomes of the other entries: without this, `mkdir` would encrypt nothing.
    if ((entry.file_encryption || entry.metadata_encryption) && !std::exchange(encrypted, true)) {
      Publish(context, "ro.crypto.type", "file");
    }
    if (entry.metadata_encryption) Publish(context, "ro.crypto.metadata.enabled", "true");
  }
  if (const absl::Status made =
          encrypted ? MakeKeyringForVold(mounter.tools.sdk) : absl::OkStatus();
      !made.ok()) {
    mounter.warn(std::string(made.message()));
  }
  // PID 1 has done this already, unless a partition has only now come.
  storage::MountVendorOverlays(context.properties("ro.vndk.version"), mounter.warn);
  RETURN_IF_ERROR(AllFailures(failures));
  return encrypted;
}

bool IsActiveSwap(const std::string& path) {
  return std::ranges::count(storage::ReadSwapTable(), storage::TablePath(path)) > 0;
}

absl::Status SizeZram(const FstabEntry& entry) {
  const int64_t bytes = entry.zram_percent == 0 ? entry.zram_bytes
                                                : sysconf(_SC_PHYS_PAGES) * entry.zram_percent /
                                                      100 * sysconf(_SC_PAGESIZE);
  if (bytes == 0) return absl::OkStatus();
  const std::string folder = "/sys/block/" + os::Basename(storage::TablePath(entry.device));
  if (!os::Exists(folder))
    return Invalid("the kernel has no such zram device; load the zram module");
  if (os::ReadFile(folder + "/disksize").value_or("") != "0\n") return absl::OkStatus();
  // Later kernels choose the number of streams themselves.
  if (const std::string path = folder + "/max_comp_streams";
      entry.zram_streams > 0 && os::Exists(path)) {
    RETURN_IF_ERROR(os::WriteFile(path, Cat(entry.zram_streams)));
  }
  return os::WriteFile(folder + "/disksize", Cat(bytes));
}

absl::Status WriteSwapHeader(const std::string& path) {
  constexpr size_t kBootBlockSize = 1024;
  constexpr std::string_view kSignature = "SWAPSPACE2";
  ASSIGN_OR_RETURN(const auto area, storage::PartitionFile::Open(path, O_RDWR | O_EXCL | O_SYNC));
  const uint64_t page_size = sysconf(_SC_PAGESIZE);
  if (area.size() < 2 * page_size)
    return Invalid("it has ", area.size(), " bytes; zram needs zramsize=");
  ASSIGN_OR_RETURN(const storage::Content content, storage::Probe(area));
  if (content != storage::Content::kEmpty && content != storage::Content::kOther) {
    return Invalid("it holds a file system, which swap would destroy; erase it if that is meant");
  }
  storage::ByteWriter<std::endian::native> header;
  header.Zeros(kBootBlockSize)
      .U32(1)
      .U32(std::min<uint64_t>(area.size() / page_size - 1, UINT32_MAX));
  header.Zeros(page_size - kSignature.size() - header.size()).Bytes(kSignature);
  return area.Write(0, header.bytes());
}

absl::Status EnableSwap(const FstabEntry& entry) {
  if (IsActiveSwap(entry.device)) return absl::OkStatus();
  RETURN_IF_ERROR(SizeZram(entry));
  const bool is_zram = entry.zram_bytes > 0 || entry.zram_percent > 0;
  RETURN_IF_ERROR(AwaitNode(entry.device, entry.wait || is_zram ? kPartitionWait : 0));
  RETURN_IF_ERROR(WriteSwapHeader(entry.device));
  const int flags =
      entry.swap_priority < 0 ? 0 : SWAP_FLAG_PREFER | static_cast<int>(entry.swap_priority);
  return swapon(entry.device.c_str(), flags) == 0 ? absl::OkStatus() : ErrnoError("swapon");
}

}  // namespace

absl::Status MountAll(const Arguments& args, CommandContext& context) {
  ASSIGN_OR_RETURN(const rc::MountAllArguments arguments, rc::ParseMountAll(args));
  for (const std::string& word : arguments.ignored) {
    context.outcome.warnings.push_back(Cat("'", word, "' ", rc::MountAllArguments::kWhyIgnored));
  }
  const os::Nanos started_at = os::Now();
  const absl::StatusOr<bool> encrypted =
      context.place.own_kernel ? MountPartitions(arguments, context) : false;
  const char* phase = arguments.phase == MountPhase::kEarly  ? "early"
                      : arguments.phase == MountPhase::kLate ? "late"
                                                             : "default";
  Publish(context, Cat("ro.boottime.init.mount_all.", phase),
          Cat((os::Now() - started_at) / os::kMillisecond));
  if (!encrypted.ok() || arguments.phase == MountPhase::kEarly) return Failed(encrypted.status());

  Publish(context, "ro.crypto.state", *encrypted ? "encrypted" : "unsupported");
  // Despite its name, Android raises this for file-based encryption too.
  context.outcome.events.emplace_back("nonencrypted");
  return absl::OkStatus();
}

absl::Status UmountAll(const Arguments& args, CommandContext& context) {
  if (!context.place.own_kernel) return Skipped(reason::kDevice);
  ASSIGN_OR_RETURN(auto entries, LoadFstab(args.size() > 1 ? args[1] : "", context));
  std::ranges::reverse(entries);
  std::vector<std::string> failures;
  for (const FstabEntry& entry : entries) {
    if (entry.mount_point == "/" || !storage::IsMounted(entry)) continue;
    if (umount(entry.mount_point.c_str()) != 0) {
      failures.emplace_back(
          ErrnoError(entry.Prefix(), "cannot unmount ", entry.mount_point).message());
    }
  }
  return AllFailures(failures);
}

absl::Status SwaponAll(const Arguments& args, CommandContext& context) {
  if (!context.place.own_kernel) return Skipped(reason::kDevice);
  ASSIGN_OR_RETURN(const auto entries, LoadFstab(args.size() > 1 ? args[1] : "", context));
  std::vector<std::string> failures;
  for (const FstabEntry& entry : entries) {
    if (entry.type != "swap") continue;
    if (const absl::Status status = EnableSwap(entry); !status.ok()) {
      (entry.no_fail ? context.outcome.warnings : failures)
          .push_back(Cat(entry.Prefix(), "no swap on ", entry.device, ": ", status.message()));
    }
  }
  return AllFailures(failures);
}

absl::Status Swapoff(const Arguments& args, CommandContext& context) {
  if (!context.place.own_kernel) return Skipped(reason::kDevice);
  // EINVAL: it is off already.
  if (swapoff(args[1].c_str()) == 0 || errno == EINVAL) return absl::OkStatus();
  return Failed(ErrnoError("cannot turn off the swap on ", args[1]));
}

absl::Status VerityUpdateState(const Arguments& /*args*/, CommandContext& context) {
  if (!context.place.own_kernel) return Skipped(reason::kDevice);
  ASSIGN_OR_RETURN(auto entries, LoadFstab("", context));
  std::erase_if(entries, [](const FstabEntry& entry) { return !entry.WantsVerity(); });
  if (entries.empty()) return absl::OkStatus();
  auto mapper = storage::DeviceMapper::Open();
  if (!mapper.ok()) return Failed(mapper.status());
  for (const auto alternatives : storage::GroupAlternatives(entries)) {
    const std::string device = storage::VerityDeviceName(alternatives[0]);
    const auto table = mapper->Table(device);
    if (absl::IsNotFound(table.status())) continue;
    RETURN_IF_ERROR(table.status());
    if (table->empty()) continue;
    constexpr size_t kAlgorithmWord = 7;
    const std::vector<std::string> words = absl::StrSplit(table->front().parameters, ' ');
    if (table->front().type != "verity" || words.size() < kAlgorithmWord + 2) continue;
    const auto has = [&](const char* word) { return std::ranges::count(words, word) > 0; };
    const std::string name = Cat("partition.", device.substr(0, device.rfind('-')), ".verified");
    // Android's numbers: 0 gives an I/O error, 1 logs, 2 restarts.
    Publish(context, name,
            has("ignore_corruption")                                     ? "1"
            : has("restart_on_corruption") || has("panic_on_corruption") ? "2"
                                                                         : "0");
    Publish(context, name + ".hash_alg", words[kAlgorithmWord]);
    Publish(context, name + ".root_digest", words[kAlgorithmWord + 1]);
    Publish(context, name + ".check_at_most_once", has("check_at_most_once") ? "1" : "0");
  }
  return absl::OkStatus();
}

absl::StatusOr<LoopDevice> AttachLoop(const std::string& file, bool read_only) {
  const int access = read_only ? O_RDONLY : O_RDWR;
  ASSIGN_OR_RETURN(const os::UniqueFd backing, os::Open(file, access));
  if (!os::Exists("/sys/class/misc/loop-control")) {
    return Invalid("the kernel has no loop devices; load the loop module");
  }
  RETURN_IF_ERROR(Failed(AwaitNode("/dev/loop-control", kLoopNodeWait)));
  ASSIGN_OR_RETURN(const os::UniqueFd control, os::Open("/dev/loop-control", O_RDWR));
  // Somebody else may take the free device first.
  constexpr int kAttempts = 16;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    const int number = ioctl(control.get(), LOOP_CTL_GET_FREE);
    if (number < 0) return ErrnoError("no free loop device");
    // The kernel's own /dev has the node at once. ueventd makes Android's.
    LoopDevice loop{.path = Cat("/dev/loop", number)};
    if (!os::Exists(loop.path)) loop.path = Cat("/dev/block/loop", number);
    RETURN_IF_ERROR(Failed(AwaitNode(loop.path, kLoopNodeWait)));
    ASSIGN_OR_RETURN(loop.fd, os::Open(loop.path, access));
    if (ioctl(loop.fd.get(), LOOP_SET_FD, backing.get()) != 0) {
      if (errno == EBUSY) continue;
      break;
    }
    loop_info64 info{.lo_flags = LO_FLAGS_AUTOCLEAR};
    file.copy(reinterpret_cast<char*>(info.lo_file_name), sizeof info.lo_file_name - 1);
    if (ioctl(loop.fd.get(), LOOP_SET_STATUS64, &info) == 0) return loop;
    const absl::Status status = ErrnoError("cannot set up ", loop.path);
    ioctl(loop.fd.get(), LOOP_CLR_FD);
    return status;
  }
  return ErrnoError("cannot attach ", file, " to a loop device");
}

}  // namespace splinit::subcontextd
