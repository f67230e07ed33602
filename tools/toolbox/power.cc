// The commands that end a Linux system.

#include <poll.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/props/client.h"
#include "lib/props/validate.h"
#include "lib/text/numbers.h"
#include "tools/toolbox/applets.h"

namespace splinit::toolbox {
namespace {

constexpr char kPowerOff[] = "shutdown,shell";
constexpr char kHalt[] = "shutdown,halt";
constexpr char kReboot[] = "reboot";

int AskToEnd(std::string_view command) {
  const absl::Status asked = props::Set(props::kPowerControl, command);
  if (!asked.ok()) os::LogError(asked.message());
  return asked.ok() ? 0 : 1;
}

// sysvinit's struct init_request.
struct InitRequest {
  static constexpr int kMagic = 0x03091969;
  static constexpr int kChangeRunLevel = 1;

  int magic;
  int command;
  int run_level;
  char rest[372];
};

// False once this program's own file has been deleted, as an upgrade does.
bool AwaitRequest(int fifo) {
  const os::UniqueFd changes(inotify_init1(IN_CLOEXEC));
  inotify_add_watch(changes.get(), "/proc/self/exe", IN_ATTRIB);
  pollfd waits[] = {{fifo, POLLIN}, {changes.get(), POLLIN}};
  while (waits[0].revents == 0) {
    if (struct stat own{}; stat("/proc/self/exe", &own) == 0 && own.st_nlink == 0) return false;
    poll(waits, 2, -1);
    if (inotify_event event{}; waits[1].revents != 0)
      std::ignore = read(changes.get(), &event, sizeof event);
  }
  return true;
}

}  // namespace

int PowerOff(Arguments arguments) { return arguments.empty() ? AskToEnd(kPowerOff) : kWrongCall; }

int Halt(Arguments arguments) {
  if (arguments.empty()) return AskToEnd(kHalt);
  return arguments[0] == "-p" ? PowerOff(arguments.subspan(1)) : kWrongCall;
}

int Shutdown(Arguments arguments) {
  const char* command = kPowerOff;
  for (; !arguments.empty() && arguments[0].starts_with('-'); arguments = arguments.subspan(1)) {
    if (arguments[0].find_first_not_of("hPHr", 1) != std::string_view::npos) return kWrongCall;
    for (const char flag : arguments[0]) {
      if (flag == 'P' || flag == 'H' || flag == 'r') {
        command = flag == 'r' ? kReboot : flag == 'H' ? kHalt : kPowerOff;
      }
    }
  }
  if (arguments.size() != 1) return kWrongCall;
  std::string_view time = arguments[0] == "now" ? "0" : arguments[0];
  if (time.starts_with('+')) time.remove_prefix(1);
  const auto minutes = text::ParseInteger(time, 0, 1'000'000);
  if (!minutes.ok()) return kWrongCall;
  for (auto left = static_cast<unsigned>(*minutes * 60); left > 0;) left = sleep(left);
  return AskToEnd(command);
}

int Initctl(Arguments arguments) {
  if (arguments.size() != 1) return kWrongCall;
  const std::string path(arguments[0]);
  unlink(path.c_str());
  // Being a writer too, this never meets the end of the FIFO.
  const auto fifo =
      mkfifo(path.c_str(), 0600) == 0 ? os::Open(path, O_RDWR) : ErrnoError("cannot make ", path);
  if (!fifo.ok()) {
    os::LogError(fifo.status().message());
    return 1;
  }
  while (AwaitRequest(fifo->get())) {
    InitRequest request{};
    if (read(fifo->get(), &request, sizeof request) <= 0) return 1;
    if (request.magic != InitRequest::kMagic || request.command != InitRequest::kChangeRunLevel) {
      continue;
    }
    if (request.run_level == '0' || request.run_level == '6') {
      AskToEnd(request.run_level == '0' ? kPowerOff : kReboot);
    } else {
      os::LogWarning("only the run levels 0 and 6 exist here");
    }
  }
  // Init starts it again from the new file, and the old one no longer keeps the root writable.
  return 0;
}

}  // namespace splinit::toolbox
