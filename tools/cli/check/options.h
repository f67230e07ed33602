#pragma once

#include <string>
#include <vector>

#include "protocol/common.model.h"
#include "tools/cli/system/system.h"

namespace splinit::check {

struct Options {
  std::vector<std::string> paths;  // Device trees, source folders and files.
  std::vector<model::Variable> properties;
  std::vector<std::string> ignored_codes;
  bool stock = false;    // Also flag what Android's own init would reject or misread.
  std::string baseline;  // A file with the output of an earlier run, whose findings are left out.
  cli::SystemOptions system;  // How to put a tree together.
};

}  // namespace splinit::check
