// The back of the action queue: the jobs.
#include "init-core/engine/logic/action_queue.h"

#include "absl/strings/str_replace.h"

namespace splinit::engine {

model::Job& ActionQueue::AddJob(model::Job job) {
  const uint64_t id = job.id = context_.NewId();
  return state_.jobs.emplace(id, std::move(job)).first->second;
}

uint64_t ActionQueue::StartOver() {
  state_.triggers.clear();
  state_.unmatched.clear();
  script_triggers_ = client_triggers_ = 0;
  // The old job may be in the middle of a command, so it is left to retire itself.
  requests_.AbandonCommandsOf(main_job());
  return state_.main_job = AddJob({}).id;
}

void ActionQueue::RunOnrestart(const model::ServiceSpec& service) {
  constexpr size_t kMaxRuns = 16;
  const auto earlier = std::ranges::find_if(
      state_.jobs, [&](const auto& it) { return it.second.restarted_service == service.name; });
  model::Job& job = earlier != state_.jobs.end() ? earlier->second : AddJob({0, service.name});
  if (job.scripts.size() >= kMaxRuns) {
    return context_.LogAt(kError, service.where, "onrestart of '", service.name,
                          "' is left out: ", kMaxRuns, " earlier runs have not finished");
  }
  const model::Cause cause = context_.CauseOf(model::CauseKind::kRestart, service.name);
  job.scripts.push_back(
      {{model::SpanKind::kAction, Cat("onrestart ", service.name), service.where, 0, 0, cause},
       service.vendor,
       {service.onrestart.begin(), service.onrestart.end()}});
}

bool ActionQueue::RunsOnrestart() const {
  return std::ranges::any_of(state_.jobs,
                             [](auto& it) { return !it.second.restarted_service.empty(); });
}

model::Waiter ActionQueue::GatherFor(const model::Waiter& waiter) {
  requests_.Hold(waiter);
  return JobWaiter(AddJob({.waiter = waiter}).id);
}

std::vector<uint64_t> ActionQueue::SideJobs() const {
  std::vector<uint64_t> ids;
  for (const auto& [id, job] : state_.jobs) {
    if (id != main_job()) ids.push_back(id);
  }
  return ids;
}

bool ActionQueue::Advance(uint64_t id, int& budget) {
  for (model::Job& job = state_.jobs.at(id); requests_.Sync(id); --budget) {
    for (model::Span& span : job.open_commands) history_.Record(std::move(span));
    job.open_commands.clear();
    job.wait = {};
    job.waits_for_service.clear();
    if (!HasWork(job)) state_.unmatched.clear();
    if (!HasWork(job) || budget <= 0 || !HasSlot(id)) break;
    // A shutdown has begun, and has started another main job.
    if (job.restarted_service.empty() && id != main_job()) job.scripts.clear();

    if (job.scripts.empty() && id == main_job()) {
      job.scripts = TakeTrigger();
    } else if (job.scripts.empty()) {
      requests_.ReleaseAtOnce(job.waiter);
      state_.jobs.erase(id);
      break;
    } else if (model::Span& span = job.scripts.front().span; job.scripts.front().commands.empty()) {
      if (!span.name.empty() && span.started_at != 0) history_.Record(std::move(span));
      job.scripts.pop_front();
    } else {
      if (span.started_at == 0) span.started_at = context_.now;
      return true;
    }
  }
  return false;
}

TakenCommand ActionQueue::Take(uint64_t id) {
  model::Script& script = state_.jobs.at(id).scripts.front();
  model::Command command = std::move(script.commands.front());
  script.commands.pop_front();
  return {id, std::move(command.args), {script.span.where.file, command.line}, script.vendor};
}

void ActionQueue::Finish(TakenCommand command, std::string error) {
  model::Job& job = state_.jobs.at(command.job);
  for (; !command.then.empty(); command.then.pop_back()) {
    // They must not be expanded again.
    for (std::string& arg : command.then.back()) arg = absl::StrReplaceAll(arg, {{"$", "$$"}});
    job.scripts.front().commands.push_front({command.where.line, std::move(command.then.back())});
  }
  if (command.wait.waits_for != model::WaitKind::kNothing) {
    job.wait = std::move(command.wait);
    job.waits_for_service = std::move(command.waits_for_service);
    if (job.id == main_job()) context_.effects.queue_began_waiting = true;
  }
  if (!error.empty()) history_.Failed(command.where, command.text, error);
  if (command.is_timed_elsewhere) return;
  job.open_commands.push_back({model::SpanKind::kCommand,
                               std::move(command.text),
                               std::move(command.where),
                               context_.now,
                               0,
                               {},
                               std::move(error)});
}

void ActionQueue::NoteFailure(uint64_t id, const model::Location& where, const std::string& error) {
  for (model::Span& span : state_.jobs.at(id).open_commands) {
    if (span.where == where) span.note = error;
  }
}

bool ActionQueue::CanAdvance() const {
  return std::ranges::any_of(state_.jobs, [this](const auto& entry) {
    const model::JobHold* hold = requests_.HoldOf(entry.first);
    return hold != nullptr ? hold->count == 0 : HasWork(entry.second) && HasSlot(entry.first);
  });
}

bool ActionQueue::IsIdle() const {
  return main_job() != 0 && !requests_.HoldOf(main_job()) && !HasWork(job(main_job()));
}

void ActionQueue::Follow(const MovedLines& moved) {
  for (model::Trigger& trigger : state_.triggers) moved.Follow(trigger.cause.where);
  for (model::Trigger& change : state_.unmatched) moved.Follow(change.cause.where);
  for (auto& [id, job] : state_.jobs) {
    for (model::Script& script : job.scripts) {
      moved.Follow(script.span.where.file, script.commands);
      moved.Follow(script.span);
    }
    for (model::Span& span : job.open_commands) moved.Follow(span);
    moved.Follow(job.wait.where);
  }
}

}  // namespace splinit::engine
