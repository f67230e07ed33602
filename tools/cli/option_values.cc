#include "tools/cli/option_values.h"

#include <algorithm>

#include "absl/strings/numbers.h"
#include "lib/props/validate.h"
#include "lib/text/hints.h"

namespace splinit::cli {

absl::StatusOr<model::Variable> ParseAssignment(std::string_view option, const std::string& text) {
  const size_t equals = text.find('=');
  if (equals == 0 || equals == std::string::npos) {
    return Invalid(option, " takes NAME=VALUE, not '", text, "'");
  }
  model::Variable property{.name = text.substr(0, equals), .value = text.substr(equals + 1)};
  absl::Status status = props::CheckName(property.name);
  if (status.ok()) status = props::CheckValue(property.name, property.value);
  if (status.ok() && props::IsMessage(property.name)) {
    status = Invalid("it is a request to init, and holds no value");
  }
  if (!status.ok())
    return Invalid(option, " ", splinit::text::Quoted(property.name), ": ", status.message());
  return property;
}

absl::StatusOr<os::Nanos> ParseSeconds(std::string_view option, const std::string& text) {
  double seconds = 0;
  if (!absl::SimpleAtod(text, &seconds) || !(seconds > 0 && seconds < 1e9)) {
    return Invalid(option, " takes a number of seconds above 0, not '", text, "'");
  }
  return std::max<os::Nanos>(1, static_cast<os::Nanos>(seconds * os::kSecond));
}

}  // namespace splinit::cli
