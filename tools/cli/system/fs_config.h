// The two kinds of table in which Android's build gives files their owners, modes and capabilities.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "tools/cli/unpack/attributes.h"

namespace splinit::cli {

// In both, a mode has no type.
struct FsConfigRule {
  std::string pattern;
  unpack::FileAttributes attributes;

  // `path` is the device's.
  bool Matches(std::string_view path, bool is_folder) const;
};

// A partition's etc/fs_config_files or etc/fs_config_dirs, which have only the board's exceptions.
absl::StatusOr<std::vector<FsConfigRule>> ParseFsConfig(std::string_view bytes);

// One of the target files' META/*filesystem_config.txt, which name every file.
absl::StatusOr<unpack::AttributeTable> ParseFilesystemConfig(std::string_view text);

}  // namespace splinit::cli
