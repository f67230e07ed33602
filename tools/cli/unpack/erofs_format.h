// The numbers of erofs's disk format that its reader and its writer share.
#pragma once

#include <cstdint>

namespace splinit::unpack::erofs {

inline constexpr uint32_t kMagic = 0xe0f5e1e2;
inline constexpr uint64_t kSuperblockOffset = 1024;
inline constexpr uint64_t kSuperblockSize = 128;

// An inode's number is its offset in slots. A short inode fills one, and a long inode two.
inline constexpr uint64_t kSlotSize = 32;
// An inode's first field has this flag, and above it the placement of the data.
inline constexpr uint16_t kLongInode = 1;
inline constexpr uint16_t kDataInBlocks = 0;
inline constexpr uint16_t kLastDataAfterInode = 2;

inline constexpr uint64_t kFolderRowSize = 12;

// Extended attributes follow their inode, and are measured in words.
inline constexpr uint64_t kAttributesHeaderSize = 12;
inline constexpr uint64_t kWordSize = 4;
inline constexpr uint8_t kSecurityPrefix = 6;

}  // namespace splinit::unpack::erofs
