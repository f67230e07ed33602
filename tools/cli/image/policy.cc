#include "tools/cli/image/policy.h"

#include "absl/strings/match.h"
#include "lib/apex/policy_update.h"
#include "lib/host/tools.h"
#include "lib/os/files.h"
#include "lib/selinux/policy_files.h"
#include "lib/storage/bytes.h"
#include "lib/storage/crypto.h"
#include "tools/cli/image/policy_texts.h"

namespace splinit::cli {
namespace {

constexpr char kPlatformFileContexts[] = "/system/etc/selinux/plat_file_contexts";
constexpr char kStandInContext[] = "/system/bin/stand-in u:object_r:stand_in_exec:s0\n";

void ReplaceText(Layout& layout, const char* path, std::string text) {
  layout.Remove(layout.Resolve(path));
  layout.AddText(path, std::move(text));
}

// The resolved path, so that no link in the tree leads out of `root`.
absl::StatusOr<std::string> StagedPath(const Layout& layout, const std::string& root,
                                       const std::string& path) {
  const std::string place = layout.Resolve(path);
  if (place.empty()) return Invalid("a loop of links is in the way of ", path);
  return root + place;
}

absl::Status PrecompileStaged(const Layout& layout, const std::string& root,
                              const selinux::PathInRoot& staged) {
  if (selinux::FindPrecompiledPolicy(staged).ok()) return absl::OkStatus();
  for (const char* way :
       {selinux::kMonolithicPolicy, selinux::kVendorPrecompiledPolicy, "/system/bin/secilc"}) {
    if (layout.Find(way) != nullptr && layout.Find(selinux::kAddedPolicyHash) == nullptr)
      return absl::OkStatus();
  }

  const std::string policy = layout.Find(selinux::kOdmPrecompiledPolicy) != nullptr
                                 ? selinux::kOdmPrecompiledPolicy
                                 : selinux::kVendorPrecompiledPolicy;
  ASSIGN_OR_RETURN(const std::string place, StagedPath(layout, root, policy));
  RETURN_IF_ERROR(os::MakeDirectories(os::Dirname(place)));
  ASSIGN_OR_RETURN(const auto sources, selinux::PolicySources(staged));
  std::vector<std::string> command = selinux::SecilcArguments(sources, place);
  command.insert(command.begin(), "secilc");
  RETURN_IF_ERROR(Annotate(host::RunTool(command).status(), "the tree's policy does not compile"));
  // Init takes it only if these copies say that it was made from today's sources.
  for (const char* hash : selinux::kPolicyHashes) {
    ASSIGN_OR_RETURN(const std::string copy,
                     StagedPath(layout, root, Cat(policy, ".", os::Basename(hash))));
    unlink(copy.c_str());
    if (const auto text = os::ReadFile(staged(hash)); text.ok())
      RETURN_IF_ERROR(os::WriteFile(copy, *text, 0644));
  }
  return absl::OkStatus();
}

}  // namespace

bool AddToAndroidPolicy(Layout& layout, bool for_tests) {
  const std::string platform = layout.Read(selinux::kPlatformPolicySource).value_or("");
  if (!absl::StrContains(platform, "(type init_tmpfs)") ||
      absl::StrContains(platform, "(type init_engine)")) {
    return false;
  }
  const std::string addition = layout.Read(selinux::kAddedPolicySource).value_or("");
  if (addition.empty() && !for_tests) return true;
  if (for_tests) {
    // Android's init knows no addition, and may compile the policy itself.
    ReplaceText(layout, selinux::kPlatformPolicySource, platform + kTestAddition);
    ReplaceText(layout, kPlatformFileContexts,
                Cat(layout.Read(kPlatformFileContexts).value_or(""), "\n", kStandInContext));
  }
  ReplaceText(layout, selinux::kAddedPolicyHash,
              storage::Hex(storage::Digest(storage::Hash::kSha256, addition)) + "\n");
  return true;
}

absl::Status PrecompilePolicy(const Layout& layout, const std::string& root) {
  if (layout.Find(selinux::kPlatformPolicySource) == nullptr) return absl::OkStatus();
  const selinux::PathInRoot staged = [&](const std::string& path) {
    return StagedPath(layout, root, path).value_or("");
  };
  // As init will, so that the result matches what it finds.
  const std::string folder = staged(selinux::kApexPolicyFolder);
  RETURN_IF_ERROR(apex::UnpackPolicy(apex::PolicyArchives(staged).back(), folder));
  absl::Status compiled = PrecompileStaged(layout, root, staged);
  RETURN_IF_ERROR(apex::UnpackPolicy({}, folder));
  return compiled;
}

}  // namespace splinit::cli
