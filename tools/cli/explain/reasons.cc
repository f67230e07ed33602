#include "tools/cli/explain/reasons.h"

#include <algorithm>

#include "lib/text/hints.h"
#include "protocol/names.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

constexpr int kMaxDepth = 8;

constexpr std::pair<std::string_view, const char*> kOwnEvents[] = {
    {"early-init", "init raises it at the start of the boot"},
    {"init", "init raises it after coldboot"},
    {"late-init", "init raises it after `init`, unless ro.bootmode is charger"},
    {"charger", "init raises it when ro.bootmode is charger"},
    {"shutdown", "init raises it when the system shuts down"},
    {"nonencrypted", "`mount_all` raises it"},
};

std::string Heading(const model::Action& action) {
  return Cat("`on ", model::DescribeTriggers(action), "`");
}

}  // namespace

bool IsOwnEvent(const std::string& event) {
  return std::ranges::any_of(kOwnEvents, [&](const auto& own) { return own.first == event; });
}

Explanation Reasons::Finish(std::string kind, std::string summary) {
  return {std::move(kind), name_, std::move(summary), std::move(list_)};
}

void Reasons::AddChain(int depth, const std::string& lead, model::Cause cause) {
  const auto add_cause = [&](int at_depth, const std::string& words) {
    model::Cause bare = cause;
    if (!bare.where.file.empty()) bare = {.kind = cause.kind, .text = cause.text};
    Add(at_depth, words + DescribeCause(bare), cause.where);
  };
  add_cause(depth, lead);
  std::set<std::pair<std::string, uint32_t>> seen;
  while (const model::Span* run = facts_.EnclosingRun(cause)) {
    if (!seen.emplace(run->where.file, run->where.line).second)
      return Add(depth + 1, "and so on, in a loop");
    const bool is_onrestart = run->cause.kind == model::CauseKind::kRestart;
    Add(depth + 1, Cat("in `", is_onrestart ? "" : "on ", run->name, "`"), run->where);
    cause = run->cause;
    if (is_onrestart) return;
    add_cause(depth + 1, "triggered by ");
  }
}

void Reasons::AddWhyNotRaised(int depth, const std::string& event) {
  if (depth > kMaxDepth || !explained_.insert(event).second) return;
  const std::vector<Line> raisers = facts_.Raisers(event);
  for (const Line& line : raisers) AddPending(depth, line, "would raise it");
  for (const auto& [own, when] : kOwnEvents) {
    if (own == event) return Add(depth, when);
  }
  if (raisers.empty()) Add(depth, Cat("no rc file has `trigger ", event, "`"));
}

void Reasons::AddWhyNotRun(int depth, const model::Action& action) {
  const size_t before = list_.size();
  if (!action.event.empty() && facts_.LastRaise(action.event) == nullptr) {
    Add(depth, Cat("the event ", action.event, facts_.AsFarAsKept(" has not been raised")));
    AddWhyNotRaised(depth + 1, action.event);
  }
  for (const auto& [name, wanted] : action.conditions) {
    const std::string value = facts_.Value(name);
    if (wanted == "*" ? !value.empty() : wanted == value) continue;
    Add(depth, Cat("it waits for ", name, "=", wanted, ", which is ",
                   value.empty() ? "not set" : Cat("'", value, "'")));
    AddServiceBehind(depth + 1, name);
  }
  if (list_.size() > before) return;
  if (facts_.status.queue.waits_for != model::WaitKind::kNothing) {
    Add(depth, "the queue has not come to it: " + DescribeQueue(facts_.status));
  } else if (facts_.timeline.dropped == 0) {
    Add(depth,
        "its conditions hold now, but did not when its trigger came, or a reload has added it "
        "since");
  }
}

bool Reasons::AddServiceBehind(int depth, const std::string& property) {
  const std::string name = ServiceOfProperty(property);
  if (name.empty()) return false;
  if (!explained_.insert("property:" + property).second) return true;
  const model::ServiceStatus* service = facts_.FindService(name);
  const model::ServiceSpec* spec = facts_.FindSpec(name);
  if (service == nullptr || spec == nullptr) {
    std::vector<std::string_view> names;
    names.reserve(facts_.status.services.size());
    for (const model::ServiceStatus& other : facts_.status.services) names.push_back(other.name);
    Add(depth,
        Cat("init sets it for a service, but none is named '", name, "'", text::Hint(name, names)));
  } else if (!property.starts_with("init.svc_ready.")) {
    Add(depth,
        Cat("init sets it for the service ", name, ", which ",
            service->started_at == 0 ? "has never run" : Cat("is ", StateName(service->state)),
            "; see `splinit why ", name, "`"),
        spec->where);
  } else if (!spec->notify && !spec->pidfile.empty()) {
    Add(depth,
        Cat("init sets it to 1 when ", spec->pidfile, " names the daemon of the service ", name),
        spec->where);
  } else if (!spec->notify) {
    Add(depth,
        Cat("init sets it only for a service with `notify`; add `notify` to ", name,
            ", and have it send READY=1"),
        spec->where);
  } else {
    Add(depth,
        Cat("init sets it to 1 when the service ", name, " sends READY=1; it is ",
            StateName(service->state), service->ready ? ", and has" : ", and has not"),
        spec->where);
  }
  return true;
}

void Reasons::AddAction(int depth, const model::Action& action) {
  if (const model::Span* run = facts_.LastSpan(model::SpanKind::kAction, action.where)) {
    return Add(depth, Cat(Heading(action), " ran ", facts_.Ago(run->started_at)), action.where);
  }
  Add(depth, Heading(action) + facts_.AsFarAsKept(" has not run"), action.where);
  if (action.event != name_ || facts_.LastRaise(name_) != nullptr) AddWhyNotRun(depth + 1, action);
}

void Reasons::AddPending(int depth, const Line& line, const std::string& effect) {
  if (const model::Span* run = facts_.LastSpan(model::SpanKind::kCommand, line.where())) {
    return Add(depth,
               Cat(line.text(), " ran ", facts_.Ago(run->started_at), run->note.empty() ? "" : ": ",
                   run->note),
               line.where());
  }
  Add(depth, Cat(line.text(), " ", effect), line.where());
  if (line.action == nullptr) {
    Add(depth + 1, Cat("when the service ", line.service->name, " restarts"));
  } else if (facts_.LastSpan(model::SpanKind::kAction, line.action->where) == nullptr) {
    AddAction(depth + 1, *line.action);
  } else if (facts_.status.queue.waits_for != model::WaitKind::kNothing) {
    Add(depth + 1, "the queue has not come to it: " + DescribeQueue(facts_.status));
  }
}

void Reasons::Add(int depth, std::string text, model::Location where) {
  list_.push_back({depth, std::move(text), std::move(where)});
}

}  // namespace splinit::cli
