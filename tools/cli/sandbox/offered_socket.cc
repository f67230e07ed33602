#include "tools/cli/sandbox/offered_socket.h"

#include <sys/stat.h>
#include <sys/wait.h>

#include <cstdio>

#include "lib/os/files.h"
#include "lib/os/sockets.h"

namespace splinit::cli {
namespace {

[[noreturn]] void RemoveWhenOrphaned(int lifeline, const std::string& path) {
  setsid();
  struct stat ours {};
  lstat(path.c_str(), &ours);
  dup2(lifeline, 0);
  close_range(1, ~0U, 0);
  char nothing = 0;
  TEMP_FAILURE_RETRY(read(0, &nothing, 1));
  struct stat now {};
  if (lstat(path.c_str(), &now) == 0 && now.st_ino == ours.st_ino) unlink(path.c_str());
  _exit(0);
}

}  // namespace

absl::StatusOr<os::UniqueFd> OfferedSocket::Listen(const std::string& path) {
  // A descriptor of the folder lifts the limit on the length of a socket's path.
  const auto folder = os::Open(os::Dirname(path), O_PATH | O_DIRECTORY);
  if (!folder.ok()) return Annotate(folder.status(), "--socket");
  const std::string short_path = Cat("/proc/self/fd/", folder->get(), "/", os::Basename(path));
  if (struct stat info{}; lstat(path.c_str(), &info) == 0) {
    if (!S_ISSOCK(info.st_mode)) return Invalid("--socket ", path, " exists, and is not a socket");
    if (ErrnoOf(os::ConnectSocket(short_path).status()) != ECONNREFUSED) {
      return Invalid("--socket ", path, " is in use");
    }
  }
  // Whoever waits for the file must find it listening.
  const std::string draft = Cat("/proc/self/fd/", folder->get(), "/.splinit-", getpid());
  auto listener = os::ListenSocket(draft, 0600);
  if (!listener.ok() || rename(draft.c_str(), path.c_str()) != 0) {
    absl::Status failure = ErrnoError("--socket ", path, ": cannot make it");
    unlink(draft.c_str());
    return failure;
  }
  ASSIGN_OR_RETURN(file_, os::Open(path, O_PATH));
  ASSIGN_OR_RETURN(auto lifeline, os::MakeSocketPair(SOCK_STREAM));
  janitor_pid_ = fork();
  if (janitor_pid_ == 0) RemoveWhenOrphaned(lifeline.second.get(), path);
  if (janitor_pid_ < 0) return ErrnoError("cannot fork");
  janitor_ = std::move(lifeline.first);
  return listener;
}

OfferedSocket::~OfferedSocket() {
  janitor_.Reset();
  if (janitor_pid_ > 0) TEMP_FAILURE_RETRY(waitpid(janitor_pid_, nullptr, 0));
}

}  // namespace splinit::cli
