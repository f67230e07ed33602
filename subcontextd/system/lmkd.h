// Tells Android's low memory killer which services it may kill. Any thread may call, and no call
// waits for lmkd.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <map>
#include <mutex>
#include <string>
#include <vector>

#include "lib/os/unique_fd.h"

namespace splinit::subcontextd {

class Lmkd {
 public:
  explicit Lmkd(std::string socket_path = "/dev/socket/lmkd") : path_(std::move(socket_path)) {}

  // A score of -1000 means that it must never be killed.
  void OnLaunch(pid_t pid, uid_t uid, int oom_score_adjust);
  void OnExit(pid_t pid);

 private:
  using Message = std::vector<uint32_t>;

  bool Send(Message message);
  // A new lmkd knows nothing, so it gets every registration.
  bool Reconnect();

  const std::string path_;
  std::mutex mutex_;
  os::UniqueFd socket_;
  std::map<pid_t, Message> registrations_;
};

}  // namespace splinit::subcontextd
