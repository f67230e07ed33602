#include "lib/selinux/policy_files.h"

#include "absl/strings/ascii.h"
#include "lib/os/files.h"
#include "lib/text/decode.h"

namespace splinit::selinux {
namespace {

// The binary format that Android compiles to, which every kernel since 4.3 reads.
constexpr char kPolicyVersion[] = "30";
constexpr char kDefaultGenfsVersion[] = "202404";

std::string FirstLineOf(const std::string& path) {
  auto content = os::ReadFile(path);
  if (content.ok()) content = text::Decode(*content);
  if (!content.ok()) return "";
  return std::string(absl::StripAsciiWhitespace(content->substr(0, content->find('\n'))));
}

}  // namespace

absl::StatusOr<std::string> FindPrecompiledPolicy(const PathInRoot& root) {
  const char* name =
      os::Exists(root(kOdmPrecompiledPolicy)) ? kOdmPrecompiledPolicy : kVendorPrecompiledPolicy;
  std::string policy = root(name);
  if (!os::Exists(policy)) return absl::NotFoundError(Cat("there is no ", policy));
  for (const char* hash_file : kPolicyHashes) {
    const std::string actual = root(hash_file);
    const std::string expected = root(Cat(name, ".", os::Basename(hash_file)));
    if (!os::Exists(actual) && !os::Exists(expected)) continue;
    if (const std::string hash = FirstLineOf(actual);
        hash.empty() || hash != FirstLineOf(expected)) {
      return absl::FailedPreconditionError(Cat(actual, " and ", expected, " differ"));
    }
  }
  return policy;
}

absl::StatusOr<std::vector<std::string>> PolicySources(const PathInRoot& root) {
  std::vector<std::string> sources = {root(kPlatformPolicySource)};
  const auto add = [&](std::string_view partition, const std::string& name) {
    const std::string path = root(Cat("/", partition, "/etc/selinux/", name));
    const bool exists = os::Exists(path);
    if (exists) sources.push_back(path);
    return exists;
  };
  // A vendor policy that was written for some platform version needs the mapping from it.
  const std::string version_file = root("/vendor/etc/selinux/plat_sepolicy_vers.txt");
  if (const std::string version = FirstLineOf(version_file); !version.empty()) {
    const std::string mapping = Cat("mapping/", version, ".cil");
    if (!add("system", mapping)) {
      return absl::NotFoundError(Cat(version_file, " names version ", version, ", but there is no ",
                                     root("/system/etc/selinux/" + mapping)));
    }
    add("system", Cat("mapping/", version, ".compat.cil"));
    add("system_ext", mapping);
    add("system_ext", Cat("mapping/", version, ".compat.cil"));
    add("product", mapping);
  }
  add("system_ext", "system_ext_sepolicy.cil");
  add("product", "product_sepolicy.cil");
  add("vendor", "plat_pub_versioned.cil");
  if (!add("vendor", "vendor_sepolicy.cil")) add("vendor", "nonplat_sepolicy.cil");
  add("odm", "odm_sepolicy.cil");
  if (os::Exists(root(kApexPolicySource))) sources.push_back(root(kApexPolicySource));
  const std::string genfs = FirstLineOf(root("/vendor/etc/selinux/genfs_labels_version.txt"));
  add("system", Cat("plat_sepolicy_genfs_", genfs.empty() ? kDefaultGenfsVersion : genfs, ".cil"));
  add("system", os::Basename(kAddedPolicySource));
  return sources;
}

std::vector<std::string> SecilcArguments(const std::vector<std::string>& sources,
                                         const std::string& output) {
  std::vector<std::string> arguments = {"-m",           "-M", "true",      "-G", "-N",  "-c",
                                        kPolicyVersion, "-f", "/dev/null", "-o", output};
  arguments.insert(arguments.end(), sources.begin(), sources.end());
  return arguments;
}

}  // namespace splinit::selinux
