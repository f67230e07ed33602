#include "init-core/selinux_setup/selinux_setup.h"

#include <selinux/selinux.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "init-core/selinux_setup/policy_choice.h"
#include "lib/apex/policy_update.h"
#include "lib/os/files.h"
#include "lib/os/helper.h"
#include "lib/os/log.h"
#include "lib/os/place.h"
#include "lib/selinux/file_contexts.h"
#include "lib/selinux/policy_files.h"
#include "lib/selinux/stock_policy.h"

namespace splinit::selinux_setup {
namespace {

constexpr char kCompiler[] = "/system/bin/secilc";
constexpr char kCompilerOutput[] = "/dev/.sepolicy";
constexpr char kInitProgram[] = "/system/bin/init";
// For the second stage to log: a policy need not let this one write to a node without its label.
constexpr char kOutcomeVariable[] = "SPLINIT_SELINUX";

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

// Gives where the policy came from, or nothing if the system has none. `contexts` is read while no
// policy is there to object.
absl::StatusOr<std::string> ChooseAndLoad(const props::BootArguments& arguments,
                                          selinux::FileContexts& contexts) {
  ASSIGN_OR_RETURN(const PolicyChoice choice, ChoosePolicy("", arguments));
  if (choice.compiled.empty() && choice.sources.empty()) return "";
  const std::string& origin = choice.sources.empty() ? choice.compiled : choice.sources[0];
  ASSIGN_OR_RETURN(std::string policy,
                   choice.sources.empty() ? os::ReadFile(origin) : CompilePolicy(choice.sources));
  unlink(selinux::kApexPolicySource);
  unlink(selinux::kApexPolicyHash);
  contexts = selinux::FileContexts::Load("");
  set_selinuxmnt(selinux::kMountPoint);
  if (security_load_policy(policy.data(), policy.size()) != 0) {
    return ErrnoError("the kernel refuses the SELinux policy ", origin, " (its log says why)");
  }
  return origin;
}

// An update that cannot be used must not keep the device from booting.
absl::StatusOr<std::string> LoadWithBestArchive(const props::BootArguments& arguments,
                                                selinux::FileContexts& contexts) {
  auto archives = apex::PolicyArchives([](const std::string& path) { return path; });
  const apex::PolicyArchive own = std::move(archives.back());
  archives.pop_back();
  for (const apex::PolicyArchive& update : archives) {
    const absl::Status unpacked = apex::UnpackPolicy(update, selinux::kApexPolicyFolder);
    const auto origin = unpacked.ok() ? ChooseAndLoad(arguments, contexts) : unpacked;
    if (origin.ok()) return origin->empty() ? "" : Cat(*origin, " and ", update.path);
    os::LogError(update.path, " is ignored: ", origin.status().message());
  }
  LogIfFailed(apex::UnpackPolicy(own, selinux::kApexPolicyFolder));
  return ChooseAndLoad(arguments, contexts);
}

bool MayLabel(const std::string& path, mode_t mode, const selinux::FileContexts& contexts) {
  const char* kind = S_ISCHR(mode) ? "chr_file" : S_ISLNK(mode) ? "lnk_file" : "file";
  return S_ISDIR(mode) || !selinux::Withholds("init", selinux::TypeOf(contexts.Lookup(path, mode)),
                                              kind, "relabelto");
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
  const bool enforce = ShouldEnforce("", arguments);
  selinux::FileContexts contexts;
  ASSIGN_OR_RETURN(const std::string origin, LoadWithBestArchive(arguments, contexts));
  if (origin.empty()) return do_without("there is no policy");

  if (contexts.empty()) os::LogWarning("no file_contexts, so new files inherit their labels");
  LogIfFailed(contexts.Restorecon(selinux::kApexPolicyFolder, {.recursive = true}));
  RETURN_IF_ERROR(Annotate(contexts.Restorecon(os::Exists(kInitProgram) ? kInitProgram : "/init"),
                           "init cannot enter its domain"));
  if (selinux::IsEnforcing() != enforce && security_setenforce(enforce ? 1 : 0) != 0) {
    return ErrnoError("cannot make SELinux ", enforce ? "enforce" : "permissive");
  }
  setenv(kOutcomeVariable, Cat(enforce ? "enforcing " : "permissive with ", origin).c_str(), 1);
  return absl::OkStatus();
}

void LeaveUnlabelledStreams() {
  if (!selinux::IsEnabled()) return;
  const os::UniqueFd null(open(Cat(selinux::kMountPoint, "/null").c_str(), O_RDWR | O_CLOEXEC));
  for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO}) dup2(null.get(), stream);
}

absl::Status LabelFirstStageFiles(const selinux::FileContexts& contexts) {
  absl::Status status;
  if (contexts.empty()) return status;
  const auto label = [&](const std::string& path, bool recursive) {
    const absl::Status labelled = contexts.Restorecon(path, {.recursive = recursive});
    if (!absl::IsNotFound(labelled)) status.Update(labelled);
  };
  label("/dev", false);
  for (const std::string& name : os::NamesIn("/dev")) {
    const std::string path = "/dev/" + name;
    struct stat info {};
    if (name == "pts" || path == selinux::kApexPolicyFolder || lstat(path.c_str(), &info) != 0)
      continue;
    if (MayLabel(path, info.st_mode, contexts)) {
      label(path, true);
    } else if (!S_ISLNK(info.st_mode)) {
      // It is made anew with its label: a node by ueventd, and the marker of the boot by PID 1.
      unlink(path.c_str());
    }
  }
  // In a read-only image an unused mount point is labelled already.
  for (const char* path : {"/debug_ramdisk", "/second_stage_resources"}) {
    if (os::IsMountPoint(path) && !selinux::HasStockPolicy()) label(path, true);
  }
  if (os::IsMountPoint("/mnt")) label("/mnt", false);
  return status;
}

void LabelSecondStageFiles(const selinux::FileContexts& contexts) {
  if (const char* outcome = getenv(kOutcomeVariable)) os::LogInfo("SELinux is ", outcome);
  unsetenv(kOutcomeVariable);
  if (contexts.empty()) return;
  for (const selinux::OptionalAccess& access : selinux::kOptionalAccesses) {
    if (selinux::Withholds(access)) os::LogInfo(access.Describe());
  }
  // Under a stock policy, the sockets were made with their labels.
  LogIfFailed(contexts.Restorecon("/dev/socket", {.recursive = !selinux::HasStockPolicy()}));
  LogIfFailed(contexts.Restorecon("/dev/splinit", {.recursive = true}));
  // Android's own first stage writes these before there is a policy.
  for (const char* path : {"/metadata/gsi", "/metadata/ota/rollback-indicator"}) {
    if (os::Exists(path))
      LogIfFailed(contexts.Restorecon(path, {.recursive = true, .force = true}));
  }
}

}  // namespace splinit::selinux_setup
