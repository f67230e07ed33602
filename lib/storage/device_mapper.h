// The kernel's device mapper, for the few things that a boot asks of it.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "lib/os/status.h"
#include "lib/os/unique_fd.h"
#include "lib/storage/fstab.h"

namespace splinit::storage {

inline constexpr uint64_t kSectorSize = 512;

// One row of a table. The rows lie back to back, so none states its start.
struct DmTarget {
  uint64_t sectors = 0;
  std::string type;
  std::string parameters;
  bool operator==(const DmTarget&) const = default;
};

class DeviceMapper {
 public:
  // Makes the control node if it is missing.
  static absl::StatusOr<DeviceMapper> Open();

  // Makes an active device, its node /dev/block/dm-N and its link. Gives the node's path.
  absl::StatusOr<std::string> Create(const std::string& name, const std::vector<DmTarget>& table,
                                     bool read_only);
  // The path of the node, or NotFound.
  absl::StatusOr<std::string> Find(const std::string& name);
  absl::StatusOr<std::vector<DmTarget>> Table(const std::string& name);
  // As Find, but an error unless the device is one target of `type` on the block device `node`.
  absl::StatusOr<std::string> FindOver(const std::string& name, std::string_view type,
                                       const std::string& node);

 private:
  explicit DeviceMapper(os::UniqueFd control) : control_(std::move(control)) {}

  os::UniqueFd control_;
};

// The name of the dm-verity device over an entry's partition, such as "system-verity".
std::string VerityDeviceName(const FstabEntry& entry);
// The name of the plain device that stands in its place when verification is turned off.
std::string UnverifiedDeviceName(const FstabEntry& entry);
// Whether either of the two can give this name.
bool IsReservedDeviceName(std::string_view name);

}  // namespace splinit::storage
