#include "subcontextd/dispatch/dispatcher.h"

#include <algorithm>

#include "subcontextd/dispatch/step_status.h"

namespace splinit::subcontextd {
namespace {

constexpr int kCommandAttempts = 4;
// A launch that has made no process has had no effect, so it may be tried more often.
constexpr int kLaunchAttempts = 16;

model::Result ResultOf(const absl::Status& status) {
  if (status.ok()) return model::Result::kDone;
  if (IsSkipped(status)) return model::Result::kSkipped;
  return absl::IsNotFound(status) ? model::Result::kAbsent : model::Result::kFailed;
}

absl::Status BeginAttempt(Record& record, int limit) {
  if (record.progress.attempts >= limit) {
    return absl::AbortedError(
        Cat("it killed subcontextd, or ran whenever that died (", limit, " times); given up"));
  }
  ++record.progress.attempts;
  return absl::OkStatus();
}

// `wait` only looks, and is slow enough to be caught by deaths that are none of its doing.
bool IsHarmless(const model::Step& step) {
  const auto* command = std::get_if<model::RunCommand>(&step.payload);
  return command == nullptr || (!command->args.empty() && command->args[0] == "wait");
}

}  // namespace

Dispatcher::Dispatcher(StepTable& step_table, StepExecutor& executor, size_t launch_threads,
                       std::function<void()> alert)
    : step_table_(step_table),
      executor_(executor),
      launch_threads_(launch_threads),
      alert_(std::move(alert)) {}

std::shared_ptr<Dispatcher::Call> Dispatcher::Submit(std::vector<model::Step> steps) {
  auto call = std::make_shared<Call>();
  call->outcomes_.resize(steps.size());
  std::shared_ptr<Queue> run;
  std::shared_ptr<Queue> new_run;

  const std::lock_guard lock(mutex_);
  for (size_t index = 0; index < steps.size(); ++index) {
    model::Step& step = steps[index];
    if (const auto found = active_steps_.find(step.id); found != active_steps_.end()) {
      ActiveStep& active = found->second;
      std::erase_if(active.waiters, [](const Waiter& waiter) { return waiter.call.expired(); });
      active.waiters.push_back({call, index});
      if (active.commands) run = active.commands;
      continue;
    }
    if (step.slot >= model::kStepSlots || step.payload.index() == 0) {
      call->outcomes_[index] = {
          .id = step.id,
          .result = model::Result::kFailed,
          .message = "the engine sent a step that this subcontextd cannot read"};
      ++call->finished_;
      continue;
    }
    Record& record = step_table_.Claim(step.id, step.slot);
    if (record.stage == Stage::kFinished) {
      call->outcomes_[index] = step_table_.OutcomeOf(step.slot);
      ++call->finished_;
      continue;
    }
    ActiveStep& active = active_steps_[step.id] = {.record = &record, .waiters = {{call, index}}};
    if (const auto* signal = std::get_if<model::Signal>(&step.payload)) {
      model::Outcome outcome{.started_at = os::Now()};
      Settle(step, executor_.Signal(*signal), std::move(outcome));
    } else if (std::holds_alternative<model::Launch>(step.payload)) {
      launches_.push_back(std::move(step));
    } else {
      if (!run) run = new_run = std::make_shared<Queue>();
      active.commands = run;
      run->push_back(std::move(step));
    }
  }

  if (new_run) workers_.Post([this, new_run] { RunCommands(*new_run); });
  StartLaunchers();
  return call;
}

void Dispatcher::Abandon(const std::vector<uint64_t>& ids) {
  const std::lock_guard lock(mutex_);
  for (const uint64_t id : ids) {
    const auto active = active_steps_.find(id);
    if (active == active_steps_.end() || !active->second.commands) continue;
    Queue& queue = *active->second.commands;
    const auto queued = std::ranges::find(queue, id, &model::Step::id);
    if (queued == queue.end()) continue;
    const model::Step step = std::move(*queued);
    queue.erase(queued);
    if (Settle(step, Skipped("abandoned"))) alert_();
  }
}

size_t Dispatcher::CountFinished(const Call& call) {
  const std::lock_guard lock(mutex_);
  return call.finished_;
}

void Dispatcher::AlertOnFirst(Call& call) {
  const std::lock_guard lock(mutex_);
  call.alert_on_first_ = true;
}

std::vector<model::Outcome> Dispatcher::TakeOutcomes(Call& call) {
  const std::lock_guard lock(mutex_);
  std::vector<model::Outcome> outcomes;
  outcomes.reserve(call.finished_);
  for (std::optional<model::Outcome>& outcome : call.outcomes_) {
    if (outcome) outcomes.push_back(*std::move(outcome));
  }
  return outcomes;
}

bool Dispatcher::ReplaceHungLaunchers() {
  const std::lock_guard lock(mutex_);
  if (!workers_.StartMissingThreads()) return true;
  if (launches_.empty()) return false;
  if (os::Now() - last_launch_ > kOvertakeTimeout) {
    ++generation_;
    launchers_ = 0;
    StartLaunchers();
  }
  return true;
}

// Returns whether a call wants an alert.
bool Dispatcher::Settle(const model::Step& step, const absl::Status& status,
                        model::Outcome outcome) {
  outcome.id = step.id;
  outcome.result = ResultOf(status);
  outcome.message = std::string(status.message());
  outcome.ended_at = os::Now();
  if (outcome.started_at == 0) outcome.started_at = outcome.ended_at;
  step_table_.Finish(step.slot, outcome);

  bool wanted = false;
  const auto active = active_steps_.extract(step.id);
  for (const Waiter& waiter : active.mapped().waiters) {
    const std::shared_ptr<Call> call = waiter.call.lock();
    if (!call) continue;
    call->outcomes_[waiter.index] = outcome;
    ++call->finished_;
    wanted |= call->finished_ == call->outcomes_.size() ||
              (call->alert_on_first_ && call->finished_ == 1);
  }
  return wanted;
}

void Dispatcher::Conclude(std::unique_lock<std::mutex>& lock, const model::Step& step,
                          const absl::Status& status, model::Outcome outcome) {
  if (!Settle(step, status, std::move(outcome))) return;
  // The thread that the alert wakes needs the lock at once.
  lock.unlock();
  alert_();
  lock.lock();
}

void Dispatcher::StartLaunchers() {
  for (size_t wanted = launches_.size(); wanted > 0 && launchers_ < launch_threads_; --wanted) {
    workers_.Post([this, generation = generation_] { RunLaunches(generation); });
    ++launchers_;
    last_launch_ = os::Now();
  }
}

void Dispatcher::RunCommands(Queue& queue) {
  std::unique_lock lock(mutex_);
  while (!queue.empty()) {
    const model::Step step = std::move(queue.front());
    queue.pop_front();
    Record& record = *active_steps_.at(step.id).record;
    lock.unlock();

    model::Outcome outcome{.started_at = os::Now()};
    absl::Status status;
    if (!IsHarmless(step)) status = BeginAttempt(record, kCommandAttempts);
    if (status.ok()) status = executor_.RunCommand(step, record, outcome);

    lock.lock();
    Conclude(lock, step, status, std::move(outcome));
  }
}

void Dispatcher::RunLaunches(uint64_t generation) {
  std::unique_lock lock(mutex_);
  while (generation == generation_ && !launches_.empty()) {
    const model::Step step = std::move(launches_.front());
    launches_.pop_front();
    Record& record = *active_steps_.at(step.id).record;
    // A pid that a predecessor left says nothing about the launches before it.
    int32_t* awaited_pid = record.progress.pid == 0 ? &record.progress.pid : nullptr;
    int32_t* previous_pid = std::exchange(last_pid_, awaited_pid);
    const LaunchTicket turn(turn_, next_ticket_++, previous_pid);
    last_launch_ = os::Now();
    lock.unlock();

    model::Outcome outcome;
    absl::Status status;
    if (record.progress.pid == 0) status = BeginAttempt(record, kLaunchAttempts);
    if (status.ok()) status = executor_.Launch(step, record, turn, outcome);
    turn.Await();
    turn.Pass();

    lock.lock();
    Conclude(lock, step, status, std::move(outcome));
  }
  if (generation == generation_) --launchers_;
}

}  // namespace splinit::subcontextd
