#include "lib/storage/probe.h"

#include <algorithm>

#include "lib/storage/bytes.h"

namespace splinit::storage {
namespace {

constexpr uint64_t kSuperblockOffset = 1024;
constexpr uint64_t kSuperblockSize = 1024;
constexpr uint64_t kErasedSpan = 4 << 20;  // f2fs has its first checkpoint at 2 MiB.
constexpr uint32_t kF2fsMagic = 0xf2f52010;
// Where the second block group begins, for blocks of 1, 2 and 4 KiB.
constexpr uint64_t kSpareExtSuperblocks[] = {8193 * 1024, 16384 * 2048, 32768 * 4096};

Content ClassifySuperblock(std::string_view superblock) {
  constexpr uint16_t kExtMagic = 0xef53;
  constexpr uint32_t kLatestRevision = 1;
  constexpr uint16_t kCleanState = 1;
  constexpr uint32_t kNeedsRecovery = 4;
  if (LittleReader(superblock).U32() == kF2fsMagic) return Content::kF2fs;
  LittleReader reader(superblock.substr(0x38));
  // The magic number alone would be found in one ciphertext of 65,536.
  if (reader.U16() != kExtMagic || LittleReader(superblock.substr(0x4c)).U32() > kLatestRevision) {
    return Content::kOther;
  }
  const bool clean = reader.U16() == kCleanState &&
                     (LittleReader(superblock.substr(0x60)).U32() & kNeedsRecovery) == 0;
  return clean ? Content::kExt : Content::kExtDirty;
}

}  // namespace

absl::StatusOr<Content> Probe(const PartitionFile& partition) {
  ASSIGN_OR_RETURN(std::string bytes, partition.Read(kSuperblockOffset, kSuperblockSize));
  if (const Content content = ClassifySuperblock(bytes); content != Content::kOther) return content;
  const char fill = bytes[0];
  if ((fill != '\0' && fill != '\xff') || bytes.find_first_not_of(fill) != std::string::npos) {
    return Content::kOther;
  }
  ASSIGN_OR_RETURN(bytes, partition.Read(0, std::min(kErasedSpan, partition.size())));
  if (bytes.find_first_not_of(fill) != std::string::npos) return Content::kOther;
  for (const uint64_t offset : kSpareExtSuperblocks) {
    if (!Fits(offset, kSuperblockSize, partition.size())) break;
    ASSIGN_OR_RETURN(bytes, partition.Read(offset, kSuperblockSize));
    if (ClassifySuperblock(bytes) != Content::kOther) return Content::kOther;
  }
  return Content::kEmpty;
}

absl::StatusOr<ExtFeatures> ReadExtFeatures(const PartitionFile& partition) {
  constexpr uint64_t kFeatureWords = 0x5c;
  constexpr uint32_t kCompatibleStableInodes = 0x800, kIncompatibleEncrypt = 0x10000;
  ASSIGN_OR_RETURN(const std::string bytes, partition.Read(kSuperblockOffset + kFeatureWords, 8));
  LittleReader reader(bytes);
  const bool stable_inodes = (reader.U32() & kCompatibleStableInodes) != 0;
  return ExtFeatures{(reader.U32() & kIncompatibleEncrypt) != 0, stable_inodes};
}

}  // namespace splinit::storage
