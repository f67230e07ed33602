#include "lib/storage/super.h"

#include <algorithm>

#include "lib/storage/bytes.h"
#include "lib/storage/crypto.h"
#include "lib/storage/device_mapper.h"

namespace splinit::storage {
namespace {

constexpr uint32_t kGeometryMagic = 0x616c4467;
constexpr uint32_t kTableMagic = 0x414c5030;
constexpr uint16_t kSuperMajorVersion = 10;
constexpr uint16_t kSuperMinorVersion = 2;

constexpr uint64_t kGeometryRoom = 4096;
constexpr uint64_t kFirstTableOffset = 3 * kGeometryRoom;
constexpr uint32_t kMostTableRoom = 16 << 20;
constexpr size_t kGeometrySize = 52;
constexpr size_t kShortHeaderSize = 128;
constexpr size_t kLongHeaderSize = 256;  // From version 10.2.
constexpr size_t kChecksumSize = 32;
constexpr size_t kGeometryChecksumAt = 8;
constexpr size_t kHeaderChecksumAt = 12;
constexpr size_t kLogicalNameSize = 36;

enum RowKind { kPartitionRows, kExtentRows, kGroupRows, kDeviceRows, kRowKinds };
constexpr uint32_t kRowSizes[kRowKinds] = {52, 24, 48, 64};

constexpr uint32_t kReadOnlyAttribute = 1;
constexpr uint32_t kSuffixedAttribute = 2;
constexpr uint32_t kUpdatedAttribute = 4;
constexpr uint32_t kDisabledAttribute = 8;
constexpr uint32_t kKnownAttributes = 15;
constexpr uint32_t kSuffixedDeviceFlag = 1;

struct Geometry {
  uint32_t table_room = 0;
  uint32_t slots = 0;
};

// A checksum is taken with its own field as zeros.
std::string WithChecksum(std::string_view block, size_t offset) {
  std::string sealed(block);
  sealed.replace(offset, kChecksumSize, kChecksumSize, '\0');
  return sealed.replace(offset, kChecksumSize, Digest(Hash::kSha256, sealed));
}

absl::StatusOr<Geometry> ReadGeometry(const PartitionFile& super, uint64_t offset) {
  ASSIGN_OR_RETURN(const std::string bytes, super.Read(offset, kGeometrySize));
  LittleReader reader(bytes);
  if (reader.U32() != kGeometryMagic) return Invalid("no magic number");
  if (reader.U32() != kGeometrySize) return Invalid("an unknown size");
  if (WithChecksum(bytes, kGeometryChecksumAt) != bytes) return Invalid("a wrong checksum");
  reader.Bytes(kChecksumSize);
  const Geometry geometry{.table_room = reader.U32(), .slots = reader.U32()};
  if (geometry.table_room < kLongHeaderSize || geometry.table_room > kMostTableRoom) {
    return Invalid("tables of ", geometry.table_room, " bytes");
  }
  return geometry;
}

absl::StatusOr<SuperTable> ParseRows(const std::string_view (&rows)[kRowKinds],
                                     std::string_view suffix) {
  SuperTable table;
  std::vector<Extent> usable;  // The sectors of each device that extents may use.
  for (LittleReader reader(rows[kDeviceRows]); !reader.empty();) {
    const uint64_t first_sector = reader.U64();
    reader.U64();  // Alignment.
    usable.push_back({.sectors = reader.U64() / kSectorSize, .first_sector = first_sector});
    table.devices.push_back(reader.Text(kLogicalNameSize));
    // It is looked up in /dev/block/by-name, and a path could lead to any other disk.
    if (table.devices.back().find('/') != std::string::npos) {
      return Invalid("a path, '", table.devices.back(), "', for the name of a block device");
    }
    if (reader.U32() & kSuffixedDeviceFlag) table.devices.back() += suffix;
  }
  if (table.devices.empty()) return Invalid("no block device");

  std::vector<Extent> extents;
  for (LittleReader reader(rows[kExtentRows]); !reader.empty();) {
    Extent extent{.sectors = reader.U64()};
    const uint32_t type = reader.U32();
    extent.first_sector = reader.U64();
    extent.device = reader.U32();
    if (type > 1) return Invalid("an extent of the unknown type ", type);
    extent.zeros = type == 1;
    if (!extent.zeros &&
        (extent.device >= usable.size() ||
         extent.first_sector < usable[extent.device].first_sector ||
         !Fits(extent.first_sector, extent.sectors, usable[extent.device].sectors))) {
      return Invalid("an extent outside its block device");
    }
    extents.push_back(extent);
  }

  size_t extents_used = 0;
  for (LittleReader reader(rows[kPartitionRows]); !reader.empty();) {
    std::string name = reader.Text(kLogicalNameSize);
    const uint32_t attributes = reader.U32();
    const uint32_t first = reader.U32();
    const uint32_t count = reader.U32();
    const uint32_t group = reader.U32();
    extents_used += count;
    if (name.empty() || name[0] == '.' || name.find('/') != std::string::npos ||
        (attributes & ~kKnownAttributes) || !Fits(first, count, extents.size()) ||
        extents_used > extents.size() || group >= rows[kGroupRows].size() / kRowSizes[kGroupRows]) {
      return Invalid("a malformed row for the partition '", name, "'");
    }
    if (attributes & kDisabledAttribute) continue;
    if (attributes & kSuffixedAttribute) name += suffix;
    table.partitions.push_back({std::move(name),
                                (attributes & kReadOnlyAttribute) != 0,
                                {extents.begin() + first, extents.begin() + first + count},
                                (attributes & kUpdatedAttribute) != 0});
  }
  return table;
}

absl::StatusOr<SuperTable> ReadTable(const PartitionFile& super, const Geometry& geometry,
                                     uint64_t index, std::string_view suffix) {
  ASSIGN_OR_RETURN(
      const std::string bytes,
      super.Read(kFirstTableOffset + index * geometry.table_room, geometry.table_room));
  LittleReader header(bytes);
  if (header.U32() != kTableMagic) return Invalid("no magic number");
  const uint16_t major = header.U16();
  const uint16_t minor = header.U16();
  if (major != kSuperMajorVersion || minor > kSuperMinorVersion) {
    return Invalid("version ", major, ".", minor, ", where 10.0 to 10.2 are known");
  }
  const uint32_t header_size = header.U32();
  if (header_size != (minor < 2 ? kShortHeaderSize : kLongHeaderSize)) {
    return Invalid("a header of ", header_size, " bytes");
  }
  const std::string_view sealed = std::string_view(bytes).substr(0, header_size);
  if (WithChecksum(sealed, kHeaderChecksumAt) != sealed) return Invalid("a wrong header checksum");
  header.Bytes(kChecksumSize);
  const std::string_view body = std::string_view(bytes).substr(header_size, header.U32());
  if (header.Bytes(kChecksumSize) != Digest(Hash::kSha256, body))
    return Invalid("a wrong checksum");

  std::string_view rows[kRowKinds];
  for (int kind = 0; kind < kRowKinds; ++kind) {
    const uint32_t offset = header.U32();
    const uint64_t size = uint64_t{header.U32()} * kRowSizes[kind];
    if (header.U32() != kRowSizes[kind] || !Fits(offset, size, body.size())) {
      return Invalid("rows outside the table");
    }
    rows[kind] = body.substr(offset, size);
  }
  return ParseRows(rows, suffix);
}

// `read` takes 0 for the primary copy and 1 for the backup.
template <typename Read>
auto ReadEitherCopy(std::string_view what, std::vector<std::string>& damage, Read read) {
  auto primary = read(0);
  if (primary.ok()) return primary;
  damage.push_back(Cat(what, " has ", primary.status().message()));
  auto backup = read(1);
  if (!backup.ok())
    backup = Invalid(damage.back(), ", and its backup has ", backup.status().message());
  return backup;
}

}  // namespace

absl::StatusOr<SuperTable> ReadSuper(const PartitionFile& super, std::string_view slot_suffix) {
  if (!slot_suffix.empty() && slot_suffix != "_a" && slot_suffix != "_b") {
    return Invalid("androidboot.slot_suffix is '", slot_suffix, "'; it must be _a or _b");
  }
  std::vector<std::string> damage;
  const auto geometry = ReadEitherCopy("the geometry", damage, [&](int copy) {
    return ReadGeometry(super, (1 + copy) * kGeometryRoom);
  });
  if (!geometry.ok()) return geometry.status();
  const uint64_t slot = slot_suffix == "_b" ? 1 : 0;
  if (slot >= geometry->slots) return Invalid("it has no table for slot ", slot);
  auto table = ReadEitherCopy(Cat("the table of slot ", slot), damage, [&](uint64_t copy) {
    return ReadTable(super, *geometry, copy * geometry->slots + slot, slot_suffix);
  });
  if (table.ok()) table->damage = std::move(damage);
  return table;
}

std::string EncodeSuper(const std::vector<LogicalPartition>& partitions, uint64_t size) {
  constexpr uint32_t kTableRoom = 64 << 10;
  constexpr uint32_t kSlots = 2;
  constexpr uint32_t kBlockSize = 4096;

  LittleWriter rows[kRowKinds];
  for (const LogicalPartition& partition : partitions) {
    rows[kPartitionRows]
        .Text(partition.name, kLogicalNameSize)
        .U32((partition.read_only ? kReadOnlyAttribute : 0) |
             (partition.updated ? kUpdatedAttribute : 0))
        .U32(rows[kExtentRows].size() / kRowSizes[kExtentRows])
        .U32(partition.extents.size())
        .U32(0);
    for (const Extent& extent : partition.extents) {
      rows[kExtentRows]
          .U64(extent.sectors)
          .U32(extent.zeros)
          .U64(extent.first_sector)
          .U32(extent.device);
    }
  }
  rows[kGroupRows].Text("default", kLogicalNameSize).U32(0).U64(0);
  rows[kDeviceRows].U64(kSuperDataOffset / kSectorSize).U32(kSuperDataOffset).U32(0).U64(size);
  rows[kDeviceRows].Text("super", kLogicalNameSize).U32(0);

  std::string body;
  LittleWriter places;
  for (int kind = 0; kind < kRowKinds; ++kind) {
    places.U32(body.size()).U32(rows[kind].size() / kRowSizes[kind]).U32(kRowSizes[kind]);
    body += rows[kind].bytes();
  }
  LittleWriter header;
  const uint16_t minor = std::ranges::any_of(partitions, &LogicalPartition::updated) ? 1 : 0;
  header.U32(kTableMagic)
      .U16(kSuperMajorVersion)
      .U16(minor)
      .U32(kShortHeaderSize)
      .Zeros(kChecksumSize);
  header.U32(body.size()).Bytes(Digest(Hash::kSha256, body)).Bytes(places.bytes());
  LittleWriter geometry;
  geometry.U32(kGeometryMagic).U32(kGeometrySize).Zeros(kChecksumSize);
  geometry.U32(kTableRoom).U32(kSlots).U32(kBlockSize);

  LittleWriter out;
  out.Zeros(kGeometryRoom);
  for (int copy = 0; copy < 2; ++copy) {
    out.Text(WithChecksum(geometry.bytes(), kGeometryChecksumAt), kGeometryRoom);
  }
  for (uint32_t copy = 0; copy < 2 * kSlots; ++copy) {
    out.Text(WithChecksum(header.bytes(), kHeaderChecksumAt) + body, kTableRoom);
  }
  return out.bytes();
}

}  // namespace splinit::storage
