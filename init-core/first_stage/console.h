#pragma once

namespace splinit::first_stage {

// Runs the ramdisk's /first_stage.sh if it has one, then /system/bin/sh on the console, and waits
// for both.
void RunConsole();

}  // namespace splinit::first_stage
