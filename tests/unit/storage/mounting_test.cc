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

TEST(FormatCommand, SpreadsF2fsOverItsFurtherDevices) {
  EXPECT_EQ(
      Formats("/dev/a /data f2fs rw device=zoned:/dev/z,device=exp:/dev/e,"
              "device=exp_alias:/dev/by-name/x",
              {.sdk = 29}),
      "/system/bin/make_f2fs -g android -w 4096 -m -c /dev/z -c /dev/e -c /dev/by-name/x@x /dev/a");
}

TEST(FurtherDevices, AZonedOneTakesAwayAtgc) {
  const FstabEntry entry = EntryOf("/dev/a /data f2fs a,atgc,b device=zoned:/dev/null");
  EXPECT_EQ(WithPresentDevices(entry).options, "a,b");
}

TEST(FurtherDevices, OneThatDoesNotExistChangesNothing) {
  const FstabEntry entry = WithPresentDevices(EntryOf("/dev/a /data f2fs atgc device=zoned:/no/z"));
  EXPECT_EQ(entry.options, "atgc");
  EXPECT_TRUE(entry.further_devices.empty());
}

TEST(TuneCommand, AddsOnlyWhatTheEncryptionLacks) {
  const auto tunes = [](std::string_view flags, ExtFeatures has) {
    return absl::StrJoin(TuneCommand(EntryOf(Cat("/dev/a /data ext4 rw ", flags)), "/dev/a", has),
                         " ");
  };
  EXPECT_EQ(tunes("wait", {}), "");
  EXPECT_EQ(tunes("fileencryption=aes-256-xts", {.encrypt = true}), "");
  EXPECT_EQ(tunes("fileencryption=aes-256-xts", {}), "/system/bin/tune2fs -O encrypt /dev/a");
  EXPECT_EQ(tunes("fileencryption=::v2+inlinecrypt_optimized", {}),
            "/system/bin/tune2fs -O encrypt,stable_inodes /dev/a");
  EXPECT_EQ(tunes("fileencryption=::emmc_optimized", {true, true}), "");
}

// Takes one number of words, as a real one does.
struct FakeVdc {
  size_t words = 0;
  ToolResult answer;
  std::string taken;
  int calls = 0;

  absl::Status Call(VoldAction action, std::string_view flags, uint64_t sdk) {
    const FstabEntry entry = EntryOf(Cat("/dev/a /data f2fs rw ", flags));
    return CallVold(VoldCommands(action, entry, "/dev/a", sdk), [&](const ToolCommand& command) {
      ++calls;
      if (command.size() != words + 1) return ToolResult{EINVAL, "no such command"};
      taken = absl::StrJoin(command.begin() + 2, command.end(), "|");
      return answer;
    });
  }
};

TEST(Vdc, GetsTheFormThatItTakesWhateverTheRelease) {
  const struct {
    VoldAction action;
    size_t words;
    const char* call;
  } forms[] = {
      {VoldAction::kMount, 3, "mountFstab|/data"},
      {VoldAction::kMount, 4, "mountFstab|/dev/a|/data"},
      {VoldAction::kMount, 5, "mountFstab|/dev/a|/data|/z"},
      {VoldAction::kMount, 6, "mountFstab|/dev/a|/data|true|/z /x"},
      {VoldAction::kEncryptInPlace, 3, "encryptFstab|/data"},
      {VoldAction::kEncryptInPlace, 4, "encryptFstab|/dev/a|/data"},
      {VoldAction::kEncryptInPlace, 6, "encryptFstab|/dev/a|/data|false|f2fs"},
      {VoldAction::kEncryptAndFormat, 7, "encryptFstab|/dev/a|/data|true|f2fs|/z"},
      {VoldAction::kEncryptAndFormat, 8, "encryptFstab|/dev/a|/data|true|f2fs|true|/z /x"},
      {VoldAction::kEncryptAndFormat, 9, "encryptFstab|/dev/a|/data|true|f2fs|true|-4096|/z /x"},
      {VoldAction::kEncryptAndFormat, 10,
       "encryptFstab|/dev/a|/data|true|f2fs|true|-4096|/z /x|0 1"},
  };
  for (const auto& [action, words, call] : forms) {
    for (uint64_t sdk = 28; sdk <= 36; ++sdk) {
      FakeVdc vdc{.words = words};
      EXPECT_EQ(vdc.Call(action, "length=-4096,device=zoned:/z,device=exp_alias:/x", sdk),
                absl::OkStatus());
      EXPECT_EQ(vdc.taken, call) << sdk;
    }
  }
}

TEST(Vdc, OfAFirstReleaseIsCalledOnce) {
  const std::pair<uint64_t, size_t> releases[] = {{28, 3}, {30, 4}, {33, 6},
                                                  {34, 7}, {35, 8}, {36, 10}};
  for (const auto& [sdk, words] : releases) {
    FakeVdc vdc{.words = words};
    EXPECT_EQ(vdc.Call(VoldAction::kEncryptInPlace, "wait", sdk), absl::OkStatus());
    EXPECT_EQ(vdc.calls, 1) << sdk;
  }
}

TEST(Vdc, OfAndroid14GetsTheDiskOfTheFlagZonedDevice) {
  FakeVdc vdc{.words = 5};
  EXPECT_EQ(vdc.Call(VoldAction::kMount, "zoned_device", 34), absl::OkStatus());
  EXPECT_EQ(vdc.taken, "mountFstab|/dev/a|/data|/dev/block/by-name/zoned_device");
}

TEST(Vdc, IsNotCalledAgainWhenVoldFailsOrIsMissing) {
  for (const ToolResult& answer :
       {ToolResult{ENOTTY, "Failed: no key"}, ToolResult{EINVAL, "Failed to obtain vold Binder"}}) {
    FakeVdc vdc{.words = 8, .answer = answer};
    EXPECT_THAT(vdc.Call(VoldAction::kEncryptInPlace, "wait", 35).ToString(),
                testing::HasSubstr(answer.output));
    EXPECT_EQ(vdc.calls, 1);
  }
}

TEST(Vdc, ThatCannotFormatIsNotGivenAnEmptyPartition) {
  FakeVdc vdc{.words = 4};
  EXPECT_EQ(vdc.Call(VoldAction::kEncryptAndFormat, "wait", 35).message(),
            "vdc takes this call in no known form (6, 7, 8, 9, 10 words): no such command");
}

TEST(MountOptions, LoseOnlyWhatNeedsSelinux) {
  EXPECT_EQ(WithoutSelinuxOptions(
                "uid=0,context=u:object_r:f:s0,mycontext=1,defcontext=\"u:r:a:s0:c1,c2\",x"),
            "uid=0,mycontext=1,x");
  EXPECT_EQ(WithoutSelinuxOptions("seclabel"), "");
}

}  // namespace
}  // namespace splinit::storage
