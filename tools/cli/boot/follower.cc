#include "tools/cli/boot/follower.h"

#include <algorithm>
#include <set>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "protocol/names.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

// How long a real program gets to set a property before its wait is granted.
constexpr os::Nanos kGrantPatience = 2 * os::kSecond;
constexpr os::Nanos kProgressInterval = 5 * os::kSecond;
// For a system that may be too broken to answer.
constexpr os::Nanos kAnswerPatience = 5 * os::kSecond;

class ScopedDeadline {
 public:
  ScopedDeadline(EventLoop& loop, os::Nanos deadline) : loop_(loop), old_(loop.deadline()) {
    loop.SetDeadline(deadline);
  }
  ~ScopedDeadline() { loop_.SetDeadline(old_); }

 private:
  EventLoop& loop_;
  os::Nanos old_;
};

// One line for each reason, with the first place where it applied.
void ReportSkipped(const std::vector<model::Skipped>& all) {
  struct Group {
    std::vector<std::string> keywords;
    model::Location first;
  };
  std::map<std::string, Group> by_reason;
  size_t total = 0;
  for (const model::Skipped& skipped : all) {
    const std::pair<std::string, std::string> parts =
        absl::StrSplit(skipped.what, absl::MaxSplits(": ", 1));
    Group& group = by_reason[parts.second];
    group.keywords.push_back(Cat(skipped.count, " ", parts.first));
    if (group.first.file.empty()) group.first = skipped.first;
    total += skipped.count;
  }
  if (total > 0) os::LogInfo("skipped ", Counted(total, "step"), " that cannot apply here:");
  for (const auto& [reason, group] : by_reason) {
    os::LogInfo(
        "  ", absl::StrJoin(group.keywords, ", "), reason.empty() ? "" : ": ", reason,
        group.first.file.empty() ? "" : Cat(" (such as ", DescribeLocation(group.first), ")"));
  }
}

void ReportWords(const std::vector<std::string>& words) {
  constexpr size_t kLineLength = 90;
  std::string line;
  for (const std::string& word : words) {
    if (!line.empty() && line.size() + word.size() > kLineLength)
      os::LogInfo(" ", std::exchange(line, ""));
    line += " " + word;
  }
  os::LogInfo(" ", line);
}

}  // namespace

BootFollower::BootFollower(const BootOptions& options, StandIns stand_ins, EventLoop& loop,
                           client::Connector connector, std::function<bool()> ended)
    : options_(options),
      stand_ins_(std::move(stand_ins)),
      loop_(loop),
      ended_(std::move(ended)),
      client_(std::move(connector), [this](int fd) {
        if (finished_ && finished_()) return absl::OutOfRangeError("no longer needed");
        return ended_() ? absl::AbortedError("the system has ended") : loop_.Turn(fd);
      }) {}

void BootFollower::OnNotice(const model::Notice& notice) {
  if (const auto* property = std::get_if<model::Variable>(&notice.payload)) {
    const auto& until = options_.until;
    done_ |= until && until->name == property->name &&
             (until->value == "*" ? !property->value.empty() : until->value == property->value);
  } else if (std::holds_alternative<model::BootDone>(notice.payload)) {
    done_ |= !options_.until;
  } else if (const auto* shutdown = std::get_if<model::ShuttingDown>(&notice.payload)) {
    shutdown_ = *shutdown;
  } else if (const auto* queue = std::get_if<model::QueueStatus>(&notice.payload)) {
    wait_.reset();
    grant_at_ = 0;
    if (options_.stand_ins && queue->waits_for == model::WaitKind::kProperty) wait_ = *queue;
  }
}

absl::Status BootFollower::ConsiderGrant() {
  if (!wait_ || os::Now() < grant_at_) return absl::OkStatus();
  const model::QueueStatus wait = *wait_;
  const bool had_patience = grant_at_ != 0;
  ASSIGN_OR_RETURN(const model::Status status, client_.GetStatus());
  // A later notice may have come in the meantime.
  if (wait_ != wait) return absl::OkStatus();
  if (status.queue.waits_for != model::WaitKind::kProperty || status.queue.where != wait.where) {
    wait_.reset();
    return absl::OkStatus();
  }
  const bool may_come =
      stand_ins_.real_background_commands || wait.name.starts_with("init.svc") ||
      std::ranges::any_of(status.services, [this](const model::ServiceStatus& service) {
        return service.state == model::ServiceState::kRunning &&
               stand_ins_.real_services.contains(service.name);
      });
  if (may_come && !had_patience) {
    grant_at_ = os::Now() + kGrantPatience;
    return absl::OkStatus();
  }
  wait_.reset();
  // A program may have set it and gone, before the engine has heard of the set.
  ASSIGN_OR_RETURN(const auto present, client_.GetProperties(wait.name));
  if (!present.empty() && present.front().value == wait.value) return absl::OkStatus();
  absl::Status granted = client_.SetProperty(wait.name, wait.value);
  if (absl::IsFailedPrecondition(granted)) {
    os::LogError(DescribeLocation(wait.where), ": cannot grant this wait: ", granted.message());
    return absl::OkStatus();
  }
  const auto same_line = [&](const model::QueueStatus& old) { return old.where == wait.where; };
  if (std::ranges::none_of(granted_, same_line)) granted_.push_back(wait);
  return granted;
}

// Fails only for a signal or the deadline.
absl::Status BootFollower::Step(os::Nanos wake_at) {
  if (!connected_) return loop_.Turn();
  absl::Status status;
  if (shutdown_ && !std::exchange(collected_at_shutdown_, true)) {
    Collect();
  } else if (wait_ && os::Now() >= grant_at_) {
    status = ConsiderGrant();
  } else {
    if (wait_ && (wake_at == 0 || grant_at_ < wake_at)) wake_at = grant_at_;
    if (client_.fd() >= 0) status = loop_.Turn(client_.fd(), wake_at);
    if (status.ok()) status = client_.Dispatch();
  }
  if (absl::IsCancelled(status) || absl::IsDeadlineExceeded(status)) return status;
  connected_ = status.ok() || absl::IsOutOfRange(status);
  return absl::OkStatus();
}

absl::Status BootFollower::ReportProgress() {
  const auto status = client_.GetStatus();
  if (absl::IsCancelled(status.status())) return status.status();
  if (!status.ok() || done_) return absl::OkStatus();
  if (status->queue.waits_for == model::WaitKind::kNothing && options_.until) {
    os::LogInfo("still waiting for ", options_.until->name, "=", options_.until->value);
  } else {
    os::LogInfo("still booting: ", DescribeQueue(*status));
  }
  return absl::OkStatus();
}

BootOutcome BootFollower::WaitUntilDone() {
  const ScopedDeadline deadline(loop_, options_.timeout == 0 ? 0 : started_at_ + options_.timeout);
  model::WatchFilter filter;
  if (options_.until) filter.properties = {options_.until->name};
  absl::Status status =
      client_.Watch(filter, [this](const model::Notice& notice) { OnNotice(notice); });
  if (status.ok() && options_.until && options_.until->value.empty()) {
    // A property that was never set is empty too, and gives no notice.
    const auto properties = client_.GetProperties(options_.until->name);
    status = properties.status();
    done_ |= properties.ok() && properties->empty();
  }
  if (!status.ok() && !absl::IsCancelled(status) && !absl::IsDeadlineExceeded(status)) {
    if (absl::IsFailedPrecondition(status))
      os::LogError("cannot follow the boot: ", status.message());
    connected_ = false;
    status = absl::OkStatus();
  }
  os::Nanos interval = kProgressInterval;
  os::Nanos progress_at = os::Now() + interval;
  while (status.ok() && !done_ && !ended_()) {
    status = Step(progress_at);
    if (status.ok() && connected_ && !done_ && os::Now() >= progress_at) {
      status = ReportProgress();
      interval *= 2;
      progress_at = os::Now() + interval;
    }
  }
  if (absl::IsCancelled(status)) return BootOutcome::kInterrupted;
  if (done_) return BootOutcome::kDone;
  if (ended_()) return BootOutcome::kEnded;
  ReportTimeout();
  return BootOutcome::kTimedOut;
}

bool BootFollower::FollowUntil(const std::function<bool()>& finished) {
  finished_ = finished;
  absl::Status status;
  while (status.ok() && !finished() && !ended_()) status = Step(0);
  finished_ = nullptr;
  return status.ok();
}

void BootFollower::ReportTimeout() {
  const ScopedDeadline deadline(loop_, os::Now() + kAnswerPatience);
  const std::string head = Cat("the boot is not done after ", FormatDuration(options_.timeout));
  const auto status = client_.GetStatus();
  if (!status.ok()) return os::LogError(head, ", and init-engine does not answer");
  os::LogError(head, ": ", DescribeQueue(*status));
  if (!options_.until) return;
  const auto properties = client_.GetProperties(options_.until->name);
  const bool is_set = properties.ok() && !properties->empty();
  os::LogError("--until waits for ", options_.until->name, "=", options_.until->value,
               ", which is ", is_set ? Cat("'", properties->front().value, "'") : "not set");
}

void BootFollower::Collect() {
  if (!connected_ || ended_()) return;
  const ScopedDeadline deadline(loop_, os::Now() + kAnswerPatience);
  auto status = client_.GetStatus();
  if (!status.ok()) return;
  status_ = *std::move(status);
  if (options_.trace.empty() && stand_ins_.parts.empty()) return;
  if (auto timeline = client_.GetTimeline(); timeline.ok()) timeline_ = *std::move(timeline);
}

std::vector<std::string> BootFollower::PlayedPrograms() const {
  std::set<std::pair<std::string, uint32_t>> reached;
  if (status_) {
    for (const model::ServiceStatus& service : status_->services) {
      if (service.pid != 0 || !service.exits.empty())
        reached.emplace(service.where.file, service.where.line);
    }
  }
  if (timeline_) {
    for (const model::Span& span : timeline_->spans) {
      if (span.kind == model::SpanKind::kCommand) reached.emplace(span.where.file, span.where.line);
    }
  }
  std::set<std::string> programs;
  for (const StandIn& part : stand_ins_.parts) {
    if (!status_ || reached.contains({part.where.file, part.where.line})) {
      programs.insert(part.program);
    }
  }
  return {programs.begin(), programs.end()};
}

absl::Status BootFollower::Report() const {
  if (status_) ReportSkipped(status_->skipped);
  if (const std::vector<std::string> programs = PlayedPrograms(); !programs.empty()) {
    os::LogInfo("stand-ins played ", Counted(programs.size(), "program"), ":");
    ReportWords(programs);
  }
  for (const model::QueueStatus& wait : granted_) {
    os::LogInfo("granted wait_for_prop ", wait.name, " ", wait.value, " (",
                DescribeLocation(wait.where), ")");
  }
  if (options_.trace.empty()) return absl::OkStatus();
  if (!timeline_) {
    return absl::DataLossError(
        Cat("--trace ", options_.trace, ": the system ended before it gave its timeline"));
  }
  ASSIGN_OR_RETURN(const os::UniqueFd file,
                   os::Open(options_.trace, O_WRONLY | O_CREAT | O_TRUNC, 0666));
  return Annotate(os::WriteAll(file.get(), client::EncodeTrace(*timeline_)), options_.trace);
}

}  // namespace splinit::cli
