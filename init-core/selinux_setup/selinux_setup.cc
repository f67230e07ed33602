#include "init-core/selinux_setup/selinux_setup.h"

#include <selinux/selinux.h>
#include <sys/mount.h>

#include "init-core/selinux_setup/policy_choice.h"
#include "lib/os/files.h"
#include "lib/os/helper.h"
#include "lib/os/log.h"
#include "lib/os/place.h"
#include "lib/selinux/file_contexts.h"
#include "lib/selinux/policy_files.h"

namespace splinit::selinux_setup {
namespace {

constexpr char kCompiler[] = "/system/bin/secilc";
constexpr char kCompilerOutput[] = "/dev/.sepolicy";
constexpr char kInitProgram[] = "/system/bin/init";

bool MountSelinuxfs() {
  return os::Exists(Cat(selinux::kMountPoint, "/load")) ||
         mount("selinuxfs", selinux::kMountPoint, "selinuxfs", MS_NOSUID | MS_NOEXEC, nullptr) == 0;
}

absl::StatusOr<std::string> CompilePolicy(const std::vector<std::string>& sources) {
  os::Helper compiler{.arguments = selinux::SecilcArguments(sources, kCompilerOutput),
                      .timeout = 600 * os::kSecond};
  compiler.arguments.insert(compiler.arguments.begin(), kCompiler);
  auto result = os::RunHelper(compiler);
  if (result.ok()) result = os::ReadFile(kCompilerOutput);
  unlink(kCompilerOutput);
  if (!result.ok()) return Annotate(result.status(), Cat("cannot compile ", sources[0]));
  return result;
}

void LogIfFailed(const absl::Status& status) {
  if (!status.ok() && !absl::IsNotFound(status)) os::LogError(status.message());
}

// What the first stage made could get no label then.
absl::Status LabelFirstStageFiles() {
  const auto contexts = selinux::FileContexts::ForThisSystem();
  if (contexts.empty()) os::LogWarning("no file_contexts, so new files inherit their labels");
  for (const char* path : {"/dev", "/debug_ramdisk", "/second_stage_resources"}) {
    // In a read-only image an unused mount point is labelled already.
    if (os::IsMountPoint(path)) LogIfFailed(contexts.Restorecon(path, {.recursive = true}));
  }
  if (os::IsMountPoint("/mnt")) LogIfFailed(contexts.Restorecon("/mnt"));
  return Annotate(contexts.Restorecon(kInitProgram), "init cannot enter its domain");
}

}  // namespace

absl::Status LoadPolicy(const std::vector<std::string>& boot_arguments) {
  const auto do_without = [](const char* reason) {
    os::LogInfo("SELinux is off: ", reason, "; properties are guarded by user and group");
    return absl::OkStatus();
  };
  if (!os::HasOwnKernel()) return do_without("the kernel is the host's");
  if (!MountSelinuxfs()) return do_without("the kernel runs without it");
  const auto arguments = props::BootArguments::Read(boot_arguments);
  ASSIGN_OR_RETURN(const PolicyChoice choice, ChoosePolicy("", arguments));
  if (choice.compiled.empty() && choice.sources.empty()) return do_without("there is no policy");

  const std::string& origin = choice.sources.empty() ? choice.compiled : choice.sources[0];
  ASSIGN_OR_RETURN(std::string policy,
                   choice.sources.empty() ? os::ReadFile(origin) : CompilePolicy(choice.sources));
  set_selinuxmnt(selinux::kMountPoint);
  if (security_load_policy(policy.data(), policy.size()) != 0) {
    return ErrnoError("the kernel refuses the SELinux policy ", origin, " (its log says why)");
  }
  RETURN_IF_ERROR(LabelFirstStageFiles());
  const bool enforce = ShouldEnforce("", arguments);
  if (selinux::IsEnforcing() != enforce && security_setenforce(enforce ? 1 : 0) != 0) {
    return ErrnoError("cannot make SELinux ", enforce ? "enforce" : "permissive");
  }
  os::LogInfo("SELinux is ", enforce ? "enforcing " : "permissive with ", origin);
  return absl::OkStatus();
}

void LabelSecondStageFiles() {
  const auto contexts = selinux::FileContexts::ForThisSystem();
  if (contexts.empty()) return;
  for (const char* path : {"/dev/socket", "/dev/splinit"}) {
    LogIfFailed(contexts.Restorecon(path, {.recursive = true}));
  }
  for (const char* path : {"/apex", "/bootstrap-apex", "/linkerconfig"}) {
    if (os::IsMountPoint(path)) LogIfFailed(contexts.Restorecon(path));
  }
}

}  // namespace splinit::selinux_setup
