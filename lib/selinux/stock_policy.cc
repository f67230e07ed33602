// Through selinuxfs itself: libselinux's cache would learn to allow what a permissive system lets
// pass, and the first stage, which shares code that asks, does without the library.
#include "lib/selinux/stock_policy.h"

#include <cstdlib>
#include <vector>

#include "lib/os/files.h"
#include "lib/selinux/policy_files.h"
#include "lib/selinux/selinux.h"
#include "lib/text/lines.h"

namespace splinit::selinux {
namespace {

// 0 if the policy has no such class or permission.
unsigned long NumberInPolicy(std::string_view object_class, std::string_view entry) {
  const auto text = os::ReadFile(Cat(kMountPoint, "/class/", object_class, "/", entry));
  return text.ok() ? std::strtoul(text->c_str(), nullptr, 10) : 0;
}

}  // namespace

std::string OptionalAccess::Describe() const {
  return Cat("under this SELinux policy, ", loss, "; that needs ", rules, " in ",
             kAddedPolicySource,
             breaks_neverallow ? ", which breaks a neverallow rule of Android's" : "");
}

bool KnowsContext(const std::string& context) {
  const int error = SetExecContext(context.c_str());
  if (error == 0) SetExecContext("\n");  // The kernel takes that for no context.
  return error != EINVAL;
}

bool HasStockPolicy() {
  // No process reloads the policy, or asks before it is loaded and goes on without an exec.
  static const bool is_stock =
      IsEnabled() && OwnContext() == kInitContext && !KnowsContext("u:r:init_engine:s0");
  return is_stock;
}

bool Withholds(std::string_view source_type, std::string_view target_type,
               std::string_view object_class, std::string_view permission) {
  if (!HasStockPolicy()) return false;
  const unsigned long position = NumberInPolicy(object_class, Cat("perms/", permission));
  const auto oracle = os::Open(Cat(kMountPoint, "/access"), O_RDWR);
  if (position == 0 || !oracle.ok()) return false;
  const std::string question = Cat("u:r:", source_type, ":s0 u:object_r:", target_type, ":s0 ",
                                   NumberInPolicy(object_class, "index"));
  char answer[64] = "";  // The first of its numbers has a bit for each permission that is allowed.
  return write(oracle->get(), question.data(), question.size()) > 0 &&
         read(oracle->get(), answer, sizeof answer - 1) > 0 &&
         (std::strtoul(answer, nullptr, 16) >> (position - 1) & 1) == 0;
}

std::string TypeOf(std::string_view context) {
  const std::vector<std::string_view> fields = text::Split(context, ':');
  return fields.size() > 2 ? std::string(fields[2]) : "";
}

}  // namespace splinit::selinux
