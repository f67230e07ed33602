// Decides what the user sees of a boot: its whole log, or with stand-ins a summary in its place.
#pragma once

#include <string_view>

#include "tools/cli/boot/boot_log.h"
#include "tools/cli/boot/boot_monitor.h"

namespace splinit::cli {

// Makes a kernel's console begin each line with its level, which ShowsConsoleLine needs.
inline constexpr char kConsoleWithLevels[] = "console_msg_format=syslog";

class Narrator {
 public:
  // Both are read only from the first line on.
  Narrator(const BootOptions& options, const PlayedDevices& devices)
      : options_(options), log_(devices) {}

  bool sums_up() const;

  // Whether to show a line now.
  bool Shows(std::string_view line) { return !sums_up() || log_.Take(line); }
  // Also takes the level and the time off the line.
  bool ShowsConsoleLine(std::string_view& line);

  // Call it once the log has been read. A later call adds the waits that were granted since.
  void SumUp(const BootMonitor& monitor);
  // The tool ends the system, and the user is done with it.
  void OnShutdown() { log_.OnShutdown(); }
  // Follows a whole log with all that was played, and saves `--trace`.
  absl::Status Finish(const BootMonitor& monitor) const;

 private:
  const BootOptions& options_;
  BootLog log_;
  size_t told_grants_ = 0;
};

}  // namespace splinit::cli
