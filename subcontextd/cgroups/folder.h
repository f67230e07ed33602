// The processes of one cgroup, of either version, and of the cgroups that they made below it.
#pragma once

#include <fcntl.h>
#include <sys/types.h>

#include <set>
#include <string>
#include <string_view>

#include "lib/os/status.h"

namespace splinit::subcontextd {

struct CgroupFolder {
  bool Exists() const;
  absl::Status Write(std::string_view file, std::string_view value) const;
  // Its own, without those of the cgroups below it.
  std::set<pid_t> Members() const;
  bool Holds(pid_t pid) const;
  bool IsPopulated() const;
  // Spares the members of the process group `spared_group`. False if the cgroup does not exist.
  bool Signal(int signal, pid_t spared_group) const;
  // False if it is still in use.
  bool Remove() const;
  // Waits, briefly, for its killed processes to die, and removes it.
  void Drain() const;

  int directory = AT_FDCWD;  // What `path` is relative to.
  std::string path;
  bool removes_empty_parent = false;
};

}  // namespace splinit::subcontextd
