// `--stand-ins` and `--play`: one tiny program takes the place of each that cannot run here. It
// stays alive when it plays a daemon, and exits at once when it plays anything else. What else the
// real program would do is in rules.h, and is done by the driver.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "protocol/control.model.h"
#include "tools/cli/boot/options.h"
#include "tools/cli/boot/played_devices.h"
#include "tools/cli/boot/stand_in_part.h"
#include "tools/cli/system/program_inspector.h"
#include "tools/cli/system/system.h"

namespace splinit::cli {

struct StandIns {
  std::vector<StandIn> parts;
  // What runs a real program, and so may yet set a property that the boot waits for.
  std::set<std::string> real_services;
  bool real_background_commands = false;
  bool has_main_class = false;
  PlayedDevices devices;
  // With --no-hardware, the host does not act: these waits are ended from inside.
  std::vector<model::QueueStatus> ended_waits;
};

// Does nothing without `options.stand_ins` or `options.play`. InvalidArgument is a wrong call.
absl::StatusOr<StandIns> AddStandIns(const BootOptions& options, System& system,
                                     const Platform& platform);

}  // namespace splinit::cli
