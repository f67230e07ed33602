// `mkdir encryption=`. vold has put the keys in the kernel, and says in /data/unencrypted which
// they are.
#include <ftw.h>
#include <linux/fscrypt.h>
#include <sys/ioctl.h>

#include <algorithm>
#include <cstdio>
#include <span>

#include "lib/os/files.h"
#include "lib/rc/arguments.h"
#include "lib/text/lines.h"
#include "subcontextd/commands/commands.h"

namespace splinit::subcontextd {
namespace {

struct CipherWord {
  std::string_view name;
  uint8_t value;
};

constexpr CipherWord kCipherModes[] = {
    {"adiantum", FSCRYPT_MODE_ADIANTUM},           {"aes-256-cts", FSCRYPT_MODE_AES_256_CTS},
    {"aes-256-hctr2", FSCRYPT_MODE_AES_256_HCTR2}, {"aes-256-xts", FSCRYPT_MODE_AES_256_XTS},
    {"software", FSCRYPT_MODE_AES_256_XTS},
};

constexpr CipherWord kCipherFlags[] = {
    {"emmc_optimized", FSCRYPT_POLICY_FLAG_IV_INO_LBLK_32},
    {"inlinecrypt_optimized", FSCRYPT_POLICY_FLAG_IV_INO_LBLK_64},
    {"v1", 0},
    {"v2", 0},
    {"wrappedkey_v0", 0},
};

absl::StatusOr<uint8_t> FindCipherWord(std::span<const CipherWord> table, std::string_view name) {
  const auto word = std::ranges::find(table, name, &CipherWord::name);
  if (word == table.end()) return Invalid("/data/unencrypted/mode: unknown word '", name, "'");
  return word->value;
}

// The key's reference tells the policy's version by its length.
absl::Status SetEncryptionPolicy(const std::string& directory, bool per_boot_key) {
  ASSIGN_OR_RETURN(
      const std::string key,
      os::ReadFile(per_boot_key ? "/data/unencrypted/per_boot_ref" : "/data/unencrypted/ref"));
  ASSIGN_OR_RETURN(const std::string mode, os::ReadFile("/data/unencrypted/mode"));
  const auto parts = text::Split(text::Trim(mode), ':');
  if (parts.size() != 3) return Invalid("/data/unencrypted/mode must be CONTENTS:FILENAMES:FLAGS");
  ASSIGN_OR_RETURN(const uint8_t contents, FindCipherWord(kCipherModes, parts[0]));
  ASSIGN_OR_RETURN(const uint8_t names, FindCipherWord(kCipherModes, parts[1]));
  const bool first_version = key.size() == FSCRYPT_KEY_DESCRIPTOR_SIZE;
  uint8_t flags = first_version && names == FSCRYPT_MODE_AES_256_CTS ? FSCRYPT_POLICY_FLAGS_PAD_4
                                                                     : FSCRYPT_POLICY_FLAGS_PAD_16;
  if (contents == FSCRYPT_MODE_ADIANTUM) flags |= FSCRYPT_POLICY_FLAG_DIRECT_KEY;
  for (const std::string_view word : text::Split(parts[2], '+')) {
    ASSIGN_OR_RETURN(const uint8_t flag, FindCipherWord(kCipherFlags, word));
    flags |= flag;
  }

  fscrypt_policy_v1 old_policy{FSCRYPT_POLICY_V1, contents, names, flags};
  fscrypt_policy_v2 policy{FSCRYPT_POLICY_V2, contents, names, flags};
  if (first_version) {
    std::ranges::copy(key, old_policy.master_key_descriptor);
  } else if (key.size() == FSCRYPT_KEY_IDENTIFIER_SIZE) {
    std::ranges::copy(key, policy.master_key_identifier);
  } else {
    return Invalid("the key's reference has ", key.size(), " bytes, not 8 or 16");
  }
  ASSIGN_OR_RETURN(const os::UniqueFd fd, os::Open(directory, O_RDONLY | O_DIRECTORY | O_NOFOLLOW));
  const void* chosen = first_version ? static_cast<void*>(&old_policy) : &policy;
  if (ioctl(fd.get(), FS_IOC_SET_ENCRYPTION_POLICY, chosen) == 0) return absl::OkStatus();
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

absl::Status ApplyEncryptionPolicy(const rc::MkdirArguments& mkdir, CommandContext& context) {
  using Encryption = rc::MkdirArguments::Encryption;
  if (!context.place.owns_machine || context.properties("ro.crypto.type") != "file") {
    return absl::OkStatus();
  }
  const std::string& directory = mkdir.path;
  if (mkdir.encryption == Encryption::kNone) return absl::OkStatus();
  absl::Status status = SetEncryptionPolicy(directory, mkdir.per_boot_key);
  // Only what the folder holds is a reason to empty it, never a key that cannot be read.
  if (mkdir.encryption == Encryption::kDeleteIfNecessary &&
      (ErrnoOf(status) == EEXIST || ErrnoOf(status) == ENOTEMPTY)) {
    EmptyDirectory(directory);
    status = SetEncryptionPolicy(directory, mkdir.per_boot_key);
  }
  if (mkdir.encryption == Encryption::kAttempt) return absl::OkStatus();
  // So that nothing is written to it in the clear. One that holds files stays.
  if (!status.ok()) rmdir(directory.c_str());
  return Failed(Annotate(status, Cat("cannot encrypt ", directory)));
}

}  // namespace splinit::subcontextd
