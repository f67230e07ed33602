// A stock policy is one that was written for Android's init, and so has no domain for the engine.
// It grants `init` just what that init does, and splinit does the same under it. Asking first keeps
// denials out of the log.
#pragma once

#include <string>
#include <string_view>

#include "lib/selinux/optional_access.h"

namespace splinit::selinux {

// False in every domain but init's, since the others may not ask.
bool HasStockPolicy();

// Whether the policy is a stock one that knows both types and does not give the first `permission`
// on the second. The answer is the same on a permissive system.
bool Withholds(std::string_view source_type, std::string_view target_type,
               std::string_view object_class, std::string_view permission);
inline bool Withholds(const OptionalAccess& access) {
  return Withholds(access.source, access.target, access.object_class, access.permission);
}

// Whether the policy has this context. The caller needs the permission setexec.
bool KnowsContext(const std::string& context);

// "device" for "u:object_r:device:s0".
std::string TypeOf(std::string_view context);

}  // namespace splinit::selinux
