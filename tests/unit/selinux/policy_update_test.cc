#include "lib/apex/policy_update.h"

#include "init-core/selinux_setup/policy_choice.h"
#include "lib/apex/zip.h"
#include "lib/os/files.h"
#include "lib/storage/crypto.h"
#include "tests/policy_archive.h"

namespace splinit::test {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

constexpr char kOwnArchive[] = "system/etc/selinux/apex/SEPolicy.zip";

const PolicySigner& Signer() {
  static const PolicySigner signer;
  return signer;
}

class PolicyUpdate : public testing::Test {
 protected:
  PolicyUpdate() {
    for (const File& file : {File{kOwnArchive, "own"}, File{kPolicyUpdate, "update"},
                             Signer().Certificate(), Signer().Signature("update")}) {
      root_.Add(file);
    }
  }

  Words Archives() {
    Words contents;
    testing::internal::CaptureStderr();
    for (const auto& archive : apex::PolicyArchives([&](auto& path) { return root_ / path; }))
      contents.push_back(archive.bytes);
    log_ = testing::internal::GetCapturedStderr();
    return contents;
  }

  Folder root_;
  std::string log_;
};

TEST_F(PolicyUpdate, ComesBeforeTheSystemsOwnIfItIsSigned) {
  EXPECT_THAT(Archives(), ElementsAre("update", "own"));
  EXPECT_EQ(log_, "");
}

TEST_F(PolicyUpdate, IsIgnoredIfItWasChanged) {
  root_.Add({kPolicyUpdate, "updatE"});
  EXPECT_THAT(Archives(), ElementsAre("own"));
  EXPECT_THAT(log_, HasSubstr("SEPolicy.zip.sig is not its signature"));
}

TEST_F(PolicyUpdate, IsIgnoredIfAnotherKeySignedIt) {
  root_.Add(PolicySigner().Signature("update"));
  EXPECT_THAT(Archives(), ElementsAre("own"));
}

TEST_F(PolicyUpdate, IsIgnoredWithoutItsSignatureOrTheCertificate) {
  for (const File& file : {Signer().Certificate(), Signer().Signature("update")}) {
    unlink((root_ / file.path).c_str());
    EXPECT_THAT(Archives(), ElementsAre("own"));
    EXPECT_THAT(log_, HasSubstr(file.path));
    root_.Add(file);
  }
}

TEST_F(PolicyUpdate, IsIgnoredIfTheCertificateIsNoDer) {
  root_.Add({kPolicyCertificate, "-----BEGIN CERTIFICATE-----\n"});
  EXPECT_THAT(Archives(), ElementsAre("own"));
  EXPECT_THAT(log_, HasSubstr("is no DER certificate"));
}

TEST(PolicyCertificate, HasNoKeyIfItIsCutShort) {
  const std::string certificate = Signer().Certificate().content;
  EXPECT_EQ(storage::ModulusOfCertificate(certificate).size(), 257);
  for (size_t size = 0; size < certificate.size(); ++size)
    EXPECT_EQ(storage::ModulusOfCertificate(certificate.substr(0, size)), "");
}

TEST(PolicyArchive, LeavesOnlyItsOwnPolicyFiles) {
  const Folder root;
  const std::string folder = root / "selinux";
  ASSERT_TRUE(apex::UnpackPolicy({"a", ZipOf({{"apex_test", "1"}})}, folder).ok());
  ASSERT_TRUE(
      apex::UnpackPolicy({"b", ZipOf({{"apex_sepolicy.cil", "2"}, {"other", "3"}})}, folder).ok());
  EXPECT_THAT(os::ListDirectory(folder).value(), ElementsAre("apex_sepolicy.cil"));
  EXPECT_EQ(root.Read("selinux/apex_sepolicy.cil"), "2");
  EXPECT_EQ(apex::UnpackPolicy({"c", "text"}, folder).message(),
            "c: it is no zip archive, or is cut short");
  EXPECT_FALSE(os::Exists(folder));
}

TEST(PolicyArchive, IsCompiledInUnlessThePrecompiledPolicyHasItsHash) {
  const Folder root;
  root.Add({"system/etc/selinux/plat_sepolicy.cil", ""});
  root.Add({"vendor/etc/selinux/precompiled_sepolicy", ""});
  root.Add({"vendor/etc/selinux/precompiled_sepolicy.apex_sepolicy.sha256", "ab\n"});
  const auto sources = [&](const char* hash) {
    const std::string zip = ZipOf({{"apex_sepolicy.cil", ""}, {"apex_sepolicy.sha256", hash}});
    EXPECT_TRUE(apex::UnpackPolicy({"", zip}, root / "dev/selinux").ok());
    return selinux_setup::ChoosePolicy(root.path(), props::BootArguments()).value().sources;
  };
  EXPECT_THAT(sources("ab\n"), ElementsAre());
  EXPECT_THAT(sources("cd\n"), testing::Contains(root / "dev/selinux/apex_sepolicy.cil"));
}

TEST(Zip, GivesAMemberWholeOrNotAtAll) {
  const std::string content(300, 'x');
  for (const char* method : {"store", "deflate"}) {
    const std::string zip =
        ZipOf({{"a", ""}, {"b", content}}, Cat("--options zip:compression=", method));
    EXPECT_EQ(apex::ReadZipMember(zip, "a").value(), "");
    EXPECT_EQ(apex::ReadZipMember(zip, "b").value(), content);
    EXPECT_TRUE(absl::IsNotFound(apex::ReadZipMember(zip, "c").status()));
    for (size_t at = 0; at < zip.size(); ++at) {
      std::string damaged = zip;
      damaged[at] ^= 0x41;
      EXPECT_EQ(apex::ReadZipMember(damaged, "b").value_or(content), content) << at;
      EXPECT_EQ(apex::ReadZipMember(zip.substr(0, at), "b").value_or(content), content) << at;
    }
  }
}

}  // namespace
}  // namespace splinit::test
