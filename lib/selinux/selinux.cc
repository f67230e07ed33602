// Contexts as the kernel shows them in /proc and in extended attributes. libselinux's own calls
// for these keep per-thread state, which a child of vfork would share with its parent.
#include "lib/selinux/selinux.h"

#include <linux/magic.h>
#include <sys/socket.h>
#include <sys/statfs.h>
#include <sys/xattr.h>

#include <cstring>

#include "lib/os/files.h"
#include "lib/os/place.h"

namespace splinit::selinux {
namespace {

constexpr char kLabelAttribute[] = "security.selinux";
constexpr size_t kMaxContext = 1024;

std::string ContextFrom(const char* bytes, ssize_t size) {
  return size <= 0 ? std::string() : std::string(bytes, strnlen(bytes, size));
}

int WriteAttribute(const char* attribute, const char* context) {
  const os::UniqueFd fd(open(attribute, O_WRONLY | O_CLOEXEC));
  return fd.valid() && write(fd.get(), context, strlen(context)) >= 0 ? 0 : errno;
}

absl::Status LabelError(std::string_view what, const std::string& context) {
  if (errno == EINVAL) return Invalid(what, ": the SELinux policy has no context '", context, "'");
  return ErrnoError(what, " as ", context);
}

}  // namespace

bool IsEnabled() {
  struct statfs info {};
  if (statfs(kMountPoint, &info) != 0 || static_cast<uint32_t>(info.f_type) != SELINUX_MAGIC) {
    return false;
  }
  // Until a policy is loaded, every process is "kernel".
  return os::HasOwnKernel() && OwnContext().find(':') != std::string::npos;
}

bool IsEnforcing() {
  const auto enforce = os::ReadFile(Cat(kMountPoint, "/enforce"));
  return !enforce.ok() || !enforce->starts_with('0');
}

std::string OwnContext() {
  const auto context = os::ReadFile("/proc/thread-self/attr/current");
  return context.ok() ? ContextFrom(context->data(), context->size()) : "";
}

std::string PeerContext(int socket) {
  char context[kMaxContext];
  socklen_t size = sizeof context;
  if (getsockopt(socket, SOL_SOCKET, SO_PEERSEC, context, &size) != 0) return "";
  return ContextFrom(context, size);
}

int SetExecContext(const char* context) {
  return *context == '\0' ? 0 : WriteAttribute("/proc/thread-self/attr/exec", context);
}

ScopedLabel::ScopedLabel(const std::string& context, Kind kind) {
  if (context.empty()) return;
  const char* attribute =
      kind == kFiles ? "/proc/thread-self/attr/fscreate" : "/proc/thread-self/attr/sockcreate";
  errno = WriteAttribute(attribute, context.c_str());
  if (errno == 0) {
    attribute_ = attribute;
  } else {
    status_ = LabelError("cannot label it", context);
  }
}

ScopedLabel::~ScopedLabel() {
  if (attribute_ == nullptr) return;
  const int saved_errno = errno;
  WriteAttribute(attribute_, "");
  errno = saved_errno;
}

std::string FileLabel(const std::string& path) {
  char context[kMaxContext];
  return ContextFrom(context, lgetxattr(path.c_str(), kLabelAttribute, context, sizeof context));
}

absl::Status SetFileLabel(const std::string& path, const std::string& context) {
  if (context.empty() ||
      lsetxattr(path.c_str(), kLabelAttribute, context.c_str(), context.size() + 1, 0) == 0) {
    return absl::OkStatus();
  }
  return LabelError(Cat("cannot label ", path), context);
}

}  // namespace splinit::selinux
