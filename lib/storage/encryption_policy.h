// The policy of a folder under file-based encryption, from what vold leaves in /data/unencrypted.
#pragma once

#include <string>
#include <string_view>

#include "lib/os/status.h"

namespace splinit::storage {

struct EncryptionSetup {
  std::string_view mode;           // CONTENTS:FILENAMES:FLAGS
  std::string_view key_reference;  // Its length tells the policy's version.
  uint64_t first_api_level = 0;
  uint64_t block_size = 4096;  // Of the file system.
};

// The argument of FS_IOC_SET_ENCRYPTION_POLICY.
absl::StatusOr<std::string> EncodeEncryptionPolicy(const EncryptionSetup& setup);

}  // namespace splinit::storage
