// One run of a daemon, and PID 1's end of its link. Only End ever waits for the daemon.
#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "init-core/pid1/daemon_entry.h"
#include "lib/os/clock.h"
#include "lib/os/status.h"
#include "lib/os/unique_fd.h"
#include "protocol/link.model.h"

namespace splinit::pid1 {

struct Invocation {
  std::string name;  // Which program of the multi-call executable.
  std::string program;
  int build = -1;  // A descriptor of the executable to run in place of `program`.
  std::vector<std::string> arguments;
  std::vector<std::string> wrapper;  // A tool to run it under.
  std::vector<std::string> environment;
  // Its SELinux context, if the policy has that. A file without init's label is left to the
  // policy's transitions, unless `insists_on_domain`.
  std::string domain;
  bool insists_on_domain = false;
  // The rest is for a stock policy.
  DaemonEntry entry = nullptr;  // The way in, where init may not execute its own file.
  int mount_namespace = -1;     // For one that may not enter it by itself.
  int shelf = -1;               // With this, a relay takes its link.
};

struct Received {
  model::ToInit message;
  std::vector<os::UniqueFd> fds;
};

class DaemonProcess {
 public:
  static absl::StatusOr<std::unique_ptr<DaemonProcess>> Start(Invocation invocation);
  // For one that an earlier build of PID 1 started, and that needs no link.
  static std::unique_ptr<DaemonProcess> Inherit(pid_t child);
  // Ends the process, and asks a tool that it runs under to end.
  ~DaemonProcess();

  pid_t pid() const { return inner_pid_ != 0 ? inner_pid_ : child_; }
  // Whether this was its exit. Call it for every child that is reaped.
  bool Reaped(pid_t pid);
  // Follows the real daemon, when the child is a tool such as strace. Before Linux 5.3 the two end
  // together, since only the tool's exit can be seen.
  void Follow(pid_t pid);
  // Readable once the followed process has ended; -1 if there is none.
  int followed() const { return inner_.get(); }

  void Signal(int signal) const;
  // Kills it and waits. False if it is still there at the deadline.
  bool End(os::Nanos deadline);
  // The file that it runs; invalid if /proc does not tell.
  os::UniqueFd OpenExecutable() const;
  bool IsTraced() const;
  bool IsStoppedByTracer() const;

  int link() const { return link_.get(); }
  bool HasBacklog() const { return !backlog_.empty(); }
  // `fds` must stay open; `gift` is closed once sent. A later message replaces an unsent one that
  // says the same kind of thing, so the backlog of a daemon that does not read stays bounded.
  void Post(const model::FromInit& message, std::vector<int> fds = {}, os::UniqueFd gift = {});
  void Flush();
  // Nothing when there is no more for now; an error for garbage.
  absl::StatusOr<std::optional<Received>> Receive();

 private:
  struct Parcel {
    std::string subject;
    std::string bytes;
    std::vector<int> fds;
    os::UniqueFd gift;
  };

  DaemonProcess(pid_t child, os::UniqueFd link) : child_(child), link_(std::move(link)) {}
  std::string StatusField(std::string_view name) const;

  pid_t child_;  // Unreaped, so the number is still ours; 0 afterwards.
  pid_t inner_pid_ = 0;
  os::UniqueFd inner_;
  os::UniqueFd link_;
  std::deque<Parcel> backlog_;
};

}  // namespace splinit::pid1
