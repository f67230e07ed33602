// All that a new process needs, with every name resolved and every file open.
#pragma once

#include <sys/capability.h>
#include <sys/types.h>
#include <memory>
#include <optional>
#include <string>
#include <type_traits>
#include <vector>

#include "lib/os/unique_fd.h"
#include "protocol/config.model.h"
#include "subcontextd/cgroups/cgroups.h"

namespace splinit::subcontextd {

// Where a SetupError happened.
enum class SetupStep : uint8_t {
  kCgroup,
  kOomScore,
  kNetNamespace,
  kMountNamespace,
  kMountProc,
  kMountSys,
  kPidNamespace,
  kProcessGroup,
  kStandardStreams,
  kWritepid,
  kTaskProfile,
  kMemcg,
  kRlimit,
  kDomain,
  kBoundingSet,
  kGroups,
  kUser,
  kExecute,
  kWorkingDirectory,
  kOption,  // One without a message of its own. The item is its row in rc::OptionKeywords.
};

struct FileWrite {
  SetupStep step;
  std::string path;  // Here and in the value, "<pid>" stands for the new process.
  std::string value;
  bool optional = false;
};

struct Scheduling {
  int policy;
  int priority;  // For a real-time policy.
  std::optional<int> nice;
};

struct Identity {
  uid_t user = 0;
  gid_t group = 0;
  std::vector<gid_t> groups;
};

struct FreeCapabilities {
  void operator()(cap_t capabilities) const { cap_free(capabilities); }
};
using Capabilities = std::unique_ptr<std::remove_pointer_t<cap_t>, FreeCapabilities>;

// Nothing if the script names none.
inline std::optional<int> OomScoreOf(const model::ProcessSpec& spec) {
  if (spec.oom_score_adjust == 0 && !spec.oom_score_is_zero) return std::nullopt;
  return spec.oom_score_adjust;
}

struct Plan {
  const std::string& name;
  const model::ProcessSpec& spec;

  std::vector<std::string> environment;
  mode_t umask = 077;
  int input = -1;
  int output = -1;
  bool on_console = false;
  std::vector<os::UniqueFd> inherited;  // Sockets and files, under the numbers that they have here.
  std::vector<os::UniqueFd> listeners;  // They become descriptors 3, 4...; all these lie above.
  os::UniqueFd output_file;

  ServiceCgroups cgroups;
  os::UniqueFd net_namespace;
  std::vector<std::string> mounts_in_sys;  // Relative to /sys; carried over into a new one.

  std::string oom_score_adjust;  // Empty if the inherited one is right.
  std::vector<FileWrite> writes;
  std::optional<unsigned long> timer_slack;
  std::optional<Scheduling> scheduling;
  std::vector<model::Rlimit> rlimits;

  std::string exec_context;           // Empty leaves the SELinux domain to the policy.
  std::optional<Identity> identity;   // None stays root.
  std::optional<uint64_t> kept_bits;  // Capabilities, if the service lists any or none.
  Capabilities capabilities;          // To set after the change of user; may be null.
};

}  // namespace splinit::subcontextd
