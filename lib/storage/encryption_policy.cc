#include "lib/storage/encryption_policy.h"

#include <linux/fscrypt.h>

#include <algorithm>
#include <span>

#include "lib/text/lines.h"

namespace splinit::storage {
namespace {

struct CipherWord {
  std::string_view name;
  uint8_t value;
};

// Only Android's kernels have these two.
constexpr uint8_t kModeHeh = 126, kModeInlineEngine = 127;
constexpr CipherWord kCipherModes[] = {
    {"adiantum", FSCRYPT_MODE_ADIANTUM},
    {"aes-256-cts", FSCRYPT_MODE_AES_256_CTS},
    {"aes-256-hctr2", FSCRYPT_MODE_AES_256_HCTR2},
    {"aes-256-xts", FSCRYPT_MODE_AES_256_XTS},
    {"aes-256-heh", kModeHeh},
    {"ice", kModeInlineEngine},
    {"software", FSCRYPT_MODE_AES_256_XTS},
};

constexpr CipherWord kCipherFlags[] = {
    {"dusize_4k", 0},
    {"emmc_optimized", FSCRYPT_POLICY_FLAG_IV_INO_LBLK_32},
    {"inlinecrypt_optimized", FSCRYPT_POLICY_FLAG_IV_INO_LBLK_64},
    {"v1", 0},
    {"v2", 0},
    {"wrappedkey_v0", 0},
};

absl::StatusOr<uint8_t> FindCipherWord(std::span<const CipherWord> table, std::string_view name) {
  const auto word = std::ranges::find(table, name, &CipherWord::name);
  if (word == table.end()) return Invalid("the mode has an unknown word '", name, "'");
  return word->value;
}

}  // namespace

absl::StatusOr<std::string> EncodeEncryptionPolicy(const EncryptionSetup& setup) {
  const auto parts = text::Split(text::Trim(setup.mode), ':');
  // Up to Android 10 vold writes no flags.
  if (parts.size() != 2 && parts.size() != 3)
    return Invalid("the mode must be CONTENTS:FILENAMES[:FLAGS]");
  const std::string_view key = setup.key_reference;
  const bool first_version = key.size() == FSCRYPT_KEY_DESCRIPTOR_SIZE;
  if (!first_version && key.size() != FSCRYPT_KEY_IDENTIFIER_SIZE) {
    return Invalid("the key's reference has ", key.size(), " bytes, not 8 or 16");
  }
  ASSIGN_OR_RETURN(const uint8_t contents, FindCipherWord(kCipherModes, parts[0]));
  ASSIGN_OR_RETURN(const uint8_t names, FindCipherWord(kCipherModes, parts[1]));

  constexpr uint64_t kLastWithShortPadding = 29;
  const bool short_padding = first_version && names == FSCRYPT_MODE_AES_256_CTS &&
                             setup.first_api_level <= kLastWithShortPadding;
  uint8_t flags = short_padding ? FSCRYPT_POLICY_FLAGS_PAD_4 : FSCRYPT_POLICY_FLAGS_PAD_16;
  if (contents == FSCRYPT_MODE_ADIANTUM) flags |= FSCRYPT_POLICY_FLAG_DIRECT_KEY;
  uint8_t log2_data_unit = 0;
  for (const std::string_view word : text::Split(parts.size() == 3 ? parts[2] : "v1", '+')) {
    ASSIGN_OR_RETURN(const uint8_t flag, FindCipherWord(kCipherFlags, word));
    flags |= flag;
    // The default is left unsaid: a kernel before 6.7 refuses the field, and it would be another
    // policy.
    if (word == "dusize_4k" && setup.block_size != 4096) log2_data_unit = 12;
  }

  std::vector<uint8_t> head = {FSCRYPT_POLICY_V1, contents, names, flags};
  if (!first_version) head = {FSCRYPT_POLICY_V2, contents, names, flags, log2_data_unit, 0, 0, 0};
  return std::string(head.begin(), head.end()).append(key);
}

}  // namespace splinit::storage
