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

struct UnifiedController {
  bool needs_activation = false;
  bool optional = false;
  uint32_t max_activation_depth = UINT32_MAX;  // It is activated only in cgroups less deep.
  std::string path;                            // Below the root, as written.
};

// What the firmware's libprocessgroup and libcgrouprc expect. That changed within release 15.
struct CgroupReaders {
  bool separate_apps = false;  // The folders uid_U of the v2 hierarchy lie in kAppsAndSystem.
  bool read_rc = true;
  bool rc_has_depth = false;
};
inline constexpr const char* kAppsAndSystem[] = {"apps", "system"};

// Takes the two libraries' files. One that is missing is empty.
CgroupReaders ExamineCgroupReaders(std::string_view processgroup, std::string_view cgrouprc);

struct CgroupConfig {
  std::map<std::string, Hierarchy, std::less<>> legacy;  // Version 1, by controller.
  Hierarchy unified{.path = "/sys/fs/cgroup"};
  std::map<std::string, UnifiedController, std::less<>> unified_controllers;
  bool is_from_file = false;
  bool memcg_per_app = false;  // Every process gets a cgroup in the v1 memory hierarchy.
  CgroupReaders readers;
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
