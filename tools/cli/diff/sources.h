// What can be compared.
#pragma once

#include <string>

#include "protocol/client/client.h"
#include "tools/cli/check/options.h"
#include "tools/cli/diff/inventory.h"

namespace splinit::diff {

// Without booting it: its definitions, and what `splinit check` finds. `options` name one tree.
absl::StatusOr<Inventory> InventoryOfTree(const check::Options& options);

Inventory InventoryOfTrace(const client::Trace& trace);

}  // namespace splinit::diff
