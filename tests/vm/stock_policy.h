#pragma once

#include "tests/vm/harness.h"

namespace splinit::test {

// The example system under stock_policy.cil, with `addition` to it and with further `files`.
std::unique_ptr<BootedSystem> BootUnderAStockPolicy(const std::string& addition,
                                                    const std::vector<File>& files = {},
                                                    const Words& options = {});

}  // namespace splinit::test
