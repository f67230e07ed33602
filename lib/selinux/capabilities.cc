#include "lib/selinux/capabilities.h"

#include <sys/capability.h>

#include <algorithm>
#include <memory>
#include <type_traits>

namespace splinit::selinux {

absl::Status KeepCapabilities(std::initializer_list<int> kept) {
  const std::unique_ptr<std::remove_pointer_t<cap_t>, int (*)(void*)> sets(cap_get_proc(),
                                                                           cap_free);
  if (!sets) return ErrnoError("cannot read the capabilities");
  cap_flag_value_t may_bound = CAP_CLEAR;
  cap_get_flag(sets.get(), CAP_SETPCAP, CAP_EFFECTIVE, &may_bound);
  for (cap_value_t capability = 0; capability < cap_max_bits(); ++capability) {
    if (std::find(kept.begin(), kept.end(), capability) != kept.end()) continue;
    if (may_bound == CAP_SET && cap_drop_bound(capability) != 0) {
      return ErrnoError("cannot drop capability ", capability, " from the bounding set");
    }
    for (const cap_flag_t set : {CAP_EFFECTIVE, CAP_PERMITTED, CAP_INHERITABLE}) {
      cap_set_flag(sets.get(), set, 1, &capability, CAP_CLEAR);
    }
  }
  if (cap_set_proc(sets.get()) != 0) return ErrnoError("cannot drop capabilities");
  return absl::OkStatus();
}

}  // namespace splinit::selinux
