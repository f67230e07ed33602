// Keeps one daemon alive.
//
//   state              Ready     death                  deadline
//   starting           running   restarting             killed: it did not come up
//   waitingForDebugger running   restarting             (none)
//   running            -         restarting             killed: it left a ping unanswered
//   restarting         -         -                      starting
//
// An orderly restart first starts a successor, which says Hello and waits. Only then is the old
// process asked to quit, so a program that cannot even run costs no interruption.
//
// After a failure, the starts alternate between the last build that worked and the file by its
// name.
#pragma once

#include <poll.h>

#include <functional>
#include <memory>

#include "init-core/pid1/daemon_process.h"
#include "init-core/pid1/last_good_build.h"
#include "init-core/pid1/restart_policy.h"

namespace splinit::pid1 {

class SupervisedDaemon {
 public:
  class Owner {
   public:
    virtual ~Owner() = default;
    // A new process needs its Welcome and its peers.
    virtual void Introduce(SupervisedDaemon& daemon) = 0;
    virtual void OnMessage(SupervisedDaemon& daemon, Received received) = 0;
    virtual void OnStatusChange() = 0;
    // It has failed too often in a row. The attempts go on.
    virtual void OnUnstartable(const std::string& reason) = 0;
  };

  SupervisedDaemon(Owner& owner, model::Daemon daemon, Invocation stock,
                   std::vector<int> listeners);

  const model::DaemonStatus& status() const { return status_; }
  // Null between a death and the next start.
  DaemonProcess* process() { return process_.get(); }

  // Readable while work waits for the process: its listening sockets, and what it has added.
  int inbox() const { return inbox_.get(); }
  // Since when it has been down, or has left a ping unanswered. kNever while it is well.
  os::Nanos silent_since() const { return silent_since_; }
  int failures() const { return policy_.failures(); }
  // While it starts, each sign of progress earns it some time.
  os::Nanos busy_until() const { return busy_until_; }
  int last_good_build() const { return last_good_.get(); }

  // Takes over from an earlier build of PID 1.
  void Inherit(const model::DaemonStatus& status, os::UniqueFd last_good_build);
  // Unless it runs. The first run may be of the last good build, if there is one.
  void Start(bool prefers_last_good = false);
  // Ends it, until the next Start. False if it is still there at the deadline.
  bool Stop(os::Nanos deadline);
  void Restart(const model::DaemonRestart& request);
  // Somebody waits for it. It is pinged, and replaced if it stays silent.
  void Suspect();
  // Kills it, unless it is on its way up anyway.
  void Replace(std::string why);
  // If it still waits for a debugger, lets it go on without one.
  void Release();

  // Whether that child was this daemon.
  bool OnExit(const model::Exit& exit);
  // Adds what to poll for, and returns the time by which to call Serve anyway.
  os::Nanos Prepare(std::vector<pollfd>& fds) const;
  void Serve(const std::function<bool(int fd)>& is_ready);

 private:
  void Spawn();
  void Adopt(std::unique_ptr<DaemonProcess> process, model::DaemonState state);
  void OnDeath(const std::string& how, int signal);
  void OnReady();
  void ReadLink(int max_messages);
  void ReadSuccessor();
  void DropSuccessor(const std::string& why);
  void OnDeadline();
  void Kill(std::string why);
  void WatchInbox(const std::function<bool(int fd)>& is_ready);

  Owner& owner_;
  const Invocation stock_;
  const std::vector<int> listeners_;
  model::DaemonStatus status_;
  RestartPolicy policy_;
  std::unique_ptr<DaemonProcess> process_;
  os::UniqueFd inbox_;
  std::string kill_reason_;
  os::Nanos deadline_ = kNever;
  os::Nanos silent_since_ = kNever;
  os::Nanos busy_until_ = 0;
  os::Nanos inbox_check_at_ = kNever;

  std::string program_;  // The name of the latest build that came up.
  LastGoodBuild last_good_;
  bool runs_last_good_ = false;
  std::unique_ptr<DaemonProcess> successor_;
  model::DaemonRestart request_;
  bool successor_waits_ = false;
  bool is_trial_ = false;  // The process is another build, or under a tool, and not yet ready.
  os::Nanos successor_deadline_ = kNever;
};

}  // namespace splinit::pid1
