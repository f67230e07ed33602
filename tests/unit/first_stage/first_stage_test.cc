#include <map>

#include "init-core/first_stage/kernel_modules.h"
#include "init-core/first_stage/verified_boot.h"
#include "init-core/reboot/reboot_plan.h"
#include "lib/storage/bytes.h"
#include "lib/storage/crypto.h"
#include "tests/boot/harness.h"
#include "tools/cli/image/signing_key.h"

namespace splinit::first_stage {
namespace {

using storage::Hashtree;
using storage::Vbmeta;
using testing::ElementsAre;
using testing::EndsWith;
using testing::HasSubstr;

const cli::SigningKey& TestKey(size_t index) {
  static const cli::SigningKey keys[] = {*cli::SigningKey::Generate(),
                                         *cli::SigningKey::Generate()};
  return keys[index];
}

Hashtree TreeOf(const std::string& partition) {
  return {.partition = partition,
          .data_size = 8192,
          .tree_offset = 8192,
          .salt = "\x01",
          .root_digest = "\xab\xcd"};
}

// Slot b of a locked device. vbmeta has vendor's tree, and chains to another key for system's.
class Verification : public testing::Test {
 protected:
  Verification() { Flash(); }

  void Flash() {
    const std::string top = *TestKey(0).Sign(top_);
    const std::string chained = *TestKey(chained_key_).Sign(chained_);
    disk_.Add({"vbmeta_b", top});
    disk_.Add({"vbmeta_system_b", chained});
    values_["vbmeta.size"] = Cat(top.size() + chained.size());
    values_["vbmeta.digest"] = storage::Hex(storage::Digest(storage::Hash::kSha512, top + chained));
  }

  void FlashWithFooter(const std::string& name, const std::string& vbmeta) {
    disk_.Add({name, std::string(8192, 'd') + vbmeta +
                         storage::EncodeAvbFooter(8192, 8192, vbmeta.size())});
  }

  // The table, "off", or the error.
  std::string Verify(const std::string& name, const std::string& flags = "avb") {
    VerifiedBoot boot([this](std::string_view key) { return values_[std::string(key)]; },
                      [this](const std::string& partition) {
                        return storage::PartitionFile::Open(disk_ / partition);
                      });
    const storage::Fstab fstab =
        storage::ParseFstab("fstab", Cat(name, " /mnt erofs ro logical,", flags));
    const auto table = boot.TableFor(fstab.entries.at(0), disk_ / name);
    warnings_ = boot.warnings();
    if (!table.ok()) return Cat("error: ", table.status().message());
    return table->value_or(storage::DmTarget{.parameters = "off"}).parameters;
  }

  test::Folder disk_;
  Vbmeta top_{.hashtrees = {TreeOf("vendor")},
              .chains = {{"vbmeta_system", TestKey(1).public_key()}}};
  Vbmeta chained_{.hashtrees = {TreeOf("system")}};
  size_t chained_key_ = 1;
  std::map<std::string, std::string> values_ = {{"slot_suffix", "_b"},
                                                {"vbmeta.hash_alg", "sha512"}};
  std::vector<std::string> warnings_;
};

constexpr char kEnforcingTable[] =
    " 4096 4096 2 2 sha256 abcd 01 2 ignore_zero_blocks restart_on_corruption";

TEST_F(Verification, GivesTheTablesOfVbmetaAndOfItsChain) {
  EXPECT_EQ(Verify("vendor_b"),
            Cat("1 ", disk_ / "vendor_b", " ", disk_ / "vendor_b", kEnforcingTable));
  EXPECT_THAT(Verify("system_b"), EndsWith(kEnforcingTable));
  EXPECT_EQ(Verify("odm_b"), "error: vbmeta has no hash tree for 'odm', only for: vendor system");
  values_["veritymode"] = "eio";
  EXPECT_THAT(Verify("system_b"), EndsWith(" 01 1 ignore_zero_blocks"));
  values_["veritymode"] = "lax";
  EXPECT_THAT(Verify("system_b"), HasSubstr("error: androidboot.veritymode is 'lax'"));
}

TEST_F(Verification, RefusesEveryFlippedByte) {
  for (const char* name : {"vbmeta_b", "vbmeta_system_b"}) {
    const std::string sound = disk_.Read(name);
    const auto file = storage::PartitionFile::Open(disk_ / name, O_RDWR);
    for (size_t at = 0; at < sound.size(); ++at) {
      ASSERT_TRUE(file->Write(at, std::string(1, static_cast<char>(sound[at] ^ 1))).ok());
      ASSERT_THAT(Verify("vendor_b"), testing::StartsWith("error: ")) << name << " at " << at;
      ASSERT_TRUE(file->Write(at, sound.substr(at, 1)).ok());
    }
  }
}

TEST_F(Verification, ChecksTheSignatureEvenIfTheDigestMatches) {
  Vbmeta forged = chained_;
  forged.public_key = TestKey(1).public_key();
  const std::string bytes =
      storage::EncodeVbmeta(forged, [](std::string_view) { return std::string(256, '\x01'); });
  EXPECT_EQ(storage::ParseVbmeta(bytes)->signature.message(), "its signature is wrong");
}

TEST_F(Verification, RefusesAnotherKeyOrDigestUnlessUnlocked) {
  chained_key_ = 0;
  Flash();
  EXPECT_THAT(Verify("system_b"),
              HasSubstr("its key is not the one that vbmeta_b names; the device is locked"));
  chained_key_ = 1;
  Flash();
  disk_.Add({"vbmeta_b", *TestKey(1).Sign(top_)});
  EXPECT_THAT(Verify("system_b"), HasSubstr("vbmeta_b fails verification: its digest is"));
  values_.erase("vbmeta.digest");
  EXPECT_THAT(Verify("system_b"), HasSubstr("the bootloader must pass androidboot.vbmeta.digest"));

  values_["verifiedbootstate"] = "orange";
  EXPECT_THAT(Verify("system_b"), EndsWith(kEnforcingTable));
  EXPECT_THAT(warnings_, ElementsAre(HasSubstr("going on, because the device is unlocked")));
}

TEST_F(Verification, OnlyTheTopMayTurnItOff) {
  top_.hashtrees_disabled = true;
  Flash();
  EXPECT_EQ(Verify("system_b"), "off");
  chained_.hashtrees_disabled = true;
  Flash();
  EXPECT_THAT(Verify("system_b"), HasSubstr("error: vbmeta_system_b has chains or flags"));
}

TEST_F(Verification, TrustsAPartitionsOwnVbmetaByKeyOrByDigest) {
  const std::string patch = "com.android.build.system.security_patch";
  Hashtree tree = TreeOf("system");
  tree.root_digest = "\x12";
  FlashWithFooter("system_b",
                  *TestKey(1).Sign({.hashtrees = {tree}, .properties = {{patch, "2024-01-01"}}}));
  disk_.Add({"keys/wrong", TestKey(0).public_key()});
  const std::string by_key = "avb_keys=" + disk_ / "keys";
  EXPECT_THAT(Verify("system_b", by_key), HasSubstr("its key is not among"));
  EXPECT_THAT(Verify("system_b", by_key + ",avb"), EndsWith(kEnforcingTable));
  disk_.Add({"keys/right", TestKey(1).public_key()});
  EXPECT_THAT(Verify("system_b", by_key), HasSubstr(" sha256 12 01 "));

  chained_.properties[patch] = "2024-06-01";
  Flash();
  EXPECT_THAT(Verify("system_b", by_key), HasSubstr("its security patch is older than 2024-06-01"));

  disk_.Add({"digest", "12\n"});
  EXPECT_THAT(Verify("system_b", "avb_hashtree_digest=" + disk_ / "digest"),
              HasSubstr(" sha256 12 01 "));
  disk_.Add({"digest", "13\n"});
  EXPECT_THAT(Verify("system_b", "avb_hashtree_digest=" + disk_ / "digest"),
              HasSubstr("its root digest is not"));
}

TEST_F(Verification, OnlyATrustedKeyMayAskToCheckEachBlockOnce) {
  Hashtree tree = TreeOf("system");
  tree.check_at_most_once = true;
  FlashWithFooter("system_b", *TestKey(1).Sign({.hashtrees = {tree}}));
  disk_.Add({"key", TestKey(1).public_key()});
  disk_.Add({"digest", "abcd\n"});
  EXPECT_THAT(Verify("system_b", "avb_keys=" + disk_ / "key"), EndsWith(" check_at_most_once"));
  EXPECT_THAT(Verify("system_b", "avb_hashtree_digest=" + disk_ / "digest"),
              EndsWith(kEnforcingTable));
}

TEST(VbmetaFormat, HasItsFieldsWhereTheSpecificationPutsThem) {
  const std::string bytes =
      *TestKey(0).Sign({.hashtrees_disabled = true, .hashtrees = {TreeOf("system")}});
  const auto at = [&](size_t offset) {
    return storage::BigReader(std::string_view(bytes).substr(offset));
  };
  EXPECT_EQ(bytes.substr(0, 4), "AVB0");
  EXPECT_EQ(at(12).U64(), 320);  // A hash and a signature, padded to 64.
  EXPECT_EQ(at(28).U32(), 1);    // SHA256_RSA2048
  EXPECT_EQ(at(72).U64(), 520);  // The key.
  EXPECT_EQ(at(120).U32(), 1);   // The flags.
  constexpr size_t kDescriptor = 256 + 320;
  EXPECT_EQ(at(kDescriptor).U64(), 1);
  EXPECT_EQ(at(kDescriptor + 20).U64(), 8192);
  EXPECT_EQ(at(kDescriptor + 72).Text(32), "sha256");
  EXPECT_EQ(bytes.substr(kDescriptor + 180, 9), "system\x01\xab\xcd");
  // The key's second word times the modulus is -1, modulo 2^32.
  const size_t key = kDescriptor + at(64).U64();
  EXPECT_EQ(at(key + 4).U32() * at(key + 8 + 252).U32(), UINT32_MAX);
}

TEST(KernelModules, PrefersTheExactReleaseThenItsVersion) {
  const test::Folder base;
  for (const char* name : {"6.1-gki", "6.1-gki_16k", "6.12", "5.15"})
    base.Add({Cat(name, "/modules.load"), ""});
  EXPECT_THAT(ModuleFolders(base.path(), "6.1.5-x", 4096),
              ElementsAre(base / "6.1-gki", base.path()));
  base.Add({"6.1.5-x_16k/modules.load.recovery", ""});
  EXPECT_THAT(ModuleFolders(base.path(), "6.1.5-x", 16384),
              ElementsAre(base / "6.1.5-x_16k", base.path()));
  EXPECT_EQ(ModuleList(base / "6.1.5-x_16k", "recovery"), "modules.load.recovery");
  EXPECT_EQ(ModuleList(base / "6.1.5-x_16k", "charger"), "modules.load");
}

TEST(RebootPlan, FollowsAndroid) {
  const auto describe = [](const char* powerctl, bool logical = true) {
    const rebooting::RebootPlan plan = rebooting::PlanReboot(powerctl, logical);
    return plan.power_off
               ? "off"
               : Cat(plan.target, "|", plan.bootloader_command, "|", plan.recovery_argument);
  };
  EXPECT_EQ(describe("shutdown,thermal"), "off");
  EXPECT_EQ(describe("reboot"), "||");
  EXPECT_EQ(describe("reboot,userspace"), "||");
  EXPECT_EQ(describe("reboot,edl,now"), "edl,now||");
  EXPECT_EQ(describe("reboot,ota,quiescent"), "ota,quiescent|boot-quiescent|");
  EXPECT_EQ(describe("reboot,fastboot"), "recovery|boot-recovery|--fastboot");
  EXPECT_EQ(describe("reboot,fastboot", false), "bootloader|bootonce-bootloader|");
  EXPECT_EQ(describe("reboot,sideload-auto-reboot"),
            "recovery|boot-recovery|--sideload_auto_reboot");
}

TEST(RebootPlan, KeepsAPendingCommandUnlessRecoveryGetsAnArgument) {
  const auto update = [](const char* powerctl, const std::string& message) {
    return rebooting::UpdateBootloaderMessage(rebooting::PlanReboot(powerctl, true), message);
  };
  EXPECT_STREQ(update("reboot,recovery", "boot-other").c_str(), "boot-other");
  EXPECT_STREQ(update("reboot,recovery", std::string(2048, '\xff')).c_str(), "boot-recovery");
  const std::string message = update("reboot,sideload", "boot-other");
  EXPECT_EQ(message.size(), 2048);
  EXPECT_STREQ(message.c_str(), "boot-recovery");
  EXPECT_STREQ(message.c_str() + 64, "recovery\n--sideload\n");
}

}  // namespace
}  // namespace splinit::first_stage
