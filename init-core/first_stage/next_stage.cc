#include "init-core/first_stage/next_stage.h"

#include "lib/os/files.h"
#include "lib/os/paths.h"

namespace splinit::first_stage {

absl::Status NextStage::Execute() const {
  // While this is there, ueventd waits for firmware that a later mount may bring.
  os::WriteFile(os::kBootingMarkerPath, "", 0).IgnoreError();
  std::vector<const char*> words = {kNextStagePath, "selinux_setup"};
  for (const std::string& argument : arguments_) words.push_back(argument.c_str());
  words.push_back(nullptr);
  execv(kNextStagePath, const_cast<char**>(words.data()));
  return ErrnoError("cannot run ", kNextStagePath);
}

}  // namespace splinit::first_stage
