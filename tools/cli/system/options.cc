#include "tools/cli/system/options.h"

#include <unistd.h>

#include <algorithm>
#include <climits>
#include <cstdlib>

#include "absl/strings/ascii.h"
#include "lib/os/files.h"

namespace splinit::cli {
namespace {

absl::StatusOr<std::string> ReadablePath(std::string_view what, const std::string& path) {
  char real[PATH_MAX];
  if (realpath(path.c_str(), real) == nullptr) return ErrnoError(what, " ", path);
  if (access(real, os::IsDirectory(real) ? R_OK | X_OK : R_OK) != 0) {
    return ErrnoError("cannot read ", what, " ", path);
  }
  return real;
}

}  // namespace

void AddSystemOptions(Command& command, SystemArguments& arguments) {
  command.options.push_back({"--partition", "NAME=PATH",
                             "Take a partition (system, vendor, boot, ramdisk, root...) from this "
                             "folder or image; repeatable",
                             &arguments.partitions});
  command.options.push_back(
      {"--as-is", "", "TREE is the root folder: repair and guess nothing", &arguments.as_is});
}

absl::StatusOr<SystemOptions> ParseSystemOptions(const std::string& tree,
                                                 const SystemArguments& arguments) {
  SystemOptions options{.as_is = arguments.as_is};
  ASSIGN_OR_RETURN(options.tree, ReadablePath("TREE", tree));
  for (const std::string& text : arguments.partitions) {
    const std::string name = text.substr(0, text.find('='));
    const auto is_legal = [](char c) { return absl::ascii_isalnum(c) || c == '_'; };
    if (name.empty() || name == text || !std::ranges::all_of(name, is_legal)) {
      return Invalid("--partition takes NAME=PATH, such as vendor=vendor.img, not '", text, "'");
    }
    ASSIGN_OR_RETURN(std::string path,
                     ReadablePath("--partition " + name, text.substr(name.size() + 1)));
    if (path == "/") return Invalid("--partition ", name, " cannot be the host's root folder");
    std::erase_if(options.partitions, [&](const auto& old) { return old.name == name; });
    options.partitions.push_back({.name = name, .value = std::move(path)});
  }
  return options;
}

}  // namespace splinit::cli
