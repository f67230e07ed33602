#include "tools/cli/boot/summary.h"

#include <algorithm>
#include <set>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "lib/text/lines.h"
#include "lib/text/lists.h"
#include "protocol/names.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

using Lines = std::vector<std::string>;

constexpr size_t kLineLength = 90;
// With the few lines on the tree that come before, this fills a terminal of 24.
constexpr size_t kSummaryLines = 15;
constexpr size_t kLeastProblemLines = 6;
constexpr size_t kShortGrants = 2;

// The services whose names tell most about how far a boot has come.
constexpr std::string_view kLandmarks[] = {"zygote", "surfaceflinger", "servicemanager", "vold"};

// `head`, then as many of the words as fit the line.
std::string ListLine(std::string head, const Lines& words) {
  for (size_t index = 0; index < words.size(); ++index) {
    constexpr size_t kRoomForRest = 12;
    const size_t room = index + 1 < words.size() ? kLineLength - kRoomForRest : kLineLength;
    if (index > 0 && head.size() + words[index].size() >= room) {
      return Cat(head, " and ", words.size() - index, " more");
    }
    head += " " + words[index];
  }
  return head;
}

Lines Wrapped(const Lines& words) {
  Lines lines;
  for (const std::string& word : words) {
    if (lines.empty() || lines.back().size() + word.size() > kLineLength) lines.emplace_back(" ");
    lines.back() += " " + word;
  }
  return lines;
}

size_t CountSkipped(const BootFacts& facts) {
  size_t total = 0;
  if (!facts.status) return total;
  for (const model::Skipped& skipped : facts.status->skipped) total += skipped.count;
  return total;
}

// One line for each reason, with the first place where it applied.
Lines SkippedLines(const BootFacts& facts) {
  struct Group {
    std::vector<std::string> keywords;
    model::Location first;
  };
  if (CountSkipped(facts) == 0) return {};
  std::map<std::string, Group> by_reason;
  for (const model::Skipped& skipped : facts.status->skipped) {
    const std::pair<std::string, std::string> parts =
        absl::StrSplit(skipped.what, absl::MaxSplits(": ", 1));
    Group& group = by_reason[parts.second];
    group.keywords.push_back(Cat(skipped.count, " ", parts.first));
    if (group.first.file.empty()) group.first = skipped.first;
  }
  Lines lines = {Cat("skipped ", Counted(CountSkipped(facts), "step"), " that cannot apply here:")};
  for (const auto& [reason, group] : by_reason) {
    lines.push_back(
        Cat("  ", absl::StrJoin(group.keywords, ", "), reason.empty() ? "" : ": ", reason,
            group.first.file.empty() ? "" : Cat(" (such as ", DescribeLocation(group.first), ")")));
  }
  return lines;
}

// The programs whose lines the boot has reached.
std::map<std::string, Obstacle> PlayedPrograms(const BootStory& story) {
  std::multimap<uint32_t, const model::Location*> reached;
  const BootFacts& facts = story.facts;
  if (facts.status) {
    for (const model::ServiceStatus& service : facts.status->services) {
      if (service.pid != 0 || !service.exits.empty())
        reached.emplace(service.where.line, &service.where);
    }
  }
  if (facts.timeline) {
    for (const model::Span& span : facts.timeline->spans) {
      if (span.kind == model::SpanKind::kCommand) reached.emplace(span.where.line, &span.where);
    }
  }
  std::map<std::string, Obstacle> programs;
  for (const StandIn& part : story.stand_ins.parts) {
    const auto [first, last] = reached.equal_range(part.where.line);
    if (!facts.status ||
        std::any_of(first, last, [&](const auto& place) { return part.IsAt(*place.second); })) {
      programs.emplace(part.program, part.obstacle);
    }
  }
  return programs;
}

Lines PlayedLines(const BootStory& story, size_t most_name_lines) {
  Lines names;
  std::map<Obstacle, size_t> counts;
  for (const auto& [program, obstacle] : PlayedPrograms(story)) {
    names.push_back(program);
    ++counts[obstacle];
  }
  if (names.empty()) return {};
  Lines kinds;
  for (const auto& [obstacle, count] : counts) {
    kinds.push_back(Cat(count, " ", DescribeObstacle(obstacle)));
  }
  Lines lines = {
      Cat("stand-ins played ", Counted(names.size(), "program"), ": ", absl::StrJoin(kinds, ", "))};
  if (const Lines list = Wrapped(names); list.size() <= most_name_lines) Append(lines, list);
  return lines;
}

Lines DataLines(const PlayedDevices& devices) {
  if (devices.plays_mount_all) return {"played the vendor's mount_all, which class main waits for"};
  if (devices.encryption == PlayedDevices::Encryption::kNone) return {};
  return {Cat("played /data with ",
              devices.encryption == PlayedDevices::Encryption::kFile ? "file-based" : "full-disk",
              " encryption (", DescribeLocation(devices.data_entry), ")")};
}

Lines GrantLines(const StandInDriver& driver, size_t most) {
  Lines lines;
  Lines names;
  for (const model::QueueStatus& wait : driver.granted()) {
    lines.push_back(DescribeGrant(wait));
    names.push_back(wait.name);
  }
  if (lines.size() <= most) return lines;
  return {ListLine(Cat("granted wait_for_prop ", lines.size(), " times:"), names)};
}

Lines MainClassLines(const BootFacts& facts) {
  if (facts.why_no_main_class.empty()) return {};
  Lines lines = {"class main never started:"};
  for (const std::string& cause : facts.why_no_main_class) lines.push_back("  " + cause);
  return lines;
}

Lines StartedLines(const BootStory& story) {
  const model::Status& status = *story.facts.status;
  Lines running;
  size_t ended = 0;
  for (const model::ServiceStatus& service : status.services) {
    if (service.state == model::ServiceState::kRunning) {
      running.push_back(service.name);
    } else if (!service.exits.empty()) {
      ++ended;
    }
  }
  const auto rank = [](const std::string& name) { return std::ranges::find(kLandmarks, name); };
  std::ranges::stable_sort(running, {}, rank);
  const bool completed = std::ranges::any_of(story.driver.deeds(), [](const auto& deed) {
    return deed.property.name == "sys.boot_completed";
  });
  Lines lines = {Cat("started ", Counted(running.size() + ended, "service"), ": ", running.size(),
                     " running, ", ended, " ended",
                     completed ? "; the boot reached sys.boot_completed=1" : "")};
  if (!running.empty()) lines.push_back(ListLine("  running:", running));
  return lines;
}

// What differs between repeats of one problem.
std::string WithoutPid(std::string text) {
  const size_t start = text.find(" (pid ");
  if (start != std::string::npos) text.erase(start, text.find(')', start) + 1 - start);
  return text;
}

// What lines that tell of the same kind of fault have in common.
std::string CauseOf(const LogLine& line) {
  std::string cause;
  const size_t start = line.kind == LineKind::kCommand ? line.text.find("' failed: ") : 0;
  for (const std::string_view word : text::Fields(std::string_view(line.text).substr(start))) {
    if (word.find_first_of("/'") == std::string_view::npos) cause += word;
  }
  return cause;
}

// The distinct lines of one kind. Those of one cause count as one, unless a service has failed.
Lines LinesOfKind(const BootStory& story, const std::vector<LogLine>& log, LineKind kind) {
  std::vector<std::pair<std::string, size_t>> groups;
  std::set<std::string> seen;
  std::map<std::string, size_t> by_cause;
  for (const LogLine& line : log) {
    std::string text = WithoutPid(line.text);
    if (line.kind != kind || !seen.insert(text).second) continue;
    if (kind == LineKind::kCommand || kind == LineKind::kScript) {
      const auto [group, is_new] = by_cause.emplace(CauseOf(line), groups.size());
      if (!is_new) {
        ++groups[group->second].second;
        continue;
      }
    }
    if (const auto words = story.facts.last_words.find(line.subject);
        words != story.facts.last_words.end()) {
      text += Cat("; it said: ", words->second);
    }
    groups.emplace_back(std::move(text), 0);
  }
  Lines lines;
  for (const auto& [text, others] : groups) {
    lines.push_back(Cat("  ", text, others == 0 ? "" : Cat(" (and ", others, " like it)")));
  }
  return lines;
}

Lines SubjectLine(const std::vector<LogLine>& log, LineKind kind, const char* head) {
  Lines subjects;
  for (const LogLine& line : log) {
    if (line.kind == kind && std::ranges::count(subjects, line.subject) == 0) {
      subjects.push_back(line.subject);
    }
  }
  return subjects.empty() ? Lines() : Lines{ListLine(head, subjects)};
}

Lines ProblemLines(const BootStory& story, const std::vector<LogLine>& log, size_t room) {
  using enum LineKind;
  const std::vector<Lines> kinds = {
      LinesOfKind(story, log, kSystem),
      LinesOfKind(story, log, kService),
      LinesOfKind(story, log, kCommand),
      LinesOfKind(story, log, kScript),
      SubjectLine(log, kDefinedTwice, "  services defined twice:"),
      SubjectLine(log, kImport, "  imports not found:"),
      SubjectLine(log, kUndefined, "  services named but not defined:"),
      SubjectLine(log, kUnsetProperty, "  properties used but not set:")};
  size_t total = 0;
  for (const Lines& kind : kinds) total += kind.size();
  if (total == 0) return {"nothing failed"};

  // Each kind gets a line, and the more important ones get what is left.
  size_t left = room - 1;
  std::vector<size_t> shares(kinds.size());
  for (const size_t most : {size_t{1}, room}) {
    for (size_t index = 0; index < kinds.size(); ++index) {
      const size_t more = std::min(left, std::min(most, kinds[index].size()) - shares[index]);
      shares[index] += more;
      left -= more;
    }
  }
  Lines lines = {""};
  for (size_t index = 0; index < kinds.size(); ++index) {
    lines.insert(lines.end(), kinds[index].begin(),
                 kinds[index].begin() + static_cast<ptrdiff_t>(shares[index]));
  }
  const size_t shown = lines.size() - 1;
  lines[0] = shown == total ? "what failed:"
                            : Cat("what failed, the ", shown, " most important of ", total, ":");
  return lines;
}

}  // namespace

std::string DescribeGrant(const model::QueueStatus& wait) {
  return Cat("granted wait_for_prop ", wait.name, " ", wait.value, " (",
             DescribeLocation(wait.where), ")");
}

Lines ShortSummary(const BootStory& story, const std::vector<LogLine>& log) {
  Lines lines;
  if (story.facts.status) lines = StartedLines(story);
  Append(lines, MainClassLines(story.facts));

  Lines tail = PlayedLines(story, 2);
  Append(tail, DataLines(story.stand_ins.devices));
  Append(tail, GrantLines(story.driver, kShortGrants));
  const auto count = [&](LineKind kind) {
    return static_cast<size_t>(std::ranges::count(log, kind, &LogLine::kind));
  };
  const size_t skipped = CountSkipped(story.facts);
  Lines apart;
  if (skipped > 0)
    apart.push_back(Cat("skipped ", Counted(skipped, "step"), " that cannot apply here"));
  if (count(LineKind::kSimulation) > 0) {
    apart.push_back(
        Cat(Counted(count(LineKind::kSimulation), "step"), " failed only for want of the device"));
  }
  if (!apart.empty()) tail.push_back(absl::StrJoin(apart, "; "));
  tail.push_back(
      Cat("--verbose shows all", count(LineKind::kOutput) == 0
                                     ? ""
                                     : Cat(", with ", Counted(count(LineKind::kOutput), "line"),
                                           " for /dev/kmsg and the console")));

  const size_t taken = lines.size() + tail.size();
  Append(lines,
         ProblemLines(story, log, std::max(kSummaryLines, taken + kLeastProblemLines) - taken));
  Append(lines, tail);
  return lines;
}

Lines FullSummary(const BootStory& story) {
  Lines lines = SkippedLines(story.facts);
  Append(lines, PlayedLines(story, SIZE_MAX));
  Append(lines, DataLines(story.stand_ins.devices));
  for (const auto& [service, property] : story.driver.deeds()) {
    lines.push_back(Cat("set ", property.name, "=", property.value, " for '", service, "'"));
  }
  Append(lines, GrantLines(story.driver, SIZE_MAX));
  Append(lines, MainClassLines(story.facts));
  return lines;
}

}  // namespace splinit::cli
