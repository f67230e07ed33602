#pragma once

#include <string>

#include "tools/cli/system/layout.h"

namespace splinit::cli {

// A file has one SELinux label. Where the tree's file_contexts give the names of the multi-call
// executable different ones, this makes one copy for each label. `layout` has been written to
// `root`.
absl::Status CopyLabelledPrograms(const Layout& layout, const std::string& root);

}  // namespace splinit::cli
