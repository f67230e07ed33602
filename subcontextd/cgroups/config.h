// Android's cgroups.json and task_profiles.json. Each is read from the system, then from the file
// for the device's first API level, then from the vendor; a later entry replaces one of its name.
#pragma once

#include <sys/types.h>

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "lib/os/status.h"
#include "lib/text/expand.h"

namespace splinit::subcontextd {

struct Hierarchy {
  std::string path;
  mode_t mode = 0755;
  std::string user;
  std::string group;
  bool optional = false;
};

struct CgroupConfig {
  std::map<std::string, Hierarchy, std::less<>> legacy;  // Version 1, by controller.
  Hierarchy unified{.path = "/sys/fs/cgroup"};
  std::map<std::string, bool, std::less<>> unified_controllers;  // True if it needs activation.
  bool is_from_file = false;
};

struct ProfileAction {
  std::string name;
  std::map<std::string, std::string, std::less<>> parameters;
};

struct ProfileAttribute {
  std::string controller;
  std::string file;
  std::string unified_file;
};

struct ProfileConfig {
  struct Profile {
    std::vector<ProfileAction> actions;
    std::vector<std::string> members;  // Of an aggregate.
  };
  std::map<std::string, ProfileAttribute, std::less<>> attributes;
  std::map<std::string, Profile, std::less<>> profiles;
};

// Each adds one file's content to `config`, or else leaves it alone.
absl::Status ParseCgroups(std::string_view bytes, CgroupConfig& config);
absl::Status ParseTaskProfiles(std::string_view bytes, ProfileConfig& config);

// A file that cannot be read adds a line to `problems`.
CgroupConfig LoadCgroups(const text::PropertyLookup& properties,
                         std::vector<std::string>& problems);
ProfileConfig LoadTaskProfiles(const text::PropertyLookup& properties,
                               std::vector<std::string>& problems);

}  // namespace splinit::subcontextd
