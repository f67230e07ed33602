// `readahead` fills the page cache on a thread of the lowest priority, and nothing waits for it.
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "subcontextd/commands/commands.h"
#include "subcontextd/dispatch/workers.h"

namespace splinit::subcontextd {
namespace {

void ReadFileAhead(const std::string& path, bool fully) {
  const auto file = os::Open(path, O_RDONLY | O_NONBLOCK);
  if (!file.ok()) return os::LogWarning("readahead: ", file.status().message());
  posix_fadvise(file->get(), 0, 0, POSIX_FADV_WILLNEED);
  char buffer[32 << 10];
  while (fully && read(file->get(), buffer, sizeof buffer) > 0) {
  }
}

// Follows no link, and stays on one file system.
void ReadTreeAhead(const std::string& root, const struct stat& root_info, bool fully) {
  if (S_ISREG(root_info.st_mode)) return ReadFileAhead(root, fully);
  std::vector<std::string> folders = {root};
  while (!folders.empty()) {
    const std::string folder = std::move(folders.back());
    folders.pop_back();
    for (const std::string& name : os::NamesIn(folder)) {
      std::string path = Cat(folder, "/", name);
      struct stat info {};
      if (lstat(path.c_str(), &info) != 0) continue;
      if (S_ISREG(info.st_mode)) ReadFileAhead(path, fully);
      if (S_ISDIR(info.st_mode) && info.st_dev == root_info.st_dev)
        folders.push_back(std::move(path));
    }
  }
}

}  // namespace

absl::Status Readahead(const Arguments& args, CommandContext&) {
  ASSIGN_OR_RETURN(const rc::FlaggedArgument wanted, rc::ParseReadahead(args));
  struct stat info {};
  if (stat(wanted.operand.c_str(), &info) != 0) {
    return Failed(ErrnoError("cannot reach ", wanted.operand));
  }
  if (!S_ISREG(info.st_mode) && !S_ISDIR(info.st_mode)) {
    return Invalid(wanted.operand, " is neither a file nor a folder");
  }
  return StartThread([wanted, info] {
    // On Linux both belong to the calling thread alone.
    constexpr int kLowestPriority = 19, kThisThread = 1, kIdleInputOutput = 3 << 13;
    setpriority(PRIO_PROCESS, 0, kLowestPriority);
    syscall(SYS_ioprio_set, kThisThread, 0, kIdleInputOutput);
    const os::Nanos start = os::Now();
    ReadTreeAhead(wanted.operand, info, wanted.flag);
    os::LogDebug("readahead of ", wanted.operand, " took ", (os::Now() - start) / os::kMillisecond,
                 " ms");
  });
}

}  // namespace splinit::subcontextd
