#include "lib/storage/mount_table.h"

#include <sys/sysinfo.h>

#include <climits>
#include <cstdlib>

#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "lib/selinux/stock_policy.h"

namespace splinit::storage {
namespace {

std::vector<std::vector<std::string>> ReadKernelTable(const char* path) {
  std::vector<std::vector<std::string>> rows;
  const std::string table = os::ReadFile(path).value_or("");
  for (const absl::string_view line : absl::StrSplit(table, '\n', absl::SkipEmpty())) {
    rows.push_back(absl::StrSplit(line, absl::ByAnyChar(" \t")));
  }
  return rows;
}

}  // namespace

std::string UnescapeMountPath(std::string_view path) {
  std::string result;
  for (size_t i = 0; i < path.size(); ++i) {
    if (path[i] == '\\' && i + 3 < path.size()) {
      result +=
          static_cast<char>((path[i + 1] & 7) << 6 | (path[i + 2] & 7) << 3 | (path[i + 3] & 7));
      i += 3;
    } else {
      result += path[i];
    }
  }
  return result;
}

std::string TablePath(const std::string& path) { return os::RealPath(path).value_or(path); }

std::vector<Mount> ReadMountTable() {
  std::vector<Mount> mounts;
  for (const auto& row : ReadKernelTable("/proc/thread-self/mounts")) {
    if (row.size() < 4) continue;
    mounts.push_back(
        {UnescapeMountPath(row[0]), UnescapeMountPath(row[1]), row[2], row[3].starts_with("ro")});
  }
  return mounts;
}

std::vector<std::string> ReadSwapTable() {
  std::vector<std::string> paths;
  if (selinux::Withholds(selinux::kSwapList)) {
    // Android's init knows of this one swap device alone.
    struct sysinfo system {};
    if (sysinfo(&system) == 0 && system.totalswap > 0 &&
        os::ReadFile("/sys/block/zram0/disksize").value_or("0\n") != "0\n") {
      paths.emplace_back("/dev/block/zram0");
    }
    return paths;
  }
  for (const auto& row : ReadKernelTable("/proc/swaps")) {
    if (row[0].starts_with('/')) paths.push_back(UnescapeMountPath(row[0]));
  }
  return paths;
}

}  // namespace splinit::storage
