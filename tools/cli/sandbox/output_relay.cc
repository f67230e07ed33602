#include "tools/cli/sandbox/output_relay.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "lib/os/files.h"

namespace splinit::cli {
namespace {

constexpr int kOutputFds[] = {STDOUT_FILENO, STDERR_FILENO};
constexpr const char* kOutputNames[] = {"standard output", "standard error"};

}  // namespace

absl::StatusOr<std::array<os::UniqueFd, 2>> OutputRelay::Open(bool has_own_terminal) {
  std::array<os::UniqueFd, 2> inputs;
  struct stat files[2] = {};
  for (size_t index = 0; index < pipes_.size(); ++index) {
    if (fstat(kOutputFds[index], &files[index]) != 0) continue;
    const bool is_hosts_terminal = !has_own_terminal && isatty(kOutputFds[index]) != 0;
    if (!S_ISREG(files[index].st_mode) && !is_hosts_terminal) continue;
    // One file gets one pipe, which keeps the order of the writes.
    if (index == 1 && files[0].st_dev == files[1].st_dev && files[0].st_ino == files[1].st_ino) {
      inputs[1].Reset(fcntl(inputs[0].get(), F_DUPFD_CLOEXEC, 0));
      continue;
    }
    ASSIGN_OR_RETURN(os::Pipe pipe, os::MakePipe());
    pipes_[index] = std::move(pipe.reader);
    inputs[index] = std::move(pipe.writer);
    fcntl(pipes_[index].get(), F_SETFL, O_NONBLOCK);
    loop_.Watch(pipes_[index].get(), [this, index] { Copy(index); });
  }
  return inputs;
}

absl::Status OutputRelay::Finish() {
  for (size_t index = 0; index < pipes_.size(); ++index) {
    while (pipes_[index].valid() && Copy(index)) {
    }
  }
  return status_;
}

bool OutputRelay::Copy(size_t index) {
  char buffer[64 << 10];
  const ssize_t count = read(pipes_[index].get(), buffer, sizeof buffer);
  if (count < 0 && errno == EAGAIN) return false;
  if (count > 0) {
    const absl::Status written =
        os::WriteAll(kOutputFds[index], {buffer, static_cast<size_t>(count)});
    if (written.ok()) return true;
    status_.Update(Annotate(written, kOutputNames[index]));
  }
  // After a failure, this is how the writer learns of it.
  loop_.Unwatch(pipes_[index].get());
  pipes_[index].Reset();
  return false;
}

}  // namespace splinit::cli
