// Sorts the lines that a boot with stand-ins logs, by what they mean for the real device.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "tools/cli/boot/played_devices.h"

namespace splinit::cli {

// The most important first.
enum class LineKind {
  kSystem,         // Of PID 1, or the reason for a shutdown.
  kService,        // A service or an `exec` did not start, or ended badly.
  kCommand,        // A command failed.
  kScript,         // What loading a script or a prop file has found, and whatever is unknown.
  kDefinedTwice,   // A second definition of a service is ignored.
  kImport,         // An import that leads nowhere.
  kUndefined,      // A command names a service that no script defines.
  kUnsetProperty,  // A command needs a property that nothing has set.
  kOutput,         // Written to /dev/kmsg or /dev/console.
  kSimulation,     // It failed for want of what only a device or a played program has.
  kRoutine,
};

struct LogLine {
  LineKind kind = LineKind::kRoutine;
  std::string text;     // Without the engine's name.
  std::string subject;  // The service, property or import that it is about, if any.
};

LogLine ClassifyLine(std::string_view line, const PlayedDevices& devices);

// Holds the log back until the boot is summed up, and afterwards lets through what matters.
class BootLog {
 public:
  explicit BootLog(const PlayedDevices& devices) : devices_(devices) {}

  // Gives whether to show the line now.
  bool Take(std::string_view line);
  bool holding() const { return holding_; }
  std::vector<LogLine> Release();
  // The tool ends the system, and the user is done with it.
  void OnShutdown() { least_shown_ = LineKind::kSystem; }

 private:
  const PlayedDevices& devices_;
  bool holding_ = true;
  LineKind least_shown_ = LineKind::kOutput;
  std::vector<LogLine> held_;
};

}  // namespace splinit::cli
