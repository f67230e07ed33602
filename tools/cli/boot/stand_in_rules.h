// The properties that Android's programs set and a boot waits on, for the stand-ins that play them.
#pragma once

#include <span>
#include <string>
#include <string_view>

#include "lib/rc/arguments.h"

namespace splinit::cli {

// The tool acts for a stand-in only while the action queue stands still, so that every boot of a
// tree takes the same course.
enum class Cue {
  kStarted,    // Its service has been started.
  kIdle,       // Also, the queue is empty and all earlier acts have had their effects.
  kDecrypting  // As kIdle, on a device with full-disk encryption.
};

struct StandInRule {
  std::string_view player;  // The name of a program or of a service.
  Cue cue = Cue::kStarted;
  std::string_view sets;      // NAME=VALUE words.
  std::string_view argument;  // If not empty, the program's first. "-" is none.
  int first_sdk = 0;
  int last_sdk = 1'000'000;
};

// In the order in which they act.
std::span<const StandInRule> AllStandInRules();

bool Fits(const StandInRule& rule, const std::string& service, const rc::Arguments& args, int sdk);

}  // namespace splinit::cli
