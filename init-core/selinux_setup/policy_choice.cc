#include "init-core/selinux_setup/policy_choice.h"

#include <algorithm>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/props/prop_file.h"
#include "lib/selinux/policy_files.h"

namespace splinit::selinux_setup {
namespace {

constexpr char kDebugPolicySource[] = "/debug_ramdisk/userdebug_plat_sepolicy.cil";

// Only the system image itself is asked, since verified boot covers it.
bool IsDebuggableBuild(const std::string& root) {
  for (const char* file : {"/system/build.prop", "/system/etc/prop.default", "/default.prop"}) {
    const props::PropFile parsed =
        props::ParsePropFile(os::ReadFile(root + file).value_or(""), file);
    // As for the property itself, the last line counts.
    const auto last =
        std::find_if(parsed.entries.rbegin(), parsed.entries.rend(), [](const auto& entry) {
          return entry.kind == props::PropEntry::Kind::kAssignment && entry.name == "ro.debuggable";
        });
    if (last != parsed.entries.rend()) return last->value == "1";
  }
  return false;
}

}  // namespace

absl::StatusOr<PolicyChoice> ChoosePolicy(const std::string& root,
                                          const props::BootArguments& arguments) {
  const bool is_split = os::Exists(root + selinux::kPlatformPolicySource);
  if (!is_split && os::Exists(root + selinux::kMonolithicPolicy)) {
    return PolicyChoice{.compiled = root + selinux::kMonolithicPolicy};
  }
  const bool is_debug = is_split && arguments.Android("verifiedbootstate") == "orange" &&
                        os::Exists(root + kDebugPolicySource);
  const auto in_root = [&root](const std::string& path) { return root + path; };
  if (!is_debug) {
    const auto precompiled = selinux::FindPrecompiledPolicy(in_root);
    if (precompiled.ok()) return PolicyChoice{.compiled = *precompiled};
    if (!is_split && absl::IsNotFound(precompiled.status())) return PolicyChoice{};
    if (!is_split) return precompiled.status();
    os::LogInfo("compiling the SELinux policy: ", precompiled.status().message());
  }
  PolicyChoice choice;
  ASSIGN_OR_RETURN(choice.sources, selinux::PolicySources(in_root));
  if (is_debug) {
    os::LogInfo("compiling the debug ramdisk's SELinux policy, since the device is unlocked");
    choice.sources[0] = root + kDebugPolicySource;
  }
  return choice;
}

bool ShouldEnforce(const std::string& root, const props::BootArguments& arguments) {
  if (arguments.Android("selinux") != "permissive") return true;
  if (IsDebuggableBuild(root)) return false;
  os::LogWarning(
      "androidboot.selinux=permissive is ignored: /system/build.prop does not say ro.debuggable=1");
  return true;
}

}  // namespace splinit::selinux_setup
