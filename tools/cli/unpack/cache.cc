#include "tools/cli/unpack/cache.h"

#include <sys/file.h>
#include <sys/stat.h>

#include <algorithm>
#include <climits>
#include <cstdlib>
#include <ctime>
#include <map>
#include <tuple>

#include "absl/strings/numbers.h"
#include "lib/host/folders.h"
#include "lib/os/files.h"
#include "lib/storage/crypto.h"
#include "tools/cli/unpack/worker.h"

namespace splinit::unpack {
namespace {

// Raise it when the same input is to give another result.
constexpr int kCacheFormat = 2;
constexpr size_t kHashDigits = 16;
constexpr time_t kUnusedSecondsKept = 30 * 24 * 3600;
constexpr uint64_t kDefaultCacheMegabytes = 20 << 10;
constexpr std::string_view kPartial = ".partial";
constexpr std::string_view kEvicted = ".evicted";
constexpr std::string_view kSizeFile = "/.size";

std::string ShortHash(const std::string& text) {
  return storage::Hex(storage::Digest(storage::Hash::kSha256, text)).substr(0, kHashDigits);
}

absl::StatusOr<std::string> EntryName(const Recipe& recipe) {
  std::string source = recipe.variant;
  std::string version = Cat(kCacheFormat);
  for (const std::string& input : recipe.inputs) {
    char path[PATH_MAX];
    struct stat info {};
    if (realpath(input.c_str(), path) == nullptr || stat(path, &info) != 0) {
      return ErrnoError("cannot read ", input);
    }
    if (!S_ISREG(info.st_mode)) return Invalid(input, " is not a regular file");
    source += Cat("\n", path);
    version += Cat(" ", info.st_ino, " ", info.st_size, " ", info.st_mtim.tv_sec, ".",
                   info.st_mtim.tv_nsec, " ", info.st_ctim.tv_sec, ".", info.st_ctim.tv_nsec);
  }
  return Cat(ShortHash(source), "-", ShortHash(version));
}

// Invalid unless the locked folder is still the one at `path`.
os::UniqueFd LockFolder(const std::string& path, int operation) {
  auto folder = os::Open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
  struct stat locked {};
  struct stat named {};
  if (!folder.ok() || TEMP_FAILURE_RETRY(flock(folder->get(), operation)) != 0 ||
      fstat(folder->get(), &locked) != 0 || lstat(path.c_str(), &named) != 0 ||
      locked.st_ino != named.st_ino) {
    return {};
  }
  return *std::move(folder);
}

bool UseEntry(const std::string& entry) {
  static std::map<std::string, os::UniqueFd> locks_until_exit;
  os::UniqueFd lock = LockFolder(entry, LOCK_SH);
  if (!lock.valid()) return false;
  futimens(lock.get(), nullptr);
  locks_until_exit[entry] = std::move(lock);
  return true;
}

// Renames it first, so that a removal that is cut short leaves nothing that looks whole.
bool Evict(const std::string& entry) {
  const os::UniqueFd lock = LockFolder(entry, LOCK_EX | LOCK_NB);
  const std::string doomed = entry.ends_with(kEvicted) ? entry : Cat(entry, kEvicted);
  if (!lock.valid() || rename(entry.c_str(), doomed.c_str()) != 0) return false;
  host::RemoveFolder(doomed);
  return true;
}

uint64_t NumberOr(const std::string& text, uint64_t otherwise) {
  uint64_t number = 0;
  return absl::SimpleAtoi(text, &number) ? number : otherwise;
}

void Prune(const std::string& cache, const std::string& newest) {
  std::vector<std::tuple<time_t, int64_t, std::string, uint64_t>> by_last_use;
  uint64_t total = 0;
  for (const std::string& name : os::NamesIn(cache)) {
    const std::string entry = Cat(cache, "/", name);
    struct stat info {};
    if (lstat(entry.c_str(), &info) != 0) continue;
    const bool useless = name.ends_with(kPartial) || name.ends_with(kEvicted) ||
                         (name != newest && name.starts_with(newest.substr(0, kHashDigits))) ||
                         info.st_mtime < time(nullptr) - kUnusedSecondsKept;
    if (useless && Evict(entry)) continue;
    const uint64_t size = NumberOr(os::ReadFile(Cat(entry, kSizeFile)).value_or(""), 0);
    total += size;
    by_last_use.emplace_back(info.st_mtim.tv_sec, info.st_mtim.tv_nsec, entry, size);
  }
  const char* setting = getenv("SPLINIT_CACHE_MB");
  const uint64_t limit = NumberOr(setting != nullptr ? setting : "", kDefaultCacheMegabytes) << 20;
  std::sort(by_last_use.begin(), by_last_use.end());
  for (const auto& [seconds, nanoseconds, entry, size] : by_last_use) {
    if (total > limit && Evict(entry)) total -= size;
  }
}

// Also succeeds after only waiting for another process that was at it.
absl::Status FillEntry(const std::string& entry, const Recipe& recipe,
                       const std::function<absl::Status(const std::string&)>& fill) {
  const std::string partial = Cat(entry, kPartial);
  RETURN_IF_ERROR(os::MakeDirectories(partial));
  const os::UniqueFd lock = LockFolder(partial, LOCK_EX | LOCK_NB);
  if (!lock.valid()) {
    LockFolder(partial, LOCK_SH);
    return absl::OkStatus();
  }
  if (os::Exists(entry)) return absl::OkStatus();
  ASSIGN_OR_RETURN(const auto left_by_a_killed_run, os::ListDirectory(partial));
  for (const std::string& name : left_by_a_killed_run) host::RemoveFolder(Cat(partial, "/", name));
  RETURN_IF_ERROR(FillFolder(partial, {os::Basename(recipe.inputs[0]), recipe.announced}, [&] {
    RETURN_IF_ERROR(fill(partial));
    return os::WriteFile(Cat(partial, kSizeFile), Cat(host::DiskUsage(partial)));
  }));
  if (rename(partial.c_str(), entry.c_str()) != 0) return ErrnoError("cannot make ", entry);
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::string> Cached(const Recipe& recipe,
                                   const std::function<absl::Status(const std::string&)>& fill) {
  ASSIGN_OR_RETURN(const std::string name, EntryName(recipe));
  const std::string cache = host::CacheFolder() + "/unpacked";
  std::string entry = Cat(cache, "/", name);
  if (UseEntry(entry)) return entry;

  // Private, since a root file system has secrets.
  absl::Status made = os::MakeDirectories(host::CacheFolder());
  if (made.ok()) made = os::MakeDirectories(cache, 0700);
  RETURN_IF_ERROR(Annotate(made, "no place to unpack into (XDG_CACHE_HOME names another)"));
  Prune(cache, name);
  constexpr int kAttempts = 100;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    RETURN_IF_ERROR(Annotate(FillEntry(entry, recipe, fill), recipe.inputs[0]));
    if (!UseEntry(entry)) continue;
    Prune(cache, name);
    return entry;
  }
  return absl::UnavailableError(Cat("cannot lock ", entry, "; set XDG_CACHE_HOME to a local disk"));
}

}  // namespace splinit::unpack
