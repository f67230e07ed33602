#include "tools/cli/image/host_files.h"

#include <sys/file.h>
#include <sys/random.h>
#include <sys/stat.h>

#include <cstdlib>

#include "lib/host/folders.h"
#include "lib/os/files.h"

namespace splinit::cli {
namespace {

constexpr std::string_view kScratchPrefix = ".splinit-scratch-";

absl::Status ListInto(const std::string& top, const std::string& folder,
                      std::vector<std::string>& paths) {
  ASSIGN_OR_RETURN(const auto names, os::ListDirectory(top + folder));
  for (const std::string& name : names) {
    const std::string path = Cat(folder, "/", name);
    paths.push_back(path);
    struct stat info {};
    if (lstat((top + path).c_str(), &info) != 0) return ErrnoError("cannot examine ", top, path);
    if (S_ISDIR(info.st_mode)) RETURN_IF_ERROR(ListInto(top, path, paths));
  }
  return absl::OkStatus();
}

// A folder is locked before anything is put into it, so an empty one may be just new.
void RemoveAbandonedScratch(const std::string& parent) {
  for (const std::string& name : os::NamesIn(parent)) {
    if (!name.starts_with(kScratchPrefix)) continue;
    const std::string path = Cat(parent, "/", name);
    const auto folder = os::Open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW);
    struct stat info {};
    if (!folder.ok() || fstat(folder->get(), &info) != 0 || info.st_uid != geteuid()) continue;
    const auto inside = os::ListDirectory(path);
    if (inside.ok() && !inside->empty() && flock(folder->get(), LOCK_EX | LOCK_NB) == 0)
      host::RemoveFolder(path);
  }
}

}  // namespace

absl::StatusOr<std::string> RandomBytes(size_t count) {
  std::string bytes(count, '\0');
  if (getentropy(bytes.data(), count) != 0) return ErrnoError("cannot get random bytes");
  return bytes;
}

absl::StatusOr<std::vector<std::string>> ListRecursively(const std::string& folder) {
  std::vector<std::string> paths;
  RETURN_IF_ERROR(ListInto(folder, "", paths));
  return paths;
}

absl::StatusOr<ScratchFolder> ScratchFolder::Make(std::string parent) {
  if (parent.empty()) parent = getenv("TMPDIR") != nullptr ? getenv("TMPDIR") : "/tmp";
  RemoveAbandonedScratch(parent);
  std::string path = Cat(parent, "/", kScratchPrefix, "XXXXXX");
  if (mkdtemp(path.data()) == nullptr) return ErrnoError("cannot make a folder in ", parent);
  ScratchFolder folder;
  sigset_t endings;
  sigemptyset(&endings);
  for (const int signal : {SIGHUP, SIGINT, SIGTERM}) sigaddset(&endings, signal);
  sigprocmask(SIG_BLOCK, &endings, &folder.old_mask_);
  folder.path_ = std::move(path);
  ASSIGN_OR_RETURN(folder.lock_, os::Open(folder.path_, O_RDONLY | O_DIRECTORY));
  flock(folder.lock_.get(), LOCK_EX);
  return folder;
}

ScratchFolder::~ScratchFolder() {
  if (path_.empty()) return;
  host::RemoveFolder(path_);
  sigprocmask(SIG_SETMASK, &old_mask_, nullptr);
}

}  // namespace splinit::cli
