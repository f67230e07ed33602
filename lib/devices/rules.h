// ueventd.rc: who owns which device, where its node goes, and where firmware comes from.
//
// Parsing makes no system call. Files add to one Rules in order, and where several rules match a
// path the last one wins.
#pragma once

#include <sys/stat.h>
#include <sys/types.h>

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lib/devices/names.h"
#include "lib/os/users.h"
#include "lib/text/expand.h"
#include "protocol/common.model.h"

namespace splinit::devices {

// A path that may hold '*'. A single '*' at the end matches anything; elsewhere it stops at '/',
// unless `crosses_slashes`.
struct Pattern {
  std::string text;
  bool crosses_slashes = false;

  bool Matches(const std::string& path) const;
  // What every matching path starts with.
  std::string_view FixedPrefix() const;
};

struct Access {
  mode_t mode = 0600;
  uid_t user = 0;
  gid_t group = 0;
  bool operator==(const Access&) const = default;
};

struct NodeRule {
  Pattern pattern;
  Access access;
};

struct AttributeRule {
  Pattern pattern;
  std::string attribute;
  Access access;

  // A device is matched by its path in /sys/devices, /sys/class or /sys/bus.
  bool Matches(const std::string& device_path, const std::string& subsystem) const;
};

struct FirmwareHandler {
  Pattern device_path;
  uid_t user = 0;
  gid_t group = 0;
  std::string command;
};

struct Rules {
  std::vector<NodeRule> nodes;
  std::vector<AttributeRule> attributes;
  std::map<std::string, Placement> subsystems;
  std::map<std::string, Placement> drivers;
  std::vector<std::string> firmware_directories;
  std::vector<FirmwareHandler> firmware_handlers;
  bool modalias_handling = false;
  int socket_buffer_size = 0;  // 0 leaves it as it is.
  bool parallel_restorecon = false;
  std::vector<std::string> parallel_restorecon_directories;

  // For a node that is known by any of `names`.
  std::optional<Access> AccessFor(const std::vector<std::string>& names) const;
};

struct Import {
  model::Location where;
  std::string path;  // Not yet expanded.
};

// Adds the file `name`, whose content is `bytes`, to `rules`. A bad line is skipped and gives a
// finding. Returns the file's imports, which take effect after it.
std::vector<Import> ParseRules(const std::string& name, std::string_view bytes,
                               const os::UserDatabase& users, Rules& rules,
                               std::vector<model::Finding>& findings);

struct LoadedRules {
  Rules rules;
  std::vector<std::string> files;
  std::vector<model::Finding> findings;
};

// Reads a system's files below the folder `root`, at today's paths and the older ones, with their
// imports. For a standard /dev, they add to the rules that every distribution has.
LoadedRules LoadRules(const std::string& root, const text::PropertyLookup& properties,
                      const os::UserDatabase& users, const os::Conventions& conventions = {});

// The same for files that are not this machine's. Each function follows links.
struct RuleFiles {
  std::function<absl::StatusOr<struct stat>(const std::string& path)> stat;
  std::function<absl::StatusOr<std::vector<std::string>>(const std::string& folder)> list;
  std::function<absl::StatusOr<std::string>(const std::string& path)> read;
};
LoadedRules LoadRulesFrom(const RuleFiles& files, const text::PropertyLookup& properties,
                          const os::UserDatabase& users, const os::Conventions& conventions);

}  // namespace splinit::devices
