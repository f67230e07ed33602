// The descriptors that must outlive the daemons. PID 1 opens them once.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "lib/os/status.h"
#include "lib/os/unique_fd.h"
#include "lib/selinux/file_contexts.h"
#include "protocol/handover.model.h"

namespace splinit::pid1 {

struct NamedDescriptors {
  std::vector<std::string> names;
  std::vector<int> fds;
};

class DescriptorStore {
 public:
  static absl::StatusOr<DescriptorStore> Open(const std::vector<std::string>& boot_arguments,
                                              bool own_kernel,
                                              const selinux::FileContexts& contexts);

  // Across an exec of PID 1.
  std::vector<model::HeldDescriptor> Describe() const;
  static DescriptorStore Adopt(const std::vector<model::HeldDescriptor>& described);

  // What goes into a daemon's Welcome.
  NamedDescriptors For(model::Daemon daemon) const;
  // -1 if there is none.
  int Find(std::string_view name) const;
  // The default mount namespace, for a daemon that is not given it; else -1.
  int NamespaceToStartIn(model::Daemon daemon) const;
  // The sockets on which others wait for this daemon.
  std::vector<int> Listeners(model::Daemon daemon) const;

  // Descriptors that the engine deposits.
  void Keep(const std::string& name, os::UniqueFd fd);
  void Release(const std::string& name) { kept_.erase(name); }
  const std::map<std::string, os::UniqueFd>& kept() const { return kept_; }
  std::vector<NamedDescriptors> KeptInBatches() const;

  void EnterDefaultNamespace() const;

 private:
  struct Entry {
    std::string name;
    os::UniqueFd fd;
    std::vector<model::Daemon> users;
    bool is_listener;
  };
  absl::Status Add(const char* name, absl::StatusOr<os::UniqueFd> fd,
                   std::vector<model::Daemon> users, bool is_listener = false);
  absl::Status OpenSockets(const std::vector<std::string>& boot_arguments,
                           const selinux::FileContexts& contexts);
  absl::Status OpenForUeventd(bool own_kernel);

  std::vector<Entry> entries_;
  std::map<std::string, os::UniqueFd> kept_;
};

}  // namespace splinit::pid1
