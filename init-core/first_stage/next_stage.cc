#include "init-core/first_stage/next_stage.h"

#include <sys/mount.h>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/paths.h"
#include "lib/os/place.h"

namespace splinit::first_stage {
namespace {

// Programs of plain Linux expect these, in a tree that has a /run.
void SupplyScratchFolders() {
  if (!os::IsDirectory("/run")) return;
  mkdir("/dev/shm", 01777);
  if (access("/run", W_OK) != 0 && errno == EROFS &&
      mount("tmpfs", "/run", "tmpfs", MS_NOSUID | MS_NODEV, "mode=0755") != 0) {
    os::LogWarning("/run is read-only; have the container's runtime mount a tmpfs there");
  }
}

}  // namespace

std::string NextStagePath(const os::Conventions& conventions) {
  std::string usual = Cat(conventions.program_folder, "/init");
  if (os::Exists(usual)) return usual;
  if (os::Exists(kNextStagePath)) return kNextStagePath;
  return os::HasOwnKernel() ? usual : os::ReadLink("/proc/self/exe").value_or(usual);
}

void ResetEnvironment() {
  clearenv();
  setenv("PATH", "/system/bin:/bin", 1);
}

absl::Status NextStage::Execute() const {
  // While this is there, ueventd waits for firmware that a later mount may bring.
  os::WriteFile(os::kBootingMarkerPath, "", 0).IgnoreError();
  const auto conventions = os::Conventions::Choose(arguments_);
  SupplyScratchFolders();
  const std::string path = path_.empty() ? NextStagePath(conventions) : path_;
  const std::string choice = Cat(os::kConventionsArgument, "=", conventions.name);
  std::vector<const char*> words = {path.c_str(), "selinux_setup"};
  for (const std::string& argument : arguments_) words.push_back(argument.c_str());
  words.insert(words.end(), {choice.c_str(), nullptr});
  execv(path.c_str(), const_cast<char**>(words.data()));
  return ErrnoError("cannot run ", path);
}

}  // namespace splinit::first_stage
