// Android's cgroup of a process, uid_U/pid_P. Its name is known only once the process exists, so
// the new process makes it.
#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <vector>

#include "lib/os/unique_fd.h"

namespace splinit::subcontextd {

struct PidCgroup {
  struct Owner {
    uid_t user;
    gid_t group;
    mode_t mode;
    bool of_files;  // And not only of the two folders.
  };

  os::UniqueFd root;
  std::string user_folder;               // Below `root`, such as "system/uid_1000".
  std::vector<std::string> activations;  // For that folder's cgroup.subtree_control: "+memory".
  std::optional<Owner> owner;
};

// Makes it, and moves the caller into it. Allocates nothing. If false, errno tells why.
bool EnterPidCgroup(const PidCgroup& cgroup, pid_t pid);

}  // namespace splinit::subcontextd
