// Named descriptors that the engine reads from and PID 1 keeps open for its successor.
#pragma once

#include <functional>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "lib/os/status.h"
#include "lib/os/unique_fd.h"
#include "protocol/link.model.h"

namespace splinit::engine {

class DescriptorSet {
 public:
  using SendToInit = std::function<void(const model::ToInit&, std::span<const int>)>;

  // `prefix` sets these names apart from those of other sets.
  DescriptorSet(std::string prefix, SendToInit send);

  // Readable while any member is.
  int poll_fd() const { return epoll_.get(); }
  std::vector<std::string> Readable() const;
  // -1 if there is none.
  int Find(std::string_view name) const;

  absl::Status Add(const std::string& name, os::UniqueFd fd);
  // Hands those that are new to PID 1.
  void Deposit();
  // Takes one back from PID 1, if it belongs to this set.
  void Recover(const std::string& kept_name, os::UniqueFd& fd);
  void Remove(const std::string& name);

 private:
  absl::Status Watch(const std::string& name, os::UniqueFd fd);

  const std::string prefix_;
  const SendToInit send_;
  const os::UniqueFd epoll_;
  std::map<std::string, os::UniqueFd, std::less<>> members_;
  std::vector<std::string> undeposited_;
};

}  // namespace splinit::engine
