#include "tools/cli/boot/boot_log.h"

#include <algorithm>

#include "lib/os/files.h"
#include "lib/text/lines.h"

namespace splinit::cli {
namespace {

// A service may crash again and again in a boot that never ends.
constexpr size_t kMaxHeldLines = 100'000;
constexpr std::string_view kEnginePrefix = "init-engine: ";

constexpr std::string_view kRoutineWords[] = {
    "init-engine: started ",
    "init: SELinux is off",
    "(SIGTERM from outside)",
    "powering off: shutdown (asked over the control socket)",
    " waits: ",
    "init-engine: shutting down: ",
    "kmsg: played by a stand-in"};

// Where a device has what its kernel, its other partitions or a played program put there.
constexpr std::string_view kDeviceFolders[] = {"/dev",
                                               "/sys",
                                               "/proc",
                                               "/d",
                                               "/config",
                                               "/acct",
                                               "/mnt",
                                               "/storage",
                                               "/data_mirror",
                                               "/linkerconfig",
                                               "/firmware",
                                               "/persist",
                                               "/efs",
                                               "/metadata",
                                               "/data/system/environ",
                                               "/data/misc/recovery"};

// Properties that come from the bootloader, the kernel or a mounted partition.
constexpr std::string_view kDeviceProperties[] = {"ro.boot.", "ro.serialno", "ro.kernel.",
                                                  "dev.mnt."};

bool Has(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

std::string_view Between(std::string_view text, std::string_view before, std::string_view after) {
  const size_t start = text.find(before);
  if (start == std::string_view::npos) return {};
  text.remove_prefix(start + before.size());
  return text.substr(0, text.find(after));
}

bool NamesDevicePath(std::string_view cause, const PlayedDevices& devices) {
  for (std::string_view word : text::Fields(cause)) {
    if (word.ends_with(':') || word.ends_with(',')) word.remove_suffix(1);
    const auto holds = [&](std::string_view folder) { return os::IsWithin(word, folder); };
    if (std::ranges::any_of(kDeviceFolders, holds)) return true;
    for (const std::string& mount_point : devices.mount_points) {
      // The tree has what the others hold, and /data starts empty on a device too.
      const bool is_here = mount_point == "/" || mount_point == "/data" ||
                           mount_point == "/vendor" || mount_point == "/product" ||
                           mount_point == "/odm" || mount_point.starts_with("/system");
      if (!is_here && holds(mount_point)) return true;
    }
  }
  return false;
}

}  // namespace

LogLine ClassifyLine(std::string_view line, const PlayedDevices& devices) {
  std::string text(line.starts_with(kEnginePrefix) ? line.substr(kEnginePrefix.size()) : line);
  const auto as = [&](LineKind kind, std::string_view subject = {}) {
    return LogLine{kind, std::move(text), std::string(subject)};
  };
  if (std::ranges::any_of(kRoutineWords, [&](auto words) { return Has(line, words); })) {
    return as(LineKind::kRoutine);
  }
  if (line.starts_with("kmsg: ") || line.starts_with("console: ")) return as(LineKind::kOutput);
  if (line.starts_with("init: ")) return as(LineKind::kSystem);
  if (Has(line, "' is ignored: it is defined at ")) {
    return as(LineKind::kDefinedTwice, Between(line, ": service '", "'"));
  }
  if (Has(line, "import skipped: ")) {
    const std::string_view property = Between(line, "property '", "'");
    return as(LineKind::kImport, property.empty() ? Between(line, "import skipped: ", " ")
                                                  : Between(line, "expand '", "'"));
  }
  const bool not_started = Has(line, " not started: ");
  if (Has(line, "cannot expand ") && Has(line, " is not set")) {
    const std::string_view property = Between(line, ": property '", "'");
    if (std::ranges::any_of(kDeviceProperties, [&](auto it) { return property.starts_with(it); })) {
      return as(LineKind::kSimulation, property);
    }
    if (!not_started) return as(LineKind::kUnsetProperty, property);
  }
  if (Has(line, "no service named '")) {
    return as(LineKind::kUndefined, Between(line, "no service named '", "'"));
  }
  const std::string_view cause = Between(line, "' failed: ", "\n");
  const std::string_view service = Between(line, ": service '", "'");
  const bool is_absent = Has(line, "No such file or directory") || Has(line, "No such device") ||
                         Has(line, "Read-only file system");
  if (devices.programs.contains(std::string(cause.substr(0, cause.find(" is a symbolic link"))))) {
    return as(LineKind::kSimulation);
  }
  if ((is_absent && NamesDevicePath(cause.empty() ? line : cause, devices)) ||
      (Has(line, ": 'wait ") && Has(line, " 0' failed: "))) {
    return as(LineKind::kSimulation);
  }
  if (not_started || Has(line, " (pid ")) return as(LineKind::kService, service);
  return as(cause.empty() ? LineKind::kScript : LineKind::kCommand);
}

bool BootLog::Take(std::string_view line) {
  LogLine classified = ClassifyLine(line, devices_);
  if (!holding_) return classified.kind <= least_shown_;
  if (classified.kind != LineKind::kRoutine && held_.size() < kMaxHeldLines) {
    held_.push_back(std::move(classified));
  }
  return false;
}

std::vector<LogLine> BootLog::Release() {
  holding_ = false;
  return std::move(held_);
}

}  // namespace splinit::cli
