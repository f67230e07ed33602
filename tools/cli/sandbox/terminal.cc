#include "tools/cli/sandbox/terminal.h"

#include <poll.h>
#include <sys/ioctl.h>

#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "lib/os/log.h"

namespace splinit::cli {
namespace {

constexpr size_t kRelayChunk = 16384;
// More than a pipe holds, and a bound against a writer that never stops.
constexpr int kMaxDrainReads = 16;

void MakeNonBlocking(int fd) { fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) | O_NONBLOCK); }

}  // namespace

LineRelay::LineRelay(EventLoop& loop, int source, std::string prefix, Filter filter)
    : loop_(loop), source_(source), prefix_(std::move(prefix)), filter_(std::move(filter)) {
  MakeNonBlocking(source_);
  loop_.Watch(source_, [this] { Read(); });
}

LineRelay::~LineRelay() {
  Drain();
  if (!partial_.empty()) Show(partial_);
  loop_.Unwatch(source_);
}

void LineRelay::Drain() {
  for (int reads = 0; reads < kMaxDrainReads && Read(); ++reads) {
  }
}

bool LineRelay::Read() {
  char buffer[kRelayChunk];
  const ssize_t count = read(source_, buffer, sizeof buffer);
  if (count == 0 || (count < 0 && errno != EAGAIN)) loop_.Unwatch(source_);
  if (count <= 0) return false;
  partial_.append(buffer, count);
  const size_t whole = partial_.size() > kRelayChunk && partial_.find('\n') == std::string::npos
                           ? partial_.size()
                           : partial_.rfind('\n') + 1;
  Show(std::string_view(partial_).substr(0, whole));
  partial_.erase(0, whole);
  return true;
}

void LineRelay::Show(std::string_view lines) {
  termios mode{};
  const bool is_raw = tcgetattr(STDERR_FILENO, &mode) == 0 && (mode.c_oflag & OPOST) == 0;
  std::string text;
  for (absl::string_view line : absl::StrSplit(Absl(lines), '\n')) {
    while (!line.empty() && line.back() == '\r') line.remove_suffix(1);
    if (line.empty()) continue;
    const std::string whole = prefix_ + os::Printable(Std(line));
    std::string_view shown = whole;
    if (!filter_ || filter_(shown)) text += Cat(shown, is_raw ? "\r\n" : "\n");
  }
  os::WriteAll(STDERR_FILENO, text).IgnoreError();
}

bool IsBackgroundJob() {
  const pid_t foreground = tcgetpgrp(STDIN_FILENO);
  return foreground >= 0 && foreground != getpgrp();
}

bool OwnsTerminal() {
  return isatty(STDIN_FILENO) != 0 && isatty(STDOUT_FILENO) != 0 && !IsBackgroundJob();
}

RawTerminal::RawTerminal() {
  tcgetattr(STDIN_FILENO, &saved_);
  termios raw = saved_;
  cfmakeraw(&raw);
  tcsetattr(STDIN_FILENO, TCSADRAIN, &raw);
}

RawTerminal::~RawTerminal() { tcsetattr(STDIN_FILENO, TCSADRAIN, &saved_); }

TerminalRelay::TerminalRelay(EventLoop& loop, os::UniqueFd master)
    : loop_(loop), master_(std::move(master)) {
  MakeNonBlocking(master_.get());
  CopySize();
  loop_.OnResize([this] { CopySize(); });
  loop_.Watch(STDIN_FILENO, [this] { CopyKeys(); });
  loop_.Watch(master_.get(), [this] { CopyOutput(); });
}

TerminalRelay::~TerminalRelay() {
  for (int reads = 0; reads < kMaxDrainReads * 4 && CopyOutput(); ++reads) {
  }
  loop_.OnResize(nullptr);
  loop_.Unwatch(STDIN_FILENO);
  loop_.Unwatch(master_.get());
}

void TerminalRelay::CopySize() const {
  winsize size{};
  if (ioctl(STDIN_FILENO, TIOCGWINSZ, &size) == 0) ioctl(master_.get(), TIOCSWINSZ, &size);
}

void TerminalRelay::CopyKeys() {
  char buffer[1024];
  const ssize_t count = read(STDIN_FILENO, buffer, sizeof buffer);
  if (count <= 0) return loop_.Unwatch(STDIN_FILENO);
  // A long paste must wait for its reader, whose echo must flow meanwhile.
  constexpr int kPatienceMilliseconds = 1000;
  for (ssize_t sent = 0; sent < count;) {
    pollfd state{.fd = master_.get(), .events = POLLIN | POLLOUT};
    if (poll(&state, 1, kPatienceMilliseconds) <= 0 || (state.revents & POLLHUP) != 0) return;
    if ((state.revents & POLLIN) != 0) CopyOutput();
    sent += std::max<ssize_t>(write(master_.get(), buffer + sent, count - sent), 0);
  }
}

bool TerminalRelay::CopyOutput() {
  char buffer[kRelayChunk];
  const ssize_t count = read(master_.get(), buffer, sizeof buffer);
  if (count == 0 || (count < 0 && errno != EAGAIN)) loop_.Unwatch(master_.get());
  return count > 0 && os::WriteAll(STDOUT_FILENO, {buffer, static_cast<size_t>(count)}).ok();
}

}  // namespace splinit::cli
