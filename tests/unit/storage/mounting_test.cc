// What mount_all and `mkdir encryption=` hand to the kernel and to Android's tools.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "absl/strings/escaping.h"
#include "lib/storage/encryption_policy.h"

namespace splinit::storage {
namespace {

// Version, modes, flags and what follows them, without the key.
std::string PolicyHead(EncryptionSetup setup, size_t key_size) {
  const std::string key(key_size, 'k');
  setup.key_reference = key;
  const auto policy = EncodeEncryptionPolicy(setup);
  if (!policy.ok()) return std::string(policy.status().message());
  EXPECT_TRUE(policy->ends_with(key));
  return absl::BytesToHexString(policy->substr(0, policy->size() - key_size));
}

TEST(EncryptionPolicy, KnowsTheModesOfAndroidsKernels) {
  EXPECT_EQ(PolicyHead({"ice:aes-256-heh:v1"}, 8), "007f7e02");
}

TEST(EncryptionPolicy, ReadsAndroid10sModeWithoutFlags) {
  EXPECT_EQ(PolicyHead({"ice:aes-256-cts"}, 8), "007f0400");
}

TEST(EncryptionPolicy, PadsNamesTo16BytesOnDevicesThatCameWithAndroid11) {
  EXPECT_EQ(PolicyHead({.mode = "aes-256-xts:aes-256-cts:v1", .first_api_level = 30}, 8),
            "00010402");
}

TEST(EncryptionPolicy, StatesADataUnitOnlyWhereItIsNotTheBlock) {
  constexpr char kMode[] = "aes-256-xts:aes-256-cts:v2+inlinecrypt_optimized+dusize_4k";
  EXPECT_EQ(PolicyHead({.mode = kMode, .block_size = 4096}, 16), "0201040a00000000");
  EXPECT_EQ(PolicyHead({.mode = kMode, .block_size = 16384}, 16), "0201040a0c000000");
}

TEST(EncryptionPolicy, NamesAnUnknownWord) {
  EXPECT_EQ(PolicyHead({"rot13:aes-256-cts:v2"}, 16), "the mode has an unknown word 'rot13'");
}

}  // namespace
}  // namespace splinit::storage
