// Writes an erofs image without compression. Debian's mkfs.erofs takes owners and capabilities only
// from the host's files, where a user without root cannot set them.
#pragma once

#include <string>

#include "tools/cli/unpack/attributes.h"

namespace splinit::cli {

// `files` has "/" and all else that is to be taken from the host's folder `source`.
absl::Status WriteErofs(const std::string& source, const unpack::AttributeTable& files,
                        const std::string& image);

}  // namespace splinit::cli
