#include <poll.h>
#include <sys/inotify.h>
#include <sys/stat.h>

#include "absl/time/time.h"
#include "lib/os/files.h"
#include "tools/cli/control/commands.h"
#include "tools/cli/control/remote.h"
#include "tools/cli/option_values.h"

namespace splinit::cli {
namespace {

class Waiting {
 public:
  std::string assignment;
  std::string file;
  std::string service;
  std::string text;
  std::string timeout;

  absl::StatusOr<int> Run(client::Client& client) {
    if (static_cast<int>(!assignment.empty()) + !file.empty() + !service.empty() != 1) {
      return Invalid("give one of NAME=VALUE, --file and --log");
    }
    if (!assignment.empty() && !text.empty()) return Invalid("--text goes with --file or --log");
    if (!timeout.empty()) {
      ASSIGN_OR_RETURN(const os::Nanos patience, ParseSeconds("--timeout", timeout));
      deadline_ = os::Now() + patience;
    }
    RETURN_IF_ERROR(!file.empty()      ? ForFile()
                    : !service.empty() ? ForLog(client)
                                       : ForProperty(client));
    return 0;
  }

  absl::Status Sleep(int fd) const {
    const os::Nanos left = std::max<os::Nanos>(deadline_ - os::Now(), 0);
    const timespec pause = absl::ToTimespec(absl::Nanoseconds(left));
    pollfd readable{.fd = fd, .events = POLLIN};
    if (deadline_ == 0 || left > 0) {
      if (ppoll(&readable, 1, deadline_ == 0 ? nullptr : &pause, nullptr) != 0)
        return absl::OkStatus();
    }
    return absl::DeadlineExceededError(Cat("gave up after ", timeout, " s of waiting for ",
                                           text.empty() ? "" : Cat("'", text, "' in "), assignment,
                                           file, service, seen_));
  }

 private:
  absl::Status ForProperty(client::Client& client) {
    ASSIGN_OR_RETURN(const model::Variable wanted, ParseAssignment("wait", assignment));
    RETURN_IF_ERROR(client.Watch({.properties = {wanted.name}}, [this, wanted](const auto& notice) {
      const auto* property = std::get_if<model::Variable>(&notice.payload);
      if (property == nullptr || property->name != wanted.name) return;
      seen_ = Cat("; it is '", property->value, "'");
      done_ |= wanted.value == "*" ? !property->value.empty() : wanted.value == property->value;
    }));
    if (wanted.value.empty()) {
      // A property that was never set is empty too, and gives no notice.
      ASSIGN_OR_RETURN(const auto properties, client.GetProperties(wanted.name));
      done_ |= properties.empty() || properties[0].value.empty();
    }
    while (!done_) RETURN_IF_ERROR(client.WaitAndDispatch());
    return absl::OkStatus();
  }

  absl::Status ForLog(client::Client& client) {
    // All of them, because the service may not be defined yet.
    RETURN_IF_ERROR(client.FollowLog("", [this](const model::LogChunk& chunk) {
      if (chunk.service != service) return;
      tail_ += chunk.bytes;
      done_ |= tail_.find(text) != std::string::npos;
      tail_.erase(0, tail_.size() - std::min(tail_.size(), text.size()));
    }));
    while (!done_) RETURN_IF_ERROR(client.WaitAndDispatch());
    return absl::OkStatus();
  }

  absl::Status ForFile() const {
    const os::UniqueFd changes(inotify_init1(IN_CLOEXEC | IN_NONBLOCK));
    if (!changes.valid()) return ErrnoError("cannot watch ", file);
    const auto deepest_existing = [this] {
      std::string path = file;
      while (!os::Exists(path) && path != os::Dirname(path)) path = os::Dirname(path);
      return path;
    };
    while (true) {
      const std::string watched = deepest_existing();
      inotify_add_watch(
          changes.get(), watched.c_str(),
          IN_CREATE | IN_MOVED_TO | IN_MODIFY | IN_ATTRIB | IN_DELETE_SELF | IN_MOVE_SELF);
      if (watched != deepest_existing()) continue;
      if (watched == file &&
          (text.empty() || os::ReadFile(file).value_or("").find(text) != std::string::npos)) {
        return absl::OkStatus();
      }
      RETURN_IF_ERROR(Sleep(changes.get()));
      char events[4096];
      while (read(changes.get(), events, sizeof events) > 0) {
      }
    }
  }

  os::Nanos deadline_ = 0;
  bool done_ = false;
  std::string seen_;
  std::string tail_;
};

}  // namespace

Command WaitCommand() {
  const auto waiting = std::make_shared<Waiting>();
  return WithRemote(
      {.name = "wait",
       .summary = "Wait for a property, a file or a service's output, without polling",
       .examples = {"splinit wait init.svc.httpd=running --timeout 5",
                    "splinit wait --log httpd --text listening"},
       .options = {{"NAME=VALUE", "", "A property and its value; * is any that is not empty",
                    &waiting->assignment},
                   {"--file", "PATH", "A file that must exist, where splinit runs", &waiting->file},
                   {"--log", "SERVICE", "A service that must have written", &waiting->service},
                   {.name = "--text",
                    .value = "TEXT",
                    .help = "What the file or the output must hold",
                    .target = &waiting->text,
                    .may_be_empty = true},
                   {"--timeout", "SECONDS", "Give up then, with exit status 124",
                    &waiting->timeout}}},
      [waiting](client::Client& client) { return waiting->Run(client); },
      [waiting](int fd) { return waiting->Sleep(fd); });
}

}  // namespace splinit::cli
