#include "init-core/engine/output_forwarder.h"

#include <system_error>

#include "init-core/engine/output_log.h"
#include "lib/os/files.h"
#include "lib/os/log.h"

namespace splinit::engine {
namespace {

// How long a line may wait for its end.
constexpr std::chrono::milliseconds kUnfinishedPatience(500);

// The record of the kept output in which the sending stands.
struct Progress {
  int64_t time = 0;
  uint64_t bytes_left = 0;
};

}  // namespace

OutputForwarder::~OutputForwarder() {
  {
    const std::lock_guard lock(mutex_);
    quits_ = true;
  }
  changed_.notify_all();
  if (thread_.joinable()) thread_.join();
}

void OutputForwarder::Add(const model::LogDestination& to, model::LogChunk chunk) {
  const std::lock_guard lock(mutex_);
  Backlog& backlog = backlogs_[chunk.service];
  backlog.to = to;
  backlog.size += chunk.bytes.size();
  backlog.chunks.push_back(std::move(chunk));
  for (; backlog.size > kMaxBacklogBytes; backlog.chunks.pop_front()) {
    backlog.size -= backlog.chunks.front().bytes.size();
    backlog.lost += backlog.chunks.front().bytes.size();
  }
  backlog.is_fresh = has_news_ = true;
  changed_.notify_all();
  try {
    if (!thread_.joinable()) thread_ = std::thread([this] { Run(); });
  } catch (const std::system_error&) {
    // No pid is free. The next output tries again.
  }
}

void OutputForwarder::Resume(const model::LogDestination& to, std::vector<model::LogChunk> kept) {
  Progress sent;
  if (const auto file = os::Open(kept.at(0).service + kSentSuffix, O_RDONLY, 0, directory_);
      file.ok() && read(file->get(), &sent, sizeof sent) != sizeof sent) {
    sent = {};
  }
  for (model::LogChunk& chunk : kept) {
    if (chunk.time == sent.time && sent.bytes_left < chunk.bytes.size()) {
      chunk.bytes.erase(0, chunk.bytes.size() - sent.bytes_left);
    }
    if (chunk.time >= sent.time && !chunk.bytes.empty()) Add(to, std::move(chunk));
  }
}

void OutputForwarder::Flush(os::Nanos deadline) {
  std::unique_lock lock(mutex_);
  if (!thread_.joinable()) return;
  flushes_ = true;
  changed_.notify_all();
  changed_.wait_for(lock, std::chrono::nanoseconds(deadline - os::Now()),
                    [this] { return !flushes_; });
}

void OutputForwarder::Run() {
  std::unique_lock lock(mutex_);
  const auto has_work = [this] { return has_news_ || flushes_ || quits_; };
  std::map<std::string, os::Nanos> unfinished_since;
  while (!quits_) {
    if (unfinished_since.empty()) {
      changed_.wait(lock, has_work);
    } else {
      changed_.wait_for(lock, kUnfinishedPatience, has_work);
    }
    has_news_ = false;
    const bool is_flush = flushes_;
    for (const auto& [service, backlog] : backlogs_) {
      const auto since = unfinished_since.find(service);
      const bool is_overdue =
          since != unfinished_since.end() && !backlog.is_fresh &&
          std::chrono::nanoseconds(os::Now() - since->second) >= kUnfinishedPatience;
      if (!backlog.is_fresh && !is_overdue && !is_flush) continue;
      if (Send(service, is_overdue || is_flush, lock)) {
        unfinished_since[service] = os::Now();
      } else {
        unfinished_since.erase(service);
      }
    }
    if (is_flush) flushes_ = false;
    changed_.notify_all();
  }
}

bool OutputForwarder::Send(const std::string& service, bool with_unfinished,
                           std::unique_lock<std::mutex>& lock) {
  Backlog& shared = backlogs_.at(service);
  Backlog taken = std::exchange(shared, {.to = shared.to});
  lock.unlock();

  std::string text;
  for (const model::LogChunk& chunk : taken.chunks) text += chunk.bytes;
  std::string_view lines = text;
  // A line without an end must not grow until it is dropped.
  if (!with_unfinished && text.size() < OutputLog::kGenerationSize)
    lines = lines.substr(0, text.rfind('\n') + 1);
  absl::Status status;
  if (taken.lost > 0) {
    const std::string mark =
        Cat("\n[splinit: ", taken.lost, " bytes of output lost: they could not be written]\n");
    std::string_view unsent = mark;
    status = sink_(service, taken.to, unsent);
    if (status.ok()) taken.lost = 0;
  }
  if (status.ok() && !lines.empty()) status = sink_(service, taken.to, lines);
  if (!status.ok() && !taken.is_failing) {
    os::LogWarning("service '", service, "': log_to: ", status.message(), "; its output waits");
  }
  for (size_t sent = lines.data() - text.data(); sent > 0;) {
    model::LogChunk& chunk = taken.chunks.front();
    const size_t part = std::min(sent, chunk.bytes.size());
    chunk.bytes.erase(0, part);
    taken.size -= part;
    sent -= part;
    if (sent == 0) SaveProgress(service, chunk.time, chunk.bytes.size());
    if (chunk.bytes.empty()) taken.chunks.pop_front();
  }

  lock.lock();
  shared.is_failing = !status.ok();
  // What came meanwhile may have overflowed, and then the rest lies before the gap.
  if (shared.lost > 0) {
    shared.lost += taken.size;
  } else {
    shared.chunks.insert(shared.chunks.begin(), std::make_move_iterator(taken.chunks.begin()),
                         std::make_move_iterator(taken.chunks.end()));
    shared.size += taken.size;
  }
  shared.lost += taken.lost;
  return status.ok() && taken.size > 0;
}

void OutputForwarder::SaveProgress(const std::string& service, int64_t time,
                                   uint64_t bytes_left) const {
  const Progress progress{time, bytes_left};
  const auto file = os::Open(service + kSentSuffix, O_WRONLY | O_CREAT, 0600, directory_);
  if (!file.ok()) return;
  os::WriteAll(file->get(), {reinterpret_cast<const char*>(&progress), sizeof progress})
      .IgnoreError();
}

}  // namespace splinit::engine
