// The properties that a system starts with, as far as its files and arguments tell.
#pragma once

#include <string>
#include <vector>

#include "lib/props/prop_file.h"
#include "tools/cli/system/system.h"

namespace splinit::cli {

// What `androidboot.` and `splinit.prop.` words set, with ro.hardware. A later word wins.
PropertyMap PropertiesOfArguments(const std::vector<std::string>& words);

// A layout's prop files, each of which is parsed once. The arguments choose which are imported.
class PropFiles {
 public:
  explicit PropFiles(const Layout& layout, os::Conventions conventions = {})
      : layout_(layout), conventions_(std::move(conventions)) {}

  // What they set, with `arguments` on top.
  PropertyMap Under(const PropertyMap& arguments);

 private:
  const Layout& layout_;
  const os::Conventions conventions_;
  std::map<std::string, std::optional<props::PropFile>> parsed_;
};

// Empty if it is not set.
std::string ValueOf(const PropertyMap& properties, std::string_view name);

}  // namespace splinit::cli
