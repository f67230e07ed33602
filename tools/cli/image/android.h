// What Android's own programs need of an image that they were not built for.
#pragma once

#include <string>
#include <vector>

#include "tools/cli/system/layout.h"

namespace splinit::cli {

// Whether the tree has those programs, and not just scripts.
bool IsAndroid(const Layout& layout);

inline constexpr char kBinderModule[] = "binder_linux";
// A kernel without binderfs makes only the devices that it is told to.
inline constexpr char kBinderDevicesArgument[] = "binder_linux.devices=binder,hwbinder,vndbinder";

// What a phone's kernel has built in. Empty for any other tree.
std::vector<std::string> AndroidModules(const Layout& layout);

// The firmware's fstabs describe other disks, for each of which mount_all would wait.
void ReplaceFstabs(Layout& layout, const std::string& fstab);

// Empties /apex. Only where init or apexd mounts an APEX do its files have their labels.
void LeaveApexesToTheBoot(Layout& layout);

}  // namespace splinit::cli
