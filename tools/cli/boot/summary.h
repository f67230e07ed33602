// Sums a boot up for people: what started, what failed and why, and what was played.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "protocol/control.model.h"
#include "tools/cli/boot/boot_log.h"
#include "tools/cli/boot/stand_in_driver.h"
#include "tools/cli/boot/stand_ins.h"

namespace splinit::cli {

// What the running system has told.
struct BootFacts {
  std::optional<model::Status> status;
  std::optional<model::Timeline> timeline;
  std::vector<std::string> why_no_main_class;
  std::map<std::string, std::string> last_words;  // Of the real services that have failed.
};

struct BootStory {
  const BootFacts& facts;
  const StandIns& stand_ins;
  const StandInDriver& driver;
};

std::string DescribeGrant(const model::QueueStatus& wait);

// One screen, in place of `log`.
std::vector<std::string> ShortSummary(const BootStory& story, const std::vector<LogLine>& log);

// For after a log that was shown in full: every kind of skipped step, program played and grant.
std::vector<std::string> FullSummary(const BootStory& story);

}  // namespace splinit::cli
