#include "tools/cli/boot/boot_monitor.h"

#include <algorithm>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/text/lines.h"
#include "tools/cli/boot/main_class.h"
#include "tools/cli/text.h"
#include "tools/cli/trace/trace.h"

namespace splinit::cli {
namespace {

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

constexpr size_t kMaxQuotedServices = 8;
constexpr size_t kMaxQuote = 120;

std::string LastLine(const std::vector<model::LogChunk>& chunks) {
  std::string output;
  for (const model::LogChunk& chunk : chunks) output.append(chunk.bytes.begin(), chunk.bytes.end());
  const std::vector<text::Line> lines = text::ContentLines(output);
  return lines.empty() ? "" : std::string(lines.back().text.substr(0, kMaxQuote));
}

}  // namespace

BootMonitor::BootMonitor(const BootOptions& options, StandIns stand_ins, EventLoop& loop,
                         client::Connector connector, std::function<bool()> ended)
    : options_(options),
      stand_ins_(std::move(stand_ins)),
      loop_(loop),
      ended_(std::move(ended)),
      client_(std::move(connector),
              [this](int fd) {
                if (finished_ && finished_()) return absl::OutOfRangeError("no longer needed");
                return ended_() ? absl::AbortedError("the system has ended") : loop_.Turn(fd);
              }),
      driver_(stand_ins_, options.stand_ins && !options.no_hardware, client_) {}

void BootMonitor::OnNotice(const model::Notice& notice) {
  if (const auto* property = std::get_if<model::Variable>(&notice.payload)) {
    const auto& until = options_.until;
    done_ |= until && until->name == property->name &&
             (until->value == "*" ? !property->value.empty() : until->value == property->value);
  } else if (std::holds_alternative<model::BootDone>(notice.payload)) {
    done_ |= !options_.until;
    driver_.OnBootDone();
  } else if (const auto* shutdown = std::get_if<model::ShuttingDown>(&notice.payload)) {
    shutdown_ = *shutdown;
  } else if (const auto* queue = std::get_if<model::QueueStatus>(&notice.payload)) {
    driver_.OnQueueWait(*queue);
  }
}

// Fails only for a signal or the deadline.
absl::Status BootMonitor::Step(os::Nanos wake_at) {
  if (!connected_) return loop_.Turn();
  absl::Status status;
  const os::Nanos due = driver_.due();
  if (shutdown_ && !std::exchange(collected_at_shutdown_, true)) {
    Collect();
  } else if (due != 0 && os::Now() >= due) {
    status = driver_.Act();
  } else {
    if (due != 0 && (wake_at == 0 || due < wake_at)) wake_at = due;
    if (client_.fd() >= 0) status = loop_.Turn(client_.fd(), wake_at);
    if (status.ok()) status = client_.Dispatch();
  }
  if (absl::IsCancelled(status) || absl::IsDeadlineExceeded(status)) return status;
  connected_ = status.ok() || absl::IsOutOfRange(status);
  return absl::OkStatus();
}

absl::Status BootMonitor::ReportProgress() {
  const auto status = client_.GetStatus();
  if (absl::IsCancelled(status.status())) return status.status();
  if (!status.ok() || done()) return absl::OkStatus();
  if (status->queue.waits_for == model::WaitKind::kNothing && options_.until) {
    os::LogInfo("still waiting for ", options_.until->name, "=", options_.until->value);
  } else {
    os::LogInfo("still booting: ", DescribeQueue(*status));
  }
  return absl::OkStatus();
}

BootOutcome BootMonitor::WaitUntilDone() {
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
  while (status.ok() && !done() && !ended_()) {
    status = Step(progress_at);
    if (status.ok() && connected_ && !done() && os::Now() >= progress_at) {
      status = ReportProgress();
      interval *= 2;
      progress_at = os::Now() + interval;
    }
  }
  if (absl::IsCancelled(status)) return BootOutcome::kInterrupted;
  if (done()) return BootOutcome::kDone;
  if (ended_()) return BootOutcome::kEnded;
  ReportTimeout();
  return BootOutcome::kTimedOut;
}

bool BootMonitor::FollowUntil(const std::function<bool()>& finished) {
  finished_ = finished;
  absl::Status status;
  while (status.ok() && !finished() && !ended_()) status = Step(0);
  finished_ = nullptr;
  return status.ok();
}

void BootMonitor::ReportTimeout() {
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

void BootMonitor::Collect() {
  if (!connected_ || ended_()) return;
  const ScopedDeadline deadline(loop_, os::Now() + kAnswerPatience);
  auto status = client_.GetStatus();
  if (!status.ok()) return;
  facts_.status = *std::move(status);
  if (options_.trace.empty() && stand_ins_.parts.empty() && !options_.stand_ins) return;
  if (auto timeline = client_.GetTimeline(); timeline.ok()) facts_.timeline = *std::move(timeline);
  if (!facts_.timeline) return;
  if (options_.stand_ins) CollectCauses();
  if (options_.trace.empty()) return;
  if (auto trace = client_.GetTrace(); trace.ok()) {
    AddEvidence(client_, *trace);
    trace_ = *std::move(trace);
  } else {
    // A system that is ending may have had no time for more.
    trace_.timeline = *facts_.timeline;
  }
}

void BootMonitor::CollectCauses() {
  const model::Status& status = *facts_.status;
  for (const model::ServiceStatus& service : status.services) {
    if (service.exits.empty() || facts_.last_words.size() == kMaxQuotedServices) continue;
    if (service.exits.back().code == 0 && service.exits.back().signal == 0) continue;
    const auto output = client_.GetLog(service.name);
    if (std::string line = output.ok() ? LastLine(*output) : ""; !line.empty()) {
      facts_.last_words[service.name] = std::move(line);
    }
  }
  facts_.why_no_main_class.clear();
  if (!stand_ins_.has_main_class || HasMainClassStarted(status, *facts_.timeline)) return;
  // `--until` may have asked for less than a whole boot.
  if (options_.until && done_) return;
  const auto configuration = client_.GetConfiguration();
  const auto properties = client_.GetProperties("");
  if (!configuration.ok() || !properties.ok()) return;
  facts_.why_no_main_class =
      WhyNoMainClass(configuration->scripts, status, *facts_.timeline, *properties);
}

int BootMonitor::StatusWithoutCommand(BootOutcome outcome) const {
  if (options_.command.empty() && (!options_.until || outcome == BootOutcome::kDone)) return 0;
  if (loop_.stop_signal() != 0) return 128 + loop_.stop_signal();
  return Fail(Invalid("the system ended before ",
                      options_.command.empty() ? "the boot was done" : "the command could run"));
}

absl::Status BootMonitor::Report() const {
  for (const std::string& line : FullSummary(story())) os::LogInfo(line);
  return SaveTrace();
}

absl::Status BootMonitor::SaveTrace() const {
  if (options_.trace.empty()) return absl::OkStatus();
  if (!facts_.timeline) {
    return absl::DataLossError(
        Cat("--trace ", options_.trace, ": the system ended before it gave its timeline"));
  }
  ASSIGN_OR_RETURN(const os::UniqueFd file,
                   os::Open(options_.trace, O_WRONLY | O_CREAT | O_TRUNC, 0666));
  return Annotate(os::WriteAll(file.get(), client::EncodeWholeTrace(trace_)), options_.trace);
}

}  // namespace splinit::cli
