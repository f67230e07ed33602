#include <sys/stat.h>

#include <algorithm>
#include <unordered_map>

#include "absl/strings/ascii.h"
#include "lib/os/files.h"
#include "lib/text/decode.h"
#include "lib/text/lines.h"
#include "subcontextd/launch/preparation.h"

namespace splinit::subcontextd {
namespace {

constexpr off_t kLargestEnvironmentFile = 128 << 10;

// As a shell reads the right side of an assignment, but nothing is expanded, and spaces between
// words stay.
absl::StatusOr<std::string> Unquote(std::string_view text) {
  std::string value;
  std::string spaces;
  char quote = 0;
  for (size_t at = 0; at < text.size(); ++at) {
    const char next = text[at];
    if (quote == 0 && absl::ascii_isblank(next)) {
      spaces += next;
      continue;
    }
    if (quote == 0 && next == '#' && !spaces.empty()) break;
    if (at > spaces.size()) value += spaces;
    spaces.clear();
    const bool escapes =
        next == '\\' && at + 1 < text.size() &&
        (quote == 0 ||
         (quote == '"' && std::string_view("\"\\$`").find(text[at + 1]) != std::string_view::npos));
    if (next == quote) {
      quote = 0;
    } else if (quote == 0 && (next == '"' || next == '\'')) {
      quote = next;
    } else {
      value += escapes ? text[++at] : next;
    }
  }
  if (quote != 0) return Invalid("its quote is not closed on this line");
  return value;
}

absl::Status TakeAssignment(std::string_view line, Preparation& launch) {
  if (line.starts_with("export ")) line.remove_prefix(line.find(' '));
  const size_t equals = line.find('=');
  const std::string_view name = text::Trim(line.substr(0, equals));
  const auto fits_name = [](char c) { return absl::ascii_isalnum(c) || c == '_'; };
  if (equals == std::string_view::npos || name.empty() || !std::ranges::all_of(name, fits_name)) {
    return Invalid("it is not NAME=VALUE");
  }
  ASSIGN_OR_RETURN(const std::string value, Unquote(line.substr(equals + 1)));
  launch.SetVariable(name, value);
  return absl::OkStatus();
}

absl::Status ReadEnvironmentFile(const std::string& path, Preparation& launch) {
  ASSIGN_OR_RETURN(const os::UniqueFd file, os::Open(path, O_RDONLY | O_NONBLOCK));
  struct stat info {};
  if (fstat(file.get(), &info) != 0 || !S_ISREG(info.st_mode) ||
      info.st_size > kLargestEnvironmentFile) {
    return Invalid(path, " is not a regular file of at most 128 KiB");
  }
  ASSIGN_OR_RETURN(const std::string bytes, os::ReadAll(file.get()));
  const auto decoded = text::Decode(bytes);
  RETURN_IF_ERROR(Annotate(decoded.status(), path));
  for (const text::Line& line : text::ContentLines(*decoded)) {
    launch.Report("env_file", Annotate(TakeAssignment(line.text, launch),
                                       Cat(path, ":", line.number, " is skipped")));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status PlanEnvironment(Preparation& launch) {
  const model::ProcessSpec& spec = launch.plan.spec;
  // As SetVariable for each, which would take quadratic time.
  std::unordered_map<std::string_view, const std::string*> last_values;
  for (const auto& [name, value] : spec.environment) last_values[name] = &value;
  std::erase_if(launch.plan.environment, [&](std::string_view entry) {
    return last_values.contains(entry.substr(0, entry.find('=')));
  });
  for (const auto& [name, value] : spec.environment) {
    if (last_values[name] == &value) launch.plan.environment.push_back(Cat(name, "=", value));
  }
  for (const auto& [path, may_be_absent] : spec.environment_files) {
    const absl::Status status = ReadEnvironmentFile(path, launch);
    if (!may_be_absent || !absl::IsNotFound(status)) RETURN_IF_ERROR(Annotate(status, "env_file"));
  }
  return absl::OkStatus();
}

}  // namespace splinit::subcontextd
