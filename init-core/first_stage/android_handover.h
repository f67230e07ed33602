// Takes over from Android's own first stage, which has mounted the partitions and run splinit as
// `/system/bin/init selinux_setup`.
#pragma once

#include "init-core/first_stage/next_stage.h"
#include "lib/storage/fstab_source.h"

namespace splinit::first_stage {

// Now, if that stage does not say.
os::Nanos StartOfAndroidsFirstStage();

// Turns that stage's environment into properties, and makes the files that ours would have left.
absl::Status TakeOverFromAndroid(const storage::FstabSource& source, NextStage& next);

}  // namespace splinit::first_stage
