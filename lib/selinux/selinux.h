// Security contexts of processes and sockets, and questions to the loaded policy.
//
// A program asks IsEnabled() once. Throughout, the empty string stands for "no context", and
// setting it does nothing, so code that passes contexts along needs no second path for a system
// without SELinux. Every function may be called from any thread.
#pragma once

#include <string>
#include <string_view>

#include "lib/os/status.h"

namespace splinit::selinux {

inline constexpr char kInitContext[] = "u:r:init:s0";
inline constexpr char kVendorInitContext[] = "u:r:vendor_init:s0";
inline constexpr char kMountPoint[] = "/sys/fs/selinux";

// True when the kernel is ours and has a policy. In a container the policy is the host's: false.
bool IsEnabled();
bool IsEnforcing();

// Both are empty when the kernel has none to tell.
std::string OwnContext();
std::string PeerContext(int socket);

// Whether `source` has `permission` on `target`. A denial is logged as the kernel logs its own,
// with `detail` (such as "property=a.b pid=7"), and is an error unless the system is permissive.
absl::Status CheckAccess(const std::string& source, const std::string& target,
                         const char* object_class, const char* permission,
                         const std::string& detail = "");
// The same question, without logging a denial.
bool IsAllowed(const std::string& source, const std::string& target, const char* object_class,
               const char* permission);

// The domain in which init runs `executable`, by the policy's type transitions. If there is none,
// an enforcing system refuses, and a permissive one warns and gives the caller's own context.
absl::StatusOr<std::string> DomainOf(const std::string& executable);

// Chooses the context of this thread's next exec. Returns 0 or an errno. Safe after vfork.
int SetExecContext(const char* context);

// While it lives, what this thread creates gets `context`.
class ScopedLabel {
 public:
  enum Kind { kFiles, kSockets };

  explicit ScopedLabel(const std::string& context, Kind kind = kFiles);
  ScopedLabel(const ScopedLabel&) = delete;
  ScopedLabel& operator=(const ScopedLabel&) = delete;
  ~ScopedLabel();

  // An error if the policy does not know the context.
  const absl::Status& status() const { return status_; }

 private:
  const char* attribute_ = nullptr;
  absl::Status status_;
};

// The label of the file itself, not of a link's target. Empty if it has none.
std::string FileLabel(const std::string& path);
absl::Status SetFileLabel(const std::string& path, const std::string& context);

}  // namespace splinit::selinux
