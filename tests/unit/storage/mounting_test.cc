// What mount_all and `mkdir encryption=` hand to the kernel and to Android's tools.
#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include "absl/strings/escaping.h"
#include "absl/strings/str_join.h"
#include "lib/storage/encryption_policy.h"
#include "lib/storage/mounter.h"
#include "lib/storage/tool_commands.h"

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

FstabEntry EntryOf(std::string_view line) { return ParseFstab("/fstab", line).entries.at(0); }

std::string Formats(std::string_view line, const ToolSettings& settings) {
  return absl::StrJoin(*FormatCommand(EntryOf(line), "/dev/a", 1 << 20, settings), " ");
}

TEST(FormatCommand, GivesExt4WideInodesAndTheChecksumsOfItsFstabLine) {
  EXPECT_EQ(
      Formats("/dev/a /data ext4 rw metadata_csum", {.sdk = 33}),
      "/system/bin/mke2fs -q -F -t ext4 -b 4096 -I 512 -O metadata_csum,64bit,extent /dev/a 256");
}

TEST(FormatCommand, AsksAnOlderReleaseForNoFeatureThatItsPropertiesLeaveOff) {
  EXPECT_EQ(Formats("/dev/a /data f2fs rw wait", {.sdk = 29}),
            "/system/bin/make_f2fs -g android -w 4096 /dev/a 256");
}

TEST(FormatCommand, GivesF2fsItsFeaturesAndThePagesSize) {
  EXPECT_EQ(Formats("/dev/a /data f2fs rw fscompress", {.casefold = true, .page_size = 16384}),
            "/system/bin/make_f2fs -g android -O project_quota,extra_attr -O casefold -C utf8 "
            "-O compression,extra_attr -w 16384 -b 16384 /dev/a 64");
}

TEST(VoldCommand, HasTheArgumentsOfEachRelease) {
  const struct {
    uint64_t sdk;
    const char* mount;
    const char* encrypt;
  } releases[] = {
      {28, "/data", "/data"},
      {30, "/dev/a|/data", "/dev/a|/data"},
      {33, "/dev/a|/data", "/dev/a|/data|true|f2fs"},
      {34, "/dev/a|/data|", "/dev/a|/data|true|f2fs|"},
      {35, "/dev/a|/data|false|", "/dev/a|/data|true|f2fs|false|"},
      {36, "/dev/a|/data|false|", "/dev/a|/data|true|f2fs|false|0||"},
  };
  const FstabEntry entry = EntryOf("/dev/a /data f2fs rw keydirectory=/k");
  for (const auto& [sdk, mount, encrypt] : releases) {
    EXPECT_EQ(absl::StrJoin(VoldCommand(VoldAction::kMount, entry, "/dev/a", sdk), "|"),
              Cat("/system/bin/vdc|cryptfs|mountFstab|", mount))
        << sdk;
    EXPECT_EQ(absl::StrJoin(VoldCommand(VoldAction::kEncryptAndFormat, entry, "/dev/a", sdk), "|"),
              Cat("/system/bin/vdc|cryptfs|encryptFstab|", encrypt))
        << sdk;
  }
}

TEST(MountOptions, LoseOnlyWhatNeedsSelinux) {
  EXPECT_EQ(WithoutSelinuxOptions(
                "uid=0,context=u:object_r:f:s0,mycontext=1,defcontext=\"u:r:a:s0:c1,c2\",x"),
            "uid=0,mycontext=1,x");
  EXPECT_EQ(WithoutSelinuxOptions("seclabel"), "");
}

}  // namespace
}  // namespace splinit::storage
