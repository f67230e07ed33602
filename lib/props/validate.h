// What makes a name or a value legal. None of these makes a system call.
#pragma once

#include <string_view>

#include "lib/os/status.h"

namespace splinit::props {

inline constexpr size_t kMaxNameLength = 1024;
inline constexpr char kPowerControl[] = "sys.powerctl";

// A client sets it to a path to have that tree relabelled. It takes the value when that is done.
inline constexpr char kRelabel[] = "selinux.restorecon_recursive";
// How propertyd passes the request on to the engine.
inline constexpr char kRelabelControl[] = "ctl.restorecon_recursive";

constexpr bool IsControl(std::string_view name) { return name.starts_with("ctl."); }
// Setting one of these asks for something, and stores nothing.
constexpr bool IsMessage(std::string_view name) { return IsControl(name) || name == kPowerControl; }
constexpr bool IsPersistent(std::string_view name) {
  return name.starts_with("persist.") || name.starts_with("next_boot.");
}

absl::Status CheckName(std::string_view name);
// Its length and its encoding.
absl::Status CheckValue(std::string_view name, std::string_view value);
// `type` is as in property_contexts: "int", "enum on off". Every type allows the empty value.
absl::Status CheckType(std::string_view type, std::string_view value);
// Whether property_contexts may give `type`.
absl::Status CheckTypeName(std::string_view type);

}  // namespace splinit::props
