// Arguments of commands, for those who run them and those who check them. Each function takes the
// whole command, keyword first and properties expanded, with as many arguments as its row in
// keywords.cc allows, and makes no system call. Users and groups stay names.
#pragma once

#include <sys/types.h>

#include <cstdint>
#include <string>
#include <vector>

#include <span>
#include "lib/os/status.h"
#include "lib/os/users.h"
#include "protocol/config.model.h"

namespace splinit::rc {

// A command or an option, keyword first.
using Arguments = std::vector<std::string>;

// A primary group and 32 others.
inline constexpr size_t kMaxGroups = 33;

// Whether a user and groups exist. Empty names, and all names without a database, pass. An
// unknown name gives absl::IsNotFound.
absl::Status CheckOwners(const os::UserDatabase* users, std::string_view user,
                         std::span<const std::string> groups);

// "SIGHUP", "HUP", "hup", "RTMIN+3" or a number.
absl::StatusOr<int> ParseSignal(std::string_view word);

// The option `listen`.
absl::StatusOr<model::ListenSpec> ParseListen(const Arguments& args);

// `exec` and `exec_background`.
absl::StatusOr<model::ProcessSpec> ParseExec(const Arguments& args);

// `setrlimit`, and the option `rlimit`.
absl::StatusOr<model::Rlimit> ParseRlimit(const Arguments& args);

// `export`, and the option `setenv`.
absl::StatusOr<model::Variable> ParseVariable(const Arguments& args);

struct MountAllArguments {
  enum class Phase { kAll, kEarly, kLate };
  std::string fstab;  // Empty for the device's default.
  Phase phase = Phase::kAll;
  std::vector<std::string> scripts;  // To import afterwards, as up to Android 10.
  std::vector<std::string> ignored;
  static constexpr char kWhyIgnored[] =
      "is ignored, as on Android: the fstab and the scripts come before the flag";
};
absl::StatusOr<MountAllArguments> ParseMountAll(const Arguments& args);

struct MkdirArguments {
  enum class Encryption { kNone, kAttempt, kRequire, kDeleteIfNecessary };
  std::string path;  // Without repeated or trailing slashes.
  mode_t mode = 0755;
  std::string user;  // Empty leaves it as it is.
  std::string group;
  Encryption encryption = Encryption::kNone;  // kRequire by default directly below /data.
  bool per_boot_key = false;
};
absl::StatusOr<MkdirArguments> ParseMkdir(const Arguments& args);

struct MountArguments {
  std::string type;
  std::string source;  // Without "loop@".
  std::string target;
  unsigned long flags = 0;  // MS_*.
  std::string options;      // For the file system.
  bool wait = false;
  bool loop = false;                 // `source` is a file, for a loop device.
  std::vector<std::string> ignored;  // Words that are neither a flag nor the last.
};
absl::StatusOr<MountArguments> ParseMount(const Arguments& args);

struct ChmodArguments {
  mode_t mode = 0;
  std::string path;
};
absl::StatusOr<ChmodArguments> ParseChmod(const Arguments& args);

struct ChownArguments {
  std::string user;
  std::string group;  // Empty leaves it as it is.
  std::string path;
};
absl::StatusOr<ChownArguments> ParseChown(const Arguments& args);

struct WaitArguments {
  std::string path;
  int64_t timeout_nanos = 5'000'000'000;
};
absl::StatusOr<WaitArguments> ParseWait(const Arguments& args);

// `restorecon` and `restorecon_recursive`.
struct RestoreconArguments {
  bool recursive = false;
  bool skip_ce = false;
  bool cross_filesystems = false;
  bool force = false;
  bool data_data = false;
  std::vector<std::string> paths;
};
absl::StatusOr<RestoreconArguments> ParseRestorecon(const Arguments& args);

struct InsmodArguments {
  bool force = false;
  std::string path;
  std::string options;  // Joined by spaces.
};
absl::StatusOr<InsmodArguments> ParseInsmod(const Arguments& args);

// A command of one operand and one optional flag: `readahead PATH [--fully]`,
// `restart [--only-if-running] NAME`, `class_restart [--only-enabled] CLASS`.
struct FlaggedArgument {
  std::string operand;
  bool flag = false;
};
absl::StatusOr<FlaggedArgument> ParseReadahead(const Arguments& args);
absl::StatusOr<FlaggedArgument> ParseRestart(const Arguments& args);
absl::StatusOr<FlaggedArgument> ParseClassRestart(const Arguments& args);

// Minutes west of Greenwich.
absl::StatusOr<int> ParseSysclktz(const Arguments& args);

// 0 to 7.
absl::StatusOr<int> ParseLoglevel(const Arguments& args);

// True for `start`, false for `stop`.
absl::StatusOr<bool> ParseBootchart(const Arguments& args);

// `perform_apex_config`: true for `--bootstrap`.
absl::StatusOr<bool> ParseApexConfig(const Arguments& args);

}  // namespace splinit::rc
