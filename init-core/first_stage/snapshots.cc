#include "init-core/first_stage/snapshots.h"

#include "lib/os/files.h"
#include "lib/text/lines.h"

namespace splinit::first_stage {

absl::Status CheckUpdateIsMerged(const std::string& metadata, const std::string& slot_suffix,
                                 const std::vector<std::string>& updated) {
  // It names the slot from which the update was made, which stays whole until the merge.
  const std::string marker = metadata + "/ota/snapshot-boot";
  if (!os::Exists(marker)) return absl::OkStatus();
  ASSIGN_OR_RETURN(const std::string source, os::ReadFile(marker));
  if (text::Trim(source) == slot_suffix) return absl::OkStatus();
  for (const std::string& name : updated) {
    if (!os::Exists(Cat(metadata, "/ota/snapshots/", name))) continue;
    return absl::FailedPreconditionError(
        Cat("a Virtual A/B update of slot ", slot_suffix, " is in progress: part of ", name,
            " is in a snapshot, which splinit cannot read; let Android's init finish the update, "
            "or flash the slot"));
  }
  return absl::OkStatus();
}

}  // namespace splinit::first_stage
