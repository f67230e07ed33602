// `mkdir encryption=`. vold has put the keys in the kernel, and says in /data/unencrypted which
// they are.
#include <ftw.h>
#include <linux/fscrypt.h>
#include <linux/keyctl.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cstdio>

#include <sys/statvfs.h>
#include "lib/os/files.h"
#include "lib/rc/arguments.h"
#include "lib/storage/encryption_policy.h"
#include "lib/text/numbers.h"
#include "subcontextd/commands/commands.h"

namespace splinit::subcontextd {
namespace {

absl::Status SetEncryptionPolicy(const std::string& directory, bool per_boot_key,
                                 const text::PropertyLookup& properties) {
  ASSIGN_OR_RETURN(
      const std::string key,
      os::ReadFile(per_boot_key ? "/data/unencrypted/per_boot_ref" : "/data/unencrypted/ref"));
  ASSIGN_OR_RETURN(const std::string mode, os::ReadFile("/data/unencrypted/mode"));
  ASSIGN_OR_RETURN(const os::UniqueFd fd, os::Open(directory, O_RDONLY | O_DIRECTORY | O_NOFOLLOW));
  struct statvfs file_system {};
  if (fstatvfs(fd.get(), &file_system) != 0) return ErrnoError("cannot examine its file system");
  const auto policy = storage::EncodeEncryptionPolicy(
      {mode, key, text::ParseUnsigned(properties("ro.product.first_api_level")).value_or(0),
       file_system.f_bsize});
  RETURN_IF_ERROR(Annotate(policy.status(), "/data/unencrypted"));
  if (ioctl(fd.get(), FS_IOC_SET_ENCRYPTION_POLICY, policy->data()) == 0) return absl::OkStatus();
  return ErrnoError(errno == EEXIST ? "it has another policy" : "the kernel refuses the policy");
}

void EmptyDirectory(const std::string& directory) {
  constexpr int kOpenFolders = 16;
  nftw(
      directory.c_str(),
      [](const char* path, const struct stat*, int, FTW* place) {
        return place->level == 0 ? 0 : remove(path);
      },
      kOpenFolders, FTW_DEPTH | FTW_MOUNT | FTW_PHYS);
}

}  // namespace

absl::Status MakeKeyringForVold(uint64_t sdk) {
  constexpr uint64_t kAndroid10 = 29, kAndroid15 = 35;
  if (sdk >= kAndroid15) return absl::OkStatus();
  const char* name = sdk < kAndroid10 ? "e4crypt" : "fscrypt";
  // A second one of the name would take the first one's place, and its keys would be lost.
  constexpr long kSession = KEY_SPEC_SESSION_KEYRING;
  if (syscall(SYS_keyctl, KEYCTL_SEARCH, kSession, "keyring", name, 0) >= 0 ||
      syscall(SYS_add_key, "keyring", name, nullptr, 0, kSession) >= 0) {
    return absl::OkStatus();
  }
  return ErrnoError("cannot make the keyring '", name, "', which vold needs for v1 policies");
}

absl::Status ApplyEncryptionPolicy(const rc::MkdirArguments& mkdir, CommandContext& context) {
  using Encryption = rc::MkdirArguments::Encryption;
  if (!context.place.own_kernel || context.properties("ro.crypto.type") != "file") {
    return absl::OkStatus();
  }
  const std::string& directory = mkdir.path;
  if (mkdir.encryption == Encryption::kNone) return absl::OkStatus();
  absl::Status status = SetEncryptionPolicy(directory, mkdir.per_boot_key, context.properties);
  // Only what the folder holds is a reason to empty it, never a key that cannot be read.
  if (mkdir.encryption == Encryption::kDeleteIfNecessary &&
      (ErrnoOf(status) == EEXIST || ErrnoOf(status) == ENOTEMPTY)) {
    EmptyDirectory(directory);
    status = SetEncryptionPolicy(directory, mkdir.per_boot_key, context.properties);
  }
  if (mkdir.encryption == Encryption::kAttempt) return absl::OkStatus();
  // So that nothing is written to it in the clear. One that holds files stays.
  if (!status.ok()) rmdir(directory.c_str());
  return Failed(Annotate(status, Cat("cannot encrypt ", directory)));
}

}  // namespace splinit::subcontextd
