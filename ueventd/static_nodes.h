#pragma once

#include "ueventd/dev_tree.h"

namespace splinit::ueventd {

// Makes the nodes that depmod lists in `folder`, such as net/tun. Opening one loads its module.
void AddStaticNodes(const std::string& folder, const DevTree& tree);

}  // namespace splinit::ueventd
