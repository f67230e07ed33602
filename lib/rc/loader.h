// Finds rc files, follows their imports and parses them.
#pragma once

#include <fcntl.h>
#include <sys/stat.h>

#include <string>
#include <vector>

#include "lib/os/status.h"
#include "lib/os/users.h"
#include "lib/text/expand.h"
#include "protocol/config.model.h"

namespace splinit::rc {

// Where scripts come from. An error for what is absent carries ENOENT, as ErrnoError's do.
class ScriptFiles {
 public:
  virtual ~ScriptFiles() = default;
  // `flags` may be O_NOFOLLOW. The type, the mode, the size and the identity count.
  virtual absl::StatusOr<struct stat> Stat(const std::string& path, int flags) const = 0;
  virtual absl::StatusOr<std::vector<std::string>> List(const std::string& folder) const = 0;
  virtual absl::StatusOr<std::string> Read(const std::string& path, size_t limit) const = 0;
};

struct LoadContext {
  int root = -1;  // A descriptor of the folder that stands for "/".
  text::PropertyLookup properties;
  const os::UserDatabase* users = nullptr;
  bool refuse_writable_files = true;  // Host tools read trees whose modes are not final.
  // Scripts that LoadApexScripts passes over, because an earlier call read them.
  std::vector<std::string> loaded_files;
  // APEXes that it passes over.
  std::vector<std::string> unwanted_apexes;
  // Android 13's init may not read the list that says which APEXes are the vendor's.
  bool reads_apex_list = true;
  const ScriptFiles* files = nullptr;  // In place of `root`, for a tree that is on no disk.
  os::Conventions conventions;
};

// Android 11 moved it here from /init.rc.
inline constexpr char kFirstScript[] = "/system/etc/init/hw/init.rc";

inline constexpr size_t kMaxScriptBytes = size_t{16} << 20;
inline constexpr size_t kMaxTotalBytes = size_t{64} << 20;
inline constexpr size_t kMaxFiles = 30'000;
inline constexpr size_t kMaxImportDepth = 64;

// `ro.boot.init_rc`, or else the drop-ins, Android's first script and each partition's folder.
model::Scripts LoadBootScripts(const LoadContext& context);

// Files or folders, with their imports.
model::Scripts LoadScripts(const LoadContext& context, const std::vector<std::string>& paths);

// The scripts of /apex/<name>, or of every APEX for an empty name, chosen by the `.NNrc` rule.
model::Scripts LoadApexScripts(const LoadContext& context, const std::string& name);

// Adds what a later load gave.
void Merge(model::Scripts more, model::Scripts& scripts);

// Whether `later` may replace `earlier`, a service of the same name. Makes no system call.
absl::Status CheckOverride(const model::ServiceSpec& earlier, const model::ServiceSpec& later);

}  // namespace splinit::rc
