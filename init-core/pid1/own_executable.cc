#include "init-core/pid1/own_executable.h"

#include <link.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/sendfile.h>
#include <sys/stat.h>

#include <algorithm>
#include <csignal>
#include <span>

#include "lib/os/c_strings.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/process.h"

namespace splinit::pid1 {
namespace {

// The program comes first, and any result but 0 ends the walk there.
int LockSegments(dl_phdr_info* program, size_t /*size*/, void* /*unused*/) {
  const os::UniqueFd file(open("/proc/self/exe", O_RDONLY | O_CLOEXEC));
  for (const auto& segment : std::span(program->dlpi_phdr, program->dlpi_phnum)) {
    if (segment.p_type != PT_LOAD) continue;
    const auto* start = reinterpret_cast<const void*>(program->dlpi_addr + segment.p_vaddr);
    if (mlock(start, segment.p_memsz) != 0) return -errno;
    if ((segment.p_flags & PF_W) == 0) continue;
    // Those pages are our own copies, and a new daemon needs the file's.
    const size_t lead = segment.p_offset % getpagesize();
    const void* original = mmap(nullptr, lead + segment.p_filesz, PROT_READ, MAP_PRIVATE,
                                file.get(), static_cast<off_t>(segment.p_offset - lead));
    if (original == MAP_FAILED || mlock(original, lead + segment.p_filesz) != 0) return -errno;
  }
  return 1;
}

absl::Status ExecCopyInMemory(const std::vector<std::string>& arguments) {
  ASSIGN_OR_RETURN(const os::UniqueFd file, os::Open("/proc/self/exe", O_RDONLY));
  const os::UniqueFd copy(memfd_create("init", MFD_CLOEXEC));
  ssize_t count = 1;
  while (count > 0) count = sendfile(copy.get(), file.get(), nullptr, size_t{1} << 30);
  if (count == 0) fexecve(copy.get(), os::CStrings(arguments).data(), environ);
  return ErrnoError("cannot run a copy in memory");
}

}  // namespace

absl::Status LockOwnExecutable() {
  // Within the limit, no SELinux policy is asked for the capability ipc_lock.
  rlimit inherited{};
  getrlimit(RLIMIT_MEMLOCK, &inherited);
  const rlimit unlimited{RLIM_INFINITY, RLIM_INFINITY};
  setrlimit(RLIMIT_MEMLOCK, &unlimited);
  const int result = dl_iterate_phdr(LockSegments, nullptr);
  setrlimit(RLIMIT_MEMLOCK, &inherited);
  if (result > 0) return absl::OkStatus();
  errno = -result;
  return ErrnoError("cannot lock init in memory");
}

void LeaveDeletedExecutable(const std::vector<std::string>& arguments) {
  if (!os::ReadLink("/proc/self/exe").value_or("").ends_with(" (deleted)")) return;
  os::LogWarning("init's file was replaced, and stays in use: ",
                 ExecCopyInMemory(arguments).message());
}

bool IsOwnExecutable(const std::string& path) {
  struct stat own {};
  struct stat other {};
  return stat("/proc/self/exe", &own) == 0 && stat(path.c_str(), &other) == 0 &&
         own.st_dev == other.st_dev && own.st_ino == other.st_ino;
}

void StartAfresh(const std::vector<std::string>& arguments, std::vector<int> kept) {
  std::ranges::sort(kept);
  os::CloseAllBut(kept, STDERR_FILENO + 1);
  for (int number = 1; number < NSIG; ++number) {
    if (signal(number, SIG_DFL) == SIG_IGN) signal(number, SIG_IGN);
  }
  os::UnblockAllSignals();

  prctl(PR_SET_NAME, os::Basename(arguments.front()).c_str());
  // The kernel shows the memory that held PID 1's arguments.
  const size_t room = os::ReadFile("/proc/self/cmdline").value_or("").size();
  if (room == 0) return;
  std::string shown;
  for (const std::string& word : arguments) shown += word + '\0';
  shown.resize(room);
  shown.copy(program_invocation_name, room - 1);
}

}  // namespace splinit::pid1
