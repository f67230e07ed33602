// Who the sandbox's users are on the host. Root inside is never the host's root, which is what
// keeps sysctls, sysrq, devices and the host's files out of its reach.
//
//   started by             root inside is       the other ids are
//   root                   an unused high id    those that follow it
//   a user with a range    that user            the range in /etc/subuid and /etc/subgid
//   any other user         that user            missing
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "lib/os/status.h"

namespace splinit::cli {

struct IdRange {
  uint32_t inside = 0;
  uint32_t outside = 0;  // As the tool sees it.
  uint32_t count = 0;
};

struct SandboxIds {
  std::vector<IdRange> users;  // Root's comes first.
  std::vector<IdRange> groups;
  // The tool has become root of a user namespace of its own.
  bool unprivileged = false;
  std::string single_id_reason;  // Set if there is only root.

  uint32_t root_user() const { return users[0].outside; }
  uint32_t root_group() const { return groups[0].outside; }
};

// Chooses the ids. An ordinary user's process moves into a new user namespace, where it may mount.
absl::StatusOr<SandboxIds> AcquireIds();

// Maps them into the user namespace that the child `pid` has made.
absl::Status MapIds(const SandboxIds& ids, pid_t pid);

// Makes the caller, who has entered that namespace, its root.
absl::Status BecomeSandboxRoot();

}  // namespace splinit::cli
