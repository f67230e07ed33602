#include "init-core/first_stage/next_stage.h"

#include "lib/os/files.h"
#include "lib/os/paths.h"

namespace splinit::first_stage {

std::string NextStagePath(const os::Conventions& conventions) {
  const std::string path = Cat(conventions.program_folder, "/init");
  return !os::Exists(path) && os::Exists(kNextStagePath) ? kNextStagePath : path;
}

absl::Status NextStage::Execute() const {
  // While this is there, ueventd waits for firmware that a later mount may bring.
  os::WriteFile(os::kBootingMarkerPath, "", 0).IgnoreError();
  const auto conventions = os::Conventions::Choose(arguments_);
  const std::string path = NextStagePath(conventions);
  const std::string choice = Cat(os::kConventionsArgument, "=", conventions.name);
  std::vector<const char*> words = {path.c_str(), "selinux_setup"};
  for (const std::string& argument : arguments_) words.push_back(argument.c_str());
  words.insert(words.end(), {choice.c_str(), nullptr});
  execv(path.c_str(), const_cast<char**>(words.data()));
  return ErrnoError("cannot run ", path);
}

}  // namespace splinit::first_stage
