// Reads the boot's arguments, the prop files and the property_contexts.
#pragma once

#include <functional>
#include <string>
#include <string_view>
#include <vector>

#include "lib/os/conventions.h"
#include "lib/os/status.h"
#include "lib/props/boot_arguments.h"
#include "propertyd/sources/defaults.h"
#include "protocol/common.model.h"

namespace splinit::propertyd {

struct Sources {
  std::string root;  // Before every path; empty for the running system.
  // Whether a value may be set. `vendor` is true for the files of vendor and odm.
  std::function<absl::Status(std::string_view name, std::string_view value, bool vendor)> check;
  std::vector<model::Finding>* findings = nullptr;
  os::Conventions conventions;
};

Defaults LoadDefaults(const props::BootArguments& arguments, const Sources& sources);

// One prop file and its imports, whose paths are expanded with `known`.
Defaults LoadPropFile(const std::string& path, const Defaults& known, const Sources& sources);

// Every partition's property_contexts, serialized.
std::string LoadContexts(const std::string& root, std::vector<model::Finding>& findings);

// Reads a file that decides who is trusted: one that others can write is refused.
absl::StatusOr<std::string> ReadTrustedFile(const std::string& path);

}  // namespace splinit::propertyd
