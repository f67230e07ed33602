#include "lib/host/folders.h"

#include <sys/stat.h>

#include <cstdio>
#include <cstdlib>

#include "lib/os/files.h"

namespace splinit::host {

std::string CacheFolder() {
  const char* cache = getenv("XDG_CACHE_HOME");
  if (cache != nullptr && cache[0] == '/') return Cat(cache, "/splinit");
  const char* home = getenv("HOME");
  return Cat(home != nullptr ? home : "", "/.cache/splinit");
}

void RemoveFolder(const std::string& path) {
  struct stat info {};
  if (lstat(path.c_str(), &info) != 0) return;
  if (S_ISDIR(info.st_mode)) {
    if ((info.st_mode & S_IRWXU) != S_IRWXU) chmod(path.c_str(), S_IRWXU);
    for (const std::string& name : os::NamesIn(path)) RemoveFolder(Cat(path, "/", name));
  }
  remove(path.c_str());
}

uint64_t DiskUsage(const std::string& path) {
  struct stat info {};
  if (lstat(path.c_str(), &info) != 0) return 0;
  uint64_t bytes = info.st_blocks * S_BLKSIZE;
  if (S_ISDIR(info.st_mode)) {
    for (const std::string& name : os::NamesIn(path)) bytes += DiskUsage(Cat(path, "/", name));
  }
  return bytes;
}

}  // namespace splinit::host
