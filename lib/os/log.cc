#include "lib/os/log.h"

#include <poll.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include <atomic>
#include <climits>

#include "lib/os/utf8.h"

namespace splinit::os {
namespace {

// The kernel refuses longer records.
constexpr size_t kMaxKmsgRecord = 960;

// Like standard error itself, these belong to the process.
std::string_view program_name = "splinit";
bool writes_to_kmsg = false;
std::atomic<LogLevel> threshold = LogLevel::kInfo;
bool may_drop = false;
std::atomic<size_t> dropped_lines = 0;

// A reader that is merely slow gets its time, once.
bool HasRoom() {
  constexpr int kPatienceMs = 500;
  pollfd output{.fd = STDERR_FILENO, .events = POLLOUT};
  return poll(&output, 1, dropped_lines == 0 ? kPatienceMs : 0) != 0;
}

}  // namespace

void StartLogging(std::string_view program) {
  static std::string owned_name;
  program_name = owned_name = program;
  struct stat info {};
  writes_to_kmsg =
      fstat(STDERR_FILENO, &info) == 0 && S_ISCHR(info.st_mode) && info.st_rdev == makedev(1, 11);
}

void NeverBlockOnLog() { may_drop = true; }

void SetLogLevel(LogLevel level) { threshold = level; }

LogLevel CurrentLogLevel() { return threshold; }

bool IsLogged(LogLevel level) { return level <= threshold.load(std::memory_order_relaxed); }

void WriteLog(LogLevel level, std::string_view message) {
  const int saved_errno = errno;
  std::string line = Cat(program_name, ": ", Printable(message));
  if (writes_to_kmsg) line = Cat("<", static_cast<int>(level), ">", line.substr(0, kMaxKmsgRecord));
  if (may_drop && !writes_to_kmsg) {
    if (!HasRoom()) {
      ++dropped_lines;
      errno = saved_errno;
      return;
    }
    if (const size_t count = dropped_lines.exchange(0)) {
      line = Cat(program_name, ": dropped ", count, " lines that nobody was reading\n", line);
    }
    // A pipe that has room has this much.
    line.resize(std::min<size_t>(line.size(), PIPE_BUF - 1));
  }
  line += '\n';
  while (write(STDERR_FILENO, line.data(), line.size()) < 0 && errno == EINTR) {
  }
  errno = saved_errno;
}

std::string Printable(std::string_view text) {
  std::string result;
  while (!text.empty()) {
    const size_t length = Utf8SequenceLength(text);
    const auto first = static_cast<unsigned char>(text[0]);
    const bool is_control = (first < 0x20 && first != '\t') || first == 0x7f ||
                            (length == 2 && first == 0xc2 && (text[1] & 0xe0) == 0x80);
    if (length > 0 && !is_control) {
      result += text.substr(0, length);
      text.remove_prefix(length);
    } else {
      result += first == '\n' ? "\\n" : Cat("\\x", absl::Hex(first, absl::kZeroPad2));
      text.remove_prefix(1);
    }
  }
  return result;
}

}  // namespace splinit::os
