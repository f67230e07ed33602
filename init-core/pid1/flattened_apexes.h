// Up to Android 14, a device that cannot update its APEXes has them as plain folders.
#pragma once

#include <string>
#include <vector>

#include "lib/apex/manifest.h"
#include "lib/selinux/file_contexts.h"

namespace splinit::pid1 {

// Those of the system at `root`. None if its prop files say ro.apex.updatable=true.
std::vector<apex::Apex> FindFlattenedApexes(const std::string& root = "");

// Binds each into /apex. A failure is logged.
void MountFlattenedApexes(const std::vector<apex::Apex>& apexes,
                          const selinux::FileContexts& contexts);

}  // namespace splinit::pid1
