#include "subcontextd/system/lmkd.h"

#include <netinet/in.h>

#include <algorithm>

#include "lib/os/files.h"
#include "lib/os/sockets.h"

namespace splinit::subcontextd {
namespace {

constexpr int kNeverKilled = -1000;
// lmkd's words, which travel in network order.
constexpr uint32_t kLmkdRegister = 1;
constexpr uint32_t kLmkdRemove = 2;
constexpr uint32_t kLmkdServiceType = 1;

}  // namespace

void Lmkd::OnLaunch(pid_t pid, uid_t uid, int oom_score_adjust) {
  if (oom_score_adjust == kNeverKilled) return;
  const std::lock_guard lock(mutex_);
  const Message& message =
      registrations_[pid] = {kLmkdRegister, static_cast<uint32_t>(pid), uid,
                             static_cast<uint32_t>(oom_score_adjust), kLmkdServiceType};
  if (!Send(message)) Reconnect();
}

// Also for a pid that is not known here, since an earlier subcontextd may have registered it.
void Lmkd::OnExit(pid_t pid) {
  const std::lock_guard lock(mutex_);
  registrations_.erase(pid);
  const Message message = {kLmkdRemove, static_cast<uint32_t>(pid)};
  if (!Send(message) && Reconnect()) Send(message);
}

bool Lmkd::Send(Message message) {
  if (!socket_.valid()) return false;
  for (uint32_t& word : message) word = htonl(word);
  if (send(socket_.get(), message.data(), message.size() * sizeof message[0], MSG_NOSIGNAL) < 0)
    socket_.Reset();
  return socket_.valid();
}

bool Lmkd::Reconnect() {
  if (!os::Exists(path_)) return false;
  auto socket = os::ConnectSocket(path_, SOCK_SEQPACKET | SOCK_NONBLOCK);
  if (!socket.ok()) return false;
  socket_ = *std::move(socket);
  return std::ranges::all_of(registrations_,
                             [this](const auto& entry) { return Send(entry.second); });
}

}  // namespace splinit::subcontextd
