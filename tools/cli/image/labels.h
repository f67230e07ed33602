// The SELinux labels that Android's build would give a system's files.
#pragma once

#include <string>
#include <string_view>

#include "lib/selinux/file_contexts.h"
#include "tools/cli/system/layout.h"

namespace splinit::cli {

// For the tools that want a table and for those that do not.
struct Labels {
  // Android labels its images by a table that it does not ship. This makes that of the ones that it
  // ships. `root` is where `layout` has been written.
  static Labels Load(const Layout& layout, const std::string& root);

  std::string table;
  selinux::FileContexts contexts;
};

// A line of file_contexts that is about `path` alone.
std::string EntryForOneFile(std::string_view path, std::string_view label);

}  // namespace splinit::cli
