#include "tools/cli/image/gpt.h"

#include <zlib.h>

#include <algorithm>

#include "lib/storage/bytes.h"
#include "lib/storage/device_mapper.h"
#include "tools/cli/image/host_files.h"

namespace splinit::cli {
namespace {

using storage::kSectorSize;
using storage::LittleWriter;

constexpr uint32_t kGptRows = 128;
constexpr uint32_t kGptRowSize = 128;
constexpr uint64_t kGptTableSectors = kGptRows * kGptRowSize / kSectorSize;
constexpr size_t kGptNameLength = 36;
// 0FC63DAF-8483-4772-8E79-3D69D8477DE4, "Linux file system".
constexpr std::string_view kLinuxDataType =
    "\xaf\x3d\xc6\x0f\x83\x84\x72\x47\x8e\x79\x3d\x69\xd8\x47\x7d\xe4";

uint32_t Crc32(std::string_view bytes) {
  return crc32_z(0, reinterpret_cast<const Bytef*>(bytes.data()), bytes.size());
}

absl::StatusOr<std::string> NewGuid() {
  ASSIGN_OR_RETURN(std::string guid, RandomBytes(16));
  guid[7] = static_cast<char>((guid[7] & 0x0f) | 0x40);
  guid[8] = static_cast<char>((guid[8] & 0x3f) | 0x80);
  return guid;
}

std::string ProtectiveMbr(uint64_t sectors) {
  constexpr size_t kBootCodeSize = 446;
  LittleWriter mbr;
  mbr.Zeros(kBootCodeSize).U32(0x00020000).U32(0xffffffee).U32(1);
  return mbr.U32(std::min<uint64_t>(sectors - 1, UINT32_MAX)).Zeros(48).U16(0xaa55).bytes();
}

std::string GptHeader(bool primary, uint64_t sectors, std::string_view guid,
                      std::string_view table) {
  const uint64_t last = sectors - 1;
  const auto encode = [&](uint32_t checksum) {
    LittleWriter header;
    header.Bytes("EFI PART").U32(0x00010000).U32(92).U32(checksum).U32(0);
    header.U64(primary ? 1 : last).U64(primary ? last : 1);
    header.U64(2 + kGptTableSectors).U64(last - kGptTableSectors - 1).Bytes(guid);
    header.U64(primary ? 2 : last - kGptTableSectors)
        .U32(kGptRows)
        .U32(kGptRowSize)
        .U32(Crc32(table));
    return header.bytes();
  };
  return LittleWriter().Text(encode(Crc32(encode(0))), kSectorSize).bytes();
}

}  // namespace

absl::Status CopySparsely(const std::string& source, const storage::PartitionFile& target,
                          uint64_t offset) {
  ASSIGN_OR_RETURN(const auto input, storage::PartitionFile::Open(source));
  for (off_t at = 0; (at = lseek(input.fd(), at, SEEK_DATA)) >= 0;) {
    const off_t size = std::min<off_t>(lseek(input.fd(), at, SEEK_HOLE) - at, kMebibyte);
    ASSIGN_OR_RETURN(const std::string bytes, input.Read(at, size));
    RETURN_IF_ERROR(target.Write(offset + at, bytes));
    at += size;
  }
  return errno == ENXIO ? absl::OkStatus() : ErrnoError("cannot read ", source);
}

absl::Status WriteGptDisk(const std::string& path, const std::vector<GptPartition>& partitions) {
  if (partitions.size() > kGptRows)
    return Invalid("a disk takes at most ", kGptRows, " partitions");
  ASSIGN_OR_RETURN(const auto disk, storage::PartitionFile::Open(path, O_RDWR | O_CREAT | O_TRUNC));
  LittleWriter table;
  uint64_t offset = kMebibyte;
  for (const GptPartition& partition : partitions) {
    ASSIGN_OR_RETURN(const std::string guid, NewGuid());
    table.Bytes(kLinuxDataType).Bytes(guid);
    table.U64(offset / kSectorSize).U64((offset + partition.size) / kSectorSize - 1).U64(0);
    for (const char letter : partition.name.substr(0, kGptNameLength)) table.U16(letter);
    table.PadTo(kGptRowSize);
    if (!partition.image.empty()) RETURN_IF_ERROR(CopySparsely(partition.image, disk, offset));
    offset += storage::RoundUp(partition.size, kMebibyte);
  }
  table.PadTo(kGptTableSectors * kSectorSize);

  const uint64_t sectors = (offset + kMebibyte) / kSectorSize;
  ASSIGN_OR_RETURN(const std::string guid, NewGuid());
  RETURN_IF_ERROR(disk.Write(
      0, ProtectiveMbr(sectors) + GptHeader(true, sectors, guid, table.bytes()) + table.bytes()));
  return disk.Write((sectors - 1 - kGptTableSectors) * kSectorSize,
                    table.bytes() + GptHeader(false, sectors, guid, table.bytes()));
}

}  // namespace splinit::cli
