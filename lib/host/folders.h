// Folders of the machine on which the host tool runs. No function here follows a link.
#pragma once

#include <cstdint>
#include <string>

namespace splinit::host {

// ${XDG_CACHE_HOME:-~/.cache}/splinit, which may not exist yet.
std::string CacheFolder();

// Removes what it can of `path` and all below it.
void RemoveFolder(const std::string& path);

// The bytes that `path` and all below it take on the disk.
uint64_t DiskUsage(const std::string& path);

}  // namespace splinit::host
