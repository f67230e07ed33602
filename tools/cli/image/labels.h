// The SELinux labels that Android's build would give a system's files.
#pragma once

#include <string>

#include "lib/selinux/file_contexts.h"
#include "tools/cli/system/layout.h"

namespace splinit::cli {

// Android labels its images by a table that it does not ship. This makes that of the ones that it
// ships. `root` is where `layout` has been written.
selinux::FileContexts BuildLabels(const Layout& layout, const std::string& root);

}  // namespace splinit::cli
