// Makes what the APEX com.android.sepolicy brings, with the usual tools.
#pragma once

#include "lib/os/status.h"
#include "tests/boot/harness.h"

namespace splinit::test {

inline constexpr char kPolicyUpdate[] = "metadata/sepolicy/SEPolicy.zip";
inline constexpr char kPolicyCertificate[] =
    "system/etc/selinux/com.android.sepolicy.cert-release.der";

// `options` are bsdtar's.
inline std::string ZipOf(const std::vector<File>& files, const std::string& options = "") {
  const Folder folder;
  for (const File& file : files) folder.Add({"in/" + file.path, file.content});
  const Result made =
      Shell(Cat("cd ", ShellQuoted(folder / "in"), " && bsdtar -a ", options, " -cf ../out.zip *"));
  EXPECT_EQ(made.status, 0) << made;
  return folder.Read("out.zip");
}

class PolicySigner {
 public:
  PolicySigner() {
    Run("req -x509 -newkey rsa:2048 -nodes -keyout key -subj /CN=test -outform DER -out cert");
  }

  File Certificate() const { return {kPolicyCertificate, folder_.Read("cert")}; }
  File Signature(const std::string& archive) const {
    folder_.Add({"zip", archive});
    Run("dgst -sha256 -sign key -out sig zip");
    return {Cat(kPolicyUpdate, ".sig"), folder_.Read("sig")};
  }

 private:
  void Run(const char* arguments) const {
    const Result result = Shell(Cat("cd ", ShellQuoted(folder_.path()), " && openssl ", arguments));
    EXPECT_EQ(result.status, 0) << result;
  }

  Folder folder_;
};

}  // namespace splinit::test
