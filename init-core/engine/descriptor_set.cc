#include "init-core/engine/descriptor_set.h"

#include <sys/epoll.h>

#include "lib/os/sockets.h"

namespace splinit::engine {

DescriptorSet::DescriptorSet(std::string prefix, SendToInit send)
    : prefix_(std::move(prefix)), send_(std::move(send)), epoll_(epoll_create1(EPOLL_CLOEXEC)) {}

std::vector<std::string> DescriptorSet::Readable() const {
  epoll_event events[64];
  const int count = epoll_wait(epoll_.get(), events, std::size(events), 0);
  std::vector<std::string> names;
  names.reserve(std::max(count, 0));
  for (int i = 0; i < count; ++i)
    names.push_back(*static_cast<const std::string*>(events[i].data.ptr));
  return names;
}

int DescriptorSet::Find(std::string_view name) const {
  const auto found = members_.find(name);
  return found == members_.end() ? -1 : found->second.get();
}

absl::Status DescriptorSet::Watch(const std::string& name, os::UniqueFd fd) {
  const auto [member, is_new] = members_.emplace(name, std::move(fd));
  epoll_event event{.events = EPOLLIN, .data = {.ptr = const_cast<std::string*>(&member->first)}};
  if (is_new && epoll_ctl(epoll_.get(), EPOLL_CTL_ADD, member->second.get(), &event) != 0) {
    members_.erase(member);
    return ErrnoError("cannot watch ", prefix_, name);
  }
  return absl::OkStatus();
}

absl::Status DescriptorSet::Add(const std::string& name, os::UniqueFd fd) {
  RETURN_IF_ERROR(Watch(name, std::move(fd)));
  undeposited_.push_back(name);
  if (undeposited_.size() == os::kMaxFdsPerMessage) Deposit();
  return absl::OkStatus();
}

void DescriptorSet::Deposit() {
  if (undeposited_.empty()) return;
  model::Kept kept;
  std::vector<int> fds;
  for (const std::string& name : std::exchange(undeposited_, {})) {
    kept.names.push_back(prefix_ + name);
    fds.push_back(Find(name));
  }
  send_({std::move(kept)}, fds);
}

void DescriptorSet::Recover(const std::string& kept_name, os::UniqueFd& fd) {
  if (kept_name.starts_with(prefix_)) {
    Watch(kept_name.substr(prefix_.size()), std::move(fd)).IgnoreError();
  }
}

void DescriptorSet::Remove(const std::string& name) {
  if (Find(name) < 0) return;
  Deposit();
  // Closing would not do: epoll forgets a file only when PID 1's copy is closed too.
  epoll_ctl(epoll_.get(), EPOLL_CTL_DEL, Find(name), nullptr);
  members_.erase(name);
  send_({model::Release{{prefix_ + name}}}, {});
}

}  // namespace splinit::engine
