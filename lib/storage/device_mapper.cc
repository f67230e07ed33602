#include "lib/storage/device_mapper.h"

#include <linux/dm-ioctl.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <cstring>

#include "absl/strings/str_split.h"
#include "lib/os/files.h"

namespace splinit::storage {
namespace {

constexpr char kControlNode[] = "/dev/device-mapper";
constexpr unsigned kMiscMajor = 10;
constexpr unsigned kControlMinor = 236;
constexpr size_t kReplyRoom = 64 << 10;
constexpr char kVeritySuffix[] = "-verity";
constexpr char kUnverifiedSuffix[] = "-unverified";

// A dm_ioctl and what follows it, in both directions.
class DmRequest {
 public:
  explicit DmRequest(const std::string& name, uint32_t flags = 0) : bytes_(sizeof(dm_ioctl), '\0') {
    header().version[0] = DM_VERSION_MAJOR;
    header().data_start = sizeof(dm_ioctl);
    header().flags = flags;
    name.copy(header().name, sizeof header().name - 1);
  }

  dm_ioctl& header() { return *reinterpret_cast<dm_ioctl*>(bytes_.data()); }
  std::string& bytes() { return bytes_; }

  void Add(uint64_t first_sector, const DmTarget& target) {
    dm_target_spec spec{.sector_start = first_sector, .length = target.sectors};
    spec.next = (sizeof spec + target.parameters.size() + 8) & ~size_t{7};
    target.type.copy(spec.target_type, sizeof spec.target_type - 1);
    const size_t start = bytes_.size();
    bytes_.append(reinterpret_cast<const char*>(&spec), sizeof spec);
    bytes_ += target.parameters;
    bytes_.resize(start + spec.next);
    ++header().target_count;
  }

  bool Send(const os::UniqueFd& control, unsigned long command) {
    header().data_size = bytes_.size();
    return ioctl(control.get(), command, bytes_.data()) == 0;
  }

 private:
  std::string bytes_;
};

std::string DmNodePath(dev_t device) { return Cat("/dev/block/dm-", minor(device)); }

std::string MountedName(const FstabEntry& entry) {
  return entry.mount_point == "/" ? "system" : os::Basename(entry.mount_point);
}

}  // namespace

absl::StatusOr<DeviceMapper> DeviceMapper::Open() {
  if (!os::Exists(kControlNode)) {
    mknod(kControlNode, S_IFCHR | 0600, makedev(kMiscMajor, kControlMinor));
  }
  auto control = os::Open(kControlNode, O_RDWR);
  if (ErrnoOf(control.status()) == ENODEV) {
    return absl::NotFoundError("the kernel has no device mapper: add dm-mod to modules.load");
  }
  if (!control.ok()) return control.status();
  return DeviceMapper(*std::move(control));
}

absl::StatusOr<std::string> DeviceMapper::Create(const std::string& name,
                                                 const std::vector<DmTarget>& table,
                                                 bool read_only) {
  DmRequest create(name);
  if (!create.Send(control_, DM_DEV_CREATE)) return ErrnoError("cannot make the dm device ", name);

  DmRequest load(name, read_only ? DM_READONLY_FLAG : 0);
  uint64_t sector = 0;
  for (const DmTarget& target : table) {
    load.Add(sector, target);
    sector += target.sectors;
  }
  if (!load.Send(control_, DM_TABLE_LOAD) || !DmRequest(name).Send(control_, DM_DEV_SUSPEND)) {
    const absl::Status status =
        ErrnoError("the kernel refuses the table of ", name, " (its log says why; is dm-",
                   table.empty() ? "mod" : table[0].type, " loaded?)");
    DmRequest(name).Send(control_, DM_DEV_REMOVE);
    return status;
  }

  const std::string node = DmNodePath(create.header().dev);
  RETURN_IF_ERROR(os::MakeDirectories("/dev/block/mapper"));
  if (mknod(node.c_str(), S_IFBLK | 0600, create.header().dev) != 0 && errno != EEXIST) {
    return ErrnoError("cannot make ", node);
  }
  const std::string link = "/dev/block/mapper/" + name;
  if (symlink(node.c_str(), link.c_str()) != 0 && errno != EEXIST) {
    return ErrnoError("cannot make ", link);
  }
  return node;
}

absl::StatusOr<std::string> DeviceMapper::Find(const std::string& name) {
  DmRequest request(name);
  if (request.Send(control_, DM_DEV_STATUS)) return DmNodePath(request.header().dev);
  if (errno == ENXIO) return absl::NotFoundError(Cat("there is no dm device named ", name));
  return ErrnoError("cannot look up the dm device ", name);
}

absl::StatusOr<std::vector<DmTarget>> DeviceMapper::Table(const std::string& name) {
  DmRequest request(name, DM_STATUS_TABLE_FLAG);
  request.bytes().resize(kReplyRoom);
  if (!request.Send(control_, DM_TABLE_STATUS)) {
    if (errno == ENXIO) return absl::NotFoundError(Cat("there is no dm device named ", name));
    return ErrnoError("cannot read the table of ", name);
  }
  if (request.header().flags & DM_BUFFER_FULL_FLAG) {
    return absl::ResourceExhaustedError(Cat("the table of ", name, " is too long"));
  }
  std::vector<DmTarget> table;
  const char* first = request.bytes().data() + request.header().data_start;
  dm_target_spec spec{};
  while (table.size() < request.header().target_count) {
    const char* row = first + spec.next;
    std::memcpy(&spec, row, sizeof spec);
    table.push_back({spec.length, spec.target_type, row + sizeof spec});
  }
  return table;
}

absl::StatusOr<std::string> DeviceMapper::FindOver(const std::string& name, std::string_view type,
                                                   const std::string& node) {
  ASSIGN_OR_RETURN(const std::vector<DmTarget> table, Table(name));
  struct stat info {};
  if (stat(node.c_str(), &info) != 0) return ErrnoError("cannot examine ", node);
  if (table.size() == 1 && table[0].type == type) {
    const std::vector<std::string> words = absl::StrSplit(table[0].parameters, ' ');
    const size_t device = type == "verity" ? 1 : 0;  // After the version.
    if (device < words.size() &&
        words[device] == Cat(major(info.st_rdev), ":", minor(info.st_rdev))) {
      return Find(name);
    }
  }
  return Invalid("the dm device ", name, " is not for ", node,
                 "; the mount points of verified partitions must differ in their last name");
}

std::string VerityDeviceName(const FstabEntry& entry) { return MountedName(entry) + kVeritySuffix; }

std::string UnverifiedDeviceName(const FstabEntry& entry) {
  return MountedName(entry) + kUnverifiedSuffix;
}

bool IsReservedDeviceName(std::string_view name) {
  return name.ends_with(kVeritySuffix) || name.ends_with(kUnverifiedSuffix);
}

}  // namespace splinit::storage
