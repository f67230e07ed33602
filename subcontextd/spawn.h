// Makes a process from a plan in which every name is resolved and every file is open.
//
// The process is a child of PID 1 and, until it executes its program, runs in this daemon's memory
// while the launching thread sleeps. Either may be killed meanwhile without harm to the other, so
// the new process allocates nothing and takes no lock, and reports only through its ledger record.
#pragma once

#include <sys/capability.h>
#include <sys/types.h>

#include <memory>
#include <optional>
#include <string>
#include <type_traits>
#include <vector>

#include "lib/os/unique_fd.h"
#include "subcontextd/ledger.h"
#include "subcontextd/turnstile.h"

namespace splinit::subcontextd {

// What a Mishap befell.
enum class Task : uint8_t {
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
  kIoPriority,
  kPriority,
  kRlimit,
  kDomain,
  kBoundingSet,
  kGroups,
  kUser,
  kCapabilities,
  kExecute,
};

struct FileWrite {
  Task task;
  std::string path;
  std::string value;  // "<pid>" stands for the new process.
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

struct Plan {
  const std::string& name;
  const model::ProcessSpec& spec;

  std::vector<std::string> environment;
  int input = -1;
  int output = -1;
  bool on_console = false;
  std::vector<os::UniqueFd> inherited;  // Sockets and files, under the numbers that they have here.
  os::UniqueFd output_file;

  os::UniqueFd cgroup;
  bool cgroup_is_new = false;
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

// Returns when the process has executed its program, has given up, or is held by `sigstop`. The
// record tells which. An error means that no process was made.
absl::Status Spawn(const Plan& plan, Record& record, Turn turn);

// Waits likewise for a process that a predecessor made.
void AwaitSpawned(const Record& record);

}  // namespace splinit::subcontextd
