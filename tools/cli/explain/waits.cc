#include "tools/cli/explain/waits.h"

#include <algorithm>
#include <map>

#include "absl/strings/numbers.h"
#include "protocol/names.h"
#include "tools/cli/text.h"
#include "tools/cli/trace/spans.h"

namespace splinit::cli {
namespace {

constexpr size_t kMaxWaits = 8;
constexpr size_t kMaxBusyTriggers = 3;
// A wait counts if it is one part in this many of the boot.
constexpr int kSmallestShare = 100;

os::Nanos EndOfBoot(const model::Timeline& timeline) {
  if (timeline.boot_done_at == 0) return timeline.taken_at;
  const auto completed = std::ranges::find_if(timeline.spans, [](const model::Span& span) {
    return span.cause.kind == model::CauseKind::kProperty &&
           span.cause.text == "sys.boot_completed=1";
  });
  return std::max(timeline.boot_done_at,
                  completed == timeline.spans.end() ? 0 : completed->started_at);
}

std::string ServiceWithPid(const SystemFacts& facts, int pid) {
  for (const model::ServiceStatus& service : facts.status.services) {
    if (service.pid == pid || std::ranges::count(service.exits, pid, &model::Exit::pid) > 0) {
      return service.name;
    }
  }
  return "";
}

// The service's last run that began by `time`, and what started it. False if there is none.
bool AddRun(const SystemFacts& facts, const std::string& service, os::Nanos time,
            const std::string& lead, std::vector<WaitCause>& causes) {
  const model::Span* run = facts.LastSpan([&](const model::Span& span) {
    return span.kind == model::SpanKind::kService && span.name == service &&
           span.started_at <= time;
  });
  if (run == nullptr) return false;
  causes.push_back(
      {Cat(lead, "the service ", service, run->note.empty() ? "" : ", which ", run->note),
       run->where, run});
  const model::Span* start = facts.LastSpan([&](const model::Span& span) {
    return span.kind == model::SpanKind::kCommand && span.where == run->cause.where &&
           span.started_at <= run->started_at;
  });
  const std::string cause = DescribeCause({.kind = run->cause.kind, .text = run->cause.text});
  causes.push_back({Cat("started ", FormatDuration(time - run->started_at), " earlier by ", cause),
                    run->cause.where, start});
  return true;
}

// Who gave the property the value that ended a wait at `time`.
void AddSetter(const SystemFacts& facts, const model::Variable& set, os::Nanos time,
               std::vector<WaitCause>& causes) {
  if (AddRun(facts, ServiceOfProperty(set.name), time, "for ", causes)) return;
  const auto property = std::ranges::find(facts.properties, set.name, &model::Property::name);
  if (property == facts.properties.end()) return;
  const auto origin = std::ranges::find(property->origins, set.value, &model::Origin::value);
  if (origin == property->origins.end()) return;
  const Words source = WordsOf(origin->source);
  int pid = 0;
  if (source.size() > 1 && source[0] == "pid" && absl::SimpleAtoi(source[1], &pid) && pid > 0 &&
      AddRun(facts, ServiceWithPid(facts, pid), time, "set by ", causes)) {
    return;
  }
  causes.push_back({"set by " + origin->source});
}

std::vector<WaitCause> CausesOfCommand(const SystemFacts& facts, const model::Span& command) {
  std::vector<WaitCause> causes;
  const Words words = WordsOf(command.name);
  const os::Nanos end = command.ended_at != 0 ? command.ended_at : facts.timeline.taken_at;
  if (command.ended_at == 0) causes.push_back({"it is still waiting"});
  if (!command.note.empty()) causes.push_back({command.note});
  if (words[0] == "wait_for_prop" && words.size() == 3) {
    AddSetter(facts, {words[1], words[2]}, end, causes);
    return causes;
  }
  const model::Span* run = facts.LastSpan([&](const model::Span& span) {
    return span.kind == model::SpanKind::kService && span.cause.where == command.where &&
           span.started_at >= command.started_at && span.started_at <= end;
  });
  if (run == nullptr || !words[0].starts_with("exec")) return causes;
  if (!IsExecRun(*run) || !run->note.empty()) {
    causes.push_back({Cat(IsExecRun(*run) ? "its process" : "for the service " + run->name,
                          run->note.empty() ? ""
                          : IsExecRun(*run) ? " "
                                            : ", which ",
                          run->note),
                      run->where, run});
  }
  return causes;
}

// The queue is empty from the end of its first run on, until a property or a request comes.
void AddPauses(const SystemFacts& facts, const QueueTime& time, std::vector<Wait>& waits) {
  const auto& spans = facts.timeline.spans;
  for (const auto& [from, to] : time.pauses) {
    const auto next = std::ranges::find_if(
        std::ranges::lower_bound(spans, from, {}, &model::Span::started_at), spans.end(),
        [](const model::Span& span) { return span.kind == model::SpanKind::kAction; });
    if (facts.timeline.boot_done_at == 0 || to <= facts.timeline.boot_done_at ||
        next == spans.end())
      continue;
    waits.push_back({&*next, from, to - from});
  }
}

std::vector<WaitCause> CausesOfPause(const SystemFacts& facts, const model::Span& action) {
  const model::Cause& cause = action.cause;
  std::vector<WaitCause> causes = {{"the queue was empty until " + DescribeCause(cause)}};
  const size_t equals = cause.text.find('=');
  if (cause.kind == model::CauseKind::kProperty && equals != std::string::npos) {
    AddSetter(facts, {cause.text.substr(0, equals), cause.text.substr(equals + 1)},
              action.started_at, causes);
  }
  return causes;
}

std::vector<WaitCause> BusyTriggers(const model::Timeline& timeline,
                                    const std::vector<os::Nanos>& own) {
  struct Total {
    os::Nanos time = 0;
    const model::Span* first = nullptr;
  };
  std::map<std::string_view, Total> by_trigger;
  const std::vector<const model::Span*> actions = EnclosingActions(timeline);
  for (size_t at = 0; at < actions.size(); ++at) {
    if (actions[at] == nullptr || own[at] == 0) continue;
    Total& total =
        by_trigger.try_emplace(actions[at]->name, Total{.first = actions[at]}).first->second;
    total.time += own[at];
  }
  std::vector<Total> totals;
  totals.reserve(by_trigger.size());
  for (const auto& [trigger, total] : by_trigger) totals.push_back(total);
  std::ranges::stable_sort(totals, std::greater(), &Total::time);
  totals.resize(std::min(totals.size(), kMaxBusyTriggers));
  std::vector<WaitCause> causes;
  causes.reserve(totals.size());
  for (const auto& [time, first] : totals) {
    causes.push_back({Cat(FormatDuration(time), " in `on ", first->name, "`"), {}, first});
  }
  return causes;
}

}  // namespace

WaitChain FindWaits(const SystemFacts& facts) {
  const model::Timeline& timeline = facts.timeline;
  WaitChain chain{.end = EndOfBoot(timeline)};
  chain.rest = chain.end - Origin(timeline);
  QueueTime time = ShareQueueTime(timeline, chain.end);
  std::vector<Wait>& waits = chain.waits;
  for (size_t at = 0; at < timeline.spans.size(); ++at) {
    waits.push_back({&timeline.spans[at], timeline.spans[at].started_at, time.own[at]});
  }
  AddPauses(facts, time, waits);
  std::erase_if(waits, [&](const Wait& wait) {
    return wait.length <= std::max<os::Nanos>(chain.rest / kSmallestShare, 0);
  });
  std::ranges::stable_sort(waits, std::greater(), &Wait::length);
  waits.resize(std::min(waits.size(), kMaxWaits));
  std::ranges::stable_sort(waits, {}, &Wait::from);
  for (Wait& wait : waits) {
    chain.rest -= wait.length;
    time.own[wait.span - timeline.spans.data()] = 0;
    if (wait.span->kind == model::SpanKind::kCommand)
      wait.causes = CausesOfCommand(facts, *wait.span);
    if (wait.span->kind == model::SpanKind::kAction) wait.causes = CausesOfPause(facts, *wait.span);
  }
  chain.busy_triggers = BusyTriggers(timeline, time.own);
  return chain;
}

}  // namespace splinit::cli
