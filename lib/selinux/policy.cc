// Questions to the loaded policy, through libselinux.
#include <selinux/avc.h>
#include <selinux/selinux.h>

#include <cstdarg>
#include <cstdio>
#include <memory>
#include <mutex>

#include "absl/strings/ascii.h"
#include "lib/os/log.h"
#include "lib/selinux/selinux.h"

namespace splinit::selinux {
namespace {

using OwnedContext = std::unique_ptr<char, void (*)(char*)>;

// NOLINTNEXTLINE(cert-dcl50-cpp): libselinux's signature.
__attribute__((format(printf, 2, 3))) int LogFromLibrary(int type, const char* format, ...) {
  char text[1024];
  va_list arguments;
  va_start(arguments, format);
  vsnprintf(text, sizeof text, format, arguments);
  va_end(arguments);
  const bool matters = type == SELINUX_ERROR || type == SELINUX_AVC;
  os::Log(matters ? os::LogLevel::kWarning : os::LogLevel::kDebug,
          absl::StripTrailingAsciiWhitespace(text));
  return 0;
}

int DescribeAccess(void* detail, security_class_t /*unused*/, char* text, size_t size) {
  snprintf(text, size, "%s", static_cast<const char*>(detail));
  return 0;
}

// libselinux keeps its caches of classes and decisions in globals without a lock.
std::unique_lock<std::mutex> EnterLibrary() {
  static std::mutex mutex;
  std::unique_lock lock(mutex);
  selinux_set_callback(SELINUX_CB_LOG, {.func_log = LogFromLibrary});
  selinux_set_callback(SELINUX_CB_AUDIT, {.func_audit = DescribeAccess});
  return lock;
}

// Empty if executing the file leaves `source` as it is.
absl::StatusOr<std::string> Transition(const std::string& source, const char* file_label) {
  const auto lock = EnterLibrary();
  char* computed = nullptr;
  if (security_compute_create_raw(source.c_str(), file_label, string_to_security_class("process"),
                                  &computed) != 0) {
    return ErrnoError("cannot ask the SELinux policy for the domain of ", file_label);
  }
  const OwnedContext domain(computed, freecon);
  return source == domain.get() ? "" : domain.get();
}

// Returns 0 or an errno, and logs a denial if there is a `detail`. Not selinux_check_access, which
// allows everything on a system that has no /etc/selinux/config.
int Decide(const std::string& source, const std::string& target, const char* object_class,
           const char* permission, const char* detail) {
  const auto lock = EnterLibrary();
  static bool has_cache = false;
  if (!has_cache && avc_open(nullptr, 0) != 0) return EIO;
  has_cache = true;
  const security_class_t class_id = string_to_security_class(object_class);
  const access_vector_t wanted = class_id == 0 ? 0 : string_to_av_perm(class_id, permission);
  if (wanted == 0) return security_deny_unknown() == 0 || !IsEnforcing() ? 0 : EINVAL;
  security_id_t source_id = nullptr;
  security_id_t target_id = nullptr;
  if (avc_context_to_sid_raw(source.c_str(), &source_id) != 0 ||
      avc_context_to_sid_raw(target.c_str(), &target_id) != 0) {
    return EINVAL;
  }
  av_decision decision{};
  const int result = detail == nullptr ? avc_has_perm_noaudit(source_id, target_id, class_id,
                                                              wanted, nullptr, &decision)
                                       : avc_has_perm(source_id, target_id, class_id, wanted,
                                                      nullptr, const_cast<char*>(detail));
  return result == 0 ? 0 : errno == EINVAL ? EINVAL : EACCES;
}

}  // namespace

absl::Status CheckAccess(const std::string& source, const std::string& target,
                         const char* object_class, const char* permission,
                         const std::string& detail) {
  const int error = Decide(source, target, object_class, permission, detail.c_str());
  if (error == 0) return absl::OkStatus();
  const char* cause = error == EINVAL ? " (the policy lacks one of these)" : "";
  return absl::PermissionDeniedError(Cat("the SELinux policy does not allow ", source, " { ",
                                         permission, " } on ", target, " (", object_class, ")",
                                         cause));
}

bool IsAllowed(const std::string& source, const std::string& target, const char* object_class,
               const char* permission) {
  return Decide(source, target, object_class, permission, nullptr) == 0;
}

absl::StatusOr<std::string> DomainOf(const std::string& executable) {
  char* found = nullptr;
  if (getfilecon_raw(executable.c_str(), &found) < 0) {
    return ErrnoError("cannot read the SELinux label of ", executable);
  }
  const OwnedContext label(found, freecon);
  // Policies written for Android start their transitions at init, though subcontextd launches.
  auto domain = Transition(kInitContext, label.get());
  if (domain.ok() && !domain->empty()) return domain;
  const std::string launcher = OwnContext();
  domain = Transition(launcher, label.get());
  if (!domain.ok() || !domain->empty()) return domain;

  const std::string refusal =
      Cat(executable, " has no SELinux domain: the policy has no transition from ", kInitContext,
          " for its label ", label.get(),
          "; label it in file_contexts and add the transition, or give the service a 'seclabel'");
  if (IsEnforcing()) return absl::FailedPreconditionError(refusal);
  os::LogWarning(refusal);
  return launcher;
}

}  // namespace splinit::selinux
