// Undoes in the layout what git, zip and Windows do to a partition. The host's files stay as they
// are.
#pragma once

#include <cstddef>
#include <string>

#include "tools/cli/system/layout.h"
#include "tools/cli/system/partitions.h"

namespace splinit::cli {

struct Repairs {
  size_t execute_bits = 0;
  size_t text_links = 0;  // Stored as a small file that holds the target.
  size_t home_links = 0;  // Led into the folder in which the dump was made.
};

Repairs Repair(const Partitions& partitions, Layout& layout);

}  // namespace splinit::cli
