#pragma once

#include <string>

#include "tools/cli/explain/facts.h"

namespace splinit::cli {

// The JSON that plot_page.html draws. It is safe inside a <script> element.
std::string PageData(const SystemFacts& facts);

}  // namespace splinit::cli
