// The options of a service: one row each.
#pragma once

#include <span>
#include <string_view>

#include "lib/os/status.h"
#include "lib/os/users.h"
#include "lib/rc/keywords.h"
#include "lib/text/expand.h"
#include "protocol/config.model.h"

namespace splinit::rc {

struct OptionLine {
  const Arguments& args;  // Their number is right.
  model::ServiceSpec& service;
  const text::PropertyLookup& properties;
  const os::UserDatabase* users;  // May be null.
};

struct OptionKeyword {
  std::string_view name;
  size_t min_arguments;
  size_t max_arguments;
  std::string_view usage;
  // An unknown user or group gives absl::IsNotFound and is kept, to be looked up at the launch.
  // An unset property gives absl::IsUnavailable.
  // Null for `onrestart` and obsolete options, which the parser handles.
  absl::Status (*apply)(const OptionLine&);
  bool drops_privileges = false;  // The service must not start without it.
  OnAndroid on_android = OnAndroid::kKnown;
};

std::span<const OptionKeyword> OptionKeywords();
const OptionKeyword* FindOption(std::string_view name);

}  // namespace splinit::rc
