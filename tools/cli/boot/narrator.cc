#include "tools/cli/boot/narrator.h"

#include <syslog.h>

#include <algorithm>
#include <charconv>

#include "lib/os/log.h"

namespace splinit::cli {

bool Narrator::sums_up() const {
  return options_.stand_ins && !options_.verbose &&
         std::ranges::none_of(options_.cmdline, [](const std::string& word) {
           return word.starts_with("splinit.loglevel=");
         });
}

// Such as "<14>[    2.065626] init: first stage started".
bool Narrator::ShowsConsoleLine(std::string_view& line) {
  const size_t stamp_end = line.find("] ");
  int priority = 0;
  if (!sums_up() || !line.starts_with('<') || stamp_end == std::string_view::npos ||
      std::from_chars(line.data() + 1, line.data() + line.size(), priority).ec != std::errc()) {
    return true;
  }
  line.remove_prefix(stamp_end + 2);
  const int level = LOG_PRI(priority);
  if (line.starts_with("init-engine: ")) return log_.Take(line);
  for (const char* speaker : {"init: ", "propertyd: ", "subcontextd: ", "ueventd: "}) {
    if (line.starts_with(speaker)) return level <= LOG_WARNING && log_.Take(line);
  }
  // A panic cannot wait for the summary.
  if (level <= LOG_CRIT && LOG_FAC(priority) == 0 && !line.starts_with("reboot: ")) return true;
  return log_.holding() && log_.Take(Cat("kmsg: ", line));
}

void Narrator::SumUp(const BootMonitor& monitor) {
  if (!sums_up()) return;
  const std::vector<model::QueueStatus>& granted = monitor.story().driver.granted();
  const size_t told = std::exchange(told_grants_, granted.size());
  if (!log_.holding()) {
    for (const auto& wait : std::span(granted).subspan(told)) os::LogInfo(DescribeGrant(wait));
    return;
  }
  for (const std::string& line : ShortSummary(monitor.story(), log_.Release())) os::LogInfo(line);
}

absl::Status Narrator::Finish(const BootMonitor& monitor) const {
  return sums_up() ? monitor.SaveTrace() : monitor.Report();
}

}  // namespace splinit::cli
