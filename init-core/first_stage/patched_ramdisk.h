// The first stage's part of `splinit patch`: the ramdisk's /init is the init of every stage.
#pragma once

#include "init-core/first_stage/next_stage.h"

namespace splinit::first_stage {

// Call it when the system is mounted, and before the ramdisk is freed. No partition is written.
absl::Status StandInForSystemsInit(NextStage& next);

}  // namespace splinit::first_stage
