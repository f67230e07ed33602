// Copies the files out of an erofs image, through fsck.erofs: Debian has no library for it.
#include <linux/landlock.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include <cstdio>
#include <thread>

#include "lib/host/tools.h"
#include "lib/os/files.h"
#include "lib/storage/bytes.h"
#include "lib/storage/partition_file.h"
#include "tools/cli/unpack/erofs_attributes.h"
#include "tools/cli/unpack/formats.h"
#include "tools/cli/unpack/tree_writer.h"

namespace splinit::unpack {
namespace {

// fsck.erofs reads zeros beyond the end of an image.
absl::Status CheckErofsSize(const std::string& image) {
  ASSIGN_OR_RETURN(const auto file, storage::PartitionFile::Open(image));
  ASSIGN_OR_RETURN(const std::string superblock, file.Read(1024, 40));
  const uint64_t blocks = storage::LittleReader(std::string_view(superblock).substr(36)).U32();
  const uint64_t size = blocks << (superblock[12] & 31);
  if (file.size() >= size) return absl::OkStatus();
  return Invalid("truncated: it has ", file.size(), " bytes of an erofs file system of ", size);
}

// fsck.erofs follows a name such as "../x". Landlock keeps this thread, and what it starts, from
// writing outside `folder`. False if the kernel has none.
bool ConfineWritesTo(const std::string& folder) {
  constexpr uint64_t kReading =
      LANDLOCK_ACCESS_FS_EXECUTE | LANDLOCK_ACCESS_FS_READ_FILE | LANDLOCK_ACCESS_FS_READ_DIR;
  uint64_t rights = ((LANDLOCK_ACCESS_FS_MAKE_SYM << 1) - 1) & ~kReading;
  // Without it, no hard link may be made across folders.
  if (syscall(SYS_landlock_create_ruleset, nullptr, 0, LANDLOCK_CREATE_RULESET_VERSION) >= 2) {
    rights |= LANDLOCK_ACCESS_FS_REFER;
  }
  const landlock_ruleset_attr handled{rights};
  const os::UniqueFd rules(syscall(SYS_landlock_create_ruleset, &handled, sizeof handled, 0));
  const os::UniqueFd place(open(folder.c_str(), O_PATH | O_CLOEXEC));
  const landlock_path_beneath_attr allowed{rights, place.get()};
  return syscall(SYS_landlock_add_rule, rules.get(), LANDLOCK_RULE_PATH_BENEATH, &allowed, 0) ==
             0 &&
         prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
         syscall(SYS_landlock_restrict_self, rules.get(), 0) == 0;
}

// Leaves what a TreeWriter would have written.
absl::Status Tame(const std::string& path) {
  struct stat info {};
  if (lstat(path.c_str(), &info) != 0) return ErrnoError("cannot examine ", path);
  if (S_ISLNK(info.st_mode)) return absl::OkStatus();
  const bool kept = S_ISDIR(info.st_mode) || S_ISREG(info.st_mode);
  if ((kept ? chmod(path.c_str(), ModeOnDisk(info.st_mode)) : unlink(path.c_str())) != 0) {
    return ErrnoError("cannot change ", path);
  }
  if (!S_ISDIR(info.st_mode)) return absl::OkStatus();
  ASSIGN_OR_RETURN(const auto names, os::ListDirectory(path));
  for (const std::string& name : names) RETURN_IF_ERROR(Tame(Cat(path, "/", name)));
  return absl::OkStatus();
}

}  // namespace

absl::Status ExtractErofs(const std::string& image, const std::string& folder) {
  RETURN_IF_ERROR(CheckErofsSize(image));
  RETURN_IF_ERROR(host::FindTool("fsck.erofs").status());
  RETURN_IF_ERROR(os::MakeDirectories(folder));
  absl::Status status;
  std::thread([&] {
    if (!ConfineWritesTo(folder)) {
      fputs("splinit: this kernel has no Landlock, so fsck.erofs runs unconfined\n", stderr);
    }
    status = host::RunTool({"fsck.erofs", "--extract=" + folder, "--no-preserve-owner",
                            "--preserve-perms", "--", image})
                 .status();
  }).join();
  RETURN_IF_ERROR(Annotate(status, "damaged erofs, or of a newer kind than erofs-utils reads"));
  RETURN_IF_ERROR(Tame(folder));
  ASSIGN_OR_RETURN(const auto file, storage::PartitionFile::Open(image));
  // A newer fsck.erofs reads more kinds, and the files alone serve for a check or the sandbox.
  const auto table = ReadErofsAttributes(file);
  return table.ok() ? SaveAttributes(folder, *table) : SaveLackOfAttributes(folder, table.status());
}

}  // namespace splinit::unpack
