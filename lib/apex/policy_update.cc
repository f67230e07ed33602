#include "lib/apex/policy_update.h"

#include "lib/apex/zip.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/storage/crypto.h"

namespace splinit::apex {
namespace {

constexpr char kUpdatedArchive[] = "/metadata/sepolicy/SEPolicy.zip";
constexpr char kSystemArchive[] = "/system/etc/selinux/apex/SEPolicy.zip";
constexpr char kCertificate[] = "/system/etc/selinux/com.android.sepolicy.cert-release.der";
// Each may be missing.
constexpr const char* kMembers[] = {
    "apex_sepolicy.cil",     "apex_sepolicy.sha256", "apex_file_contexts", "apex_property_contexts",
    "apex_service_contexts", "apex_seapp_contexts",  "apex_test"};

absl::StatusOr<std::string> ReadSignedUpdate(const selinux::PathInRoot& root) {
  const std::string signature_path = Cat(kUpdatedArchive, ".sig");
  ASSIGN_OR_RETURN(std::string archive, os::ReadFile(root(kUpdatedArchive)));
  ASSIGN_OR_RETURN(const std::string signature, os::ReadFile(root(signature_path)));
  ASSIGN_OR_RETURN(const std::string certificate, os::ReadFile(root(kCertificate)));
  const std::string modulus = storage::ModulusOfCertificate(certificate);
  if (modulus.empty()) return Invalid(kCertificate, " is no DER certificate with an RSA key");
  constexpr auto kHash = storage::Hash::kSha256;
  if (!storage::IsValidSignature(modulus, kHash, storage::Digest(kHash, archive), signature)) {
    return Invalid(signature_path, " is not its signature by the key of ", kCertificate);
  }
  return archive;
}

absl::Status WriteMembers(const std::string& archive, const std::string& folder) {
  RETURN_IF_ERROR(os::MakeDirectories(folder));
  for (const char* name : kMembers) {
    const auto content = ReadZipMember(archive, name);
    if (absl::IsNotFound(content.status())) continue;
    RETURN_IF_ERROR(content.status());
    RETURN_IF_ERROR(os::WriteFile(Cat(folder, "/", name), *content, 0644));
  }
  return absl::OkStatus();
}

void RemoveMembers(const std::string& folder) {
  for (const char* name : kMembers) unlink(Cat(folder, "/", name).c_str());
  rmdir(folder.c_str());
}

}  // namespace

std::vector<PolicyArchive> PolicyArchives(const selinux::PathInRoot& root) {
  std::vector<PolicyArchive> archives;
  if (os::Exists(root(kUpdatedArchive))) {
    if (auto update = ReadSignedUpdate(root); update.ok()) {
      archives.push_back({kUpdatedArchive, *std::move(update)});
    } else {
      os::LogError(kUpdatedArchive, " is ignored: ", update.status().message());
    }
  }
  // Verified boot covers this one.
  auto own = os::ReadFile(root(kSystemArchive));
  if (!own.ok() && !absl::IsNotFound(own.status())) os::LogError(own.status().message());
  archives.push_back({kSystemArchive, std::move(own).value_or("")});
  return archives;
}

absl::Status UnpackPolicy(const PolicyArchive& archive, const std::string& folder) {
  RemoveMembers(folder);
  if (archive.bytes.empty()) return absl::OkStatus();
  const absl::Status written = WriteMembers(archive.bytes, folder);
  if (!written.ok()) RemoveMembers(folder);
  return Annotate(written, archive.path);
}

}  // namespace splinit::apex
