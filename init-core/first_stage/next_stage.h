#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "lib/os/clock.h"
#include "lib/os/conventions.h"
#include "lib/os/status.h"

namespace splinit::first_stage {

inline constexpr char kNextStagePath[] = "/system/bin/init";

// Where the conventions have it, or else in Android's place. A container's image that has neither
// was given just the file that runs now.
std::string NextStagePath(const os::Conventions& conventions);

// Leaves only PATH.
void ResetEnvironment();

// Gathers the arguments of `init selinux_setup`.
class NextStage {
 public:
  NextStage(std::vector<std::string> arguments, os::Nanos started_at)
      : arguments_(std::move(arguments)) {
    Publish("ro.boottime.init", Cat(started_at));
  }

  // Has the second stage set a property.
  void Publish(std::string_view name, std::string_view value) {
    arguments_.push_back(Cat("splinit.prop.", name, "=", value));
  }

  // For a system that has no init in the usual place.
  void RunFrom(std::string path) { path_ = std::move(path); }

  // Chooses the conventions, now that the root is there. Returns only if it fails.
  absl::Status Execute() const;

 private:
  std::vector<std::string> arguments_;
  std::string path_;
};

}  // namespace splinit::first_stage
