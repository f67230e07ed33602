// Reads the attributes of an erofs image's files, which fsck.erofs tells only to root.
#pragma once

#include "lib/storage/partition_file.h"
#include "tools/cli/unpack/attributes.h"

namespace splinit::unpack {

absl::StatusOr<AttributeTable> ReadErofsAttributes(const storage::PartitionFile& image);

}  // namespace splinit::unpack
