#include "tools/cli/explain/explanation.h"

#include <algorithm>
#include <functional>
#include <set>
#include <span>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "lib/os/status.h"
#include "lib/props/booleans.h"
#include "protocol/names.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

using Words = std::vector<std::string>;

constexpr size_t kMaxListed = 20;
constexpr size_t kOutputLines = 5;
constexpr int kMaxDepth = 8;
constexpr os::Nanos kStableAfter = 60 * os::kSecond;

// The events that init raises, or `mount_all` does.
constexpr std::pair<std::string_view, const char*> kOwnEvents[] = {
    {"early-init", "init raises it at the start of the boot"},
    {"init", "init raises it after coldboot"},
    {"late-init", "init raises it after `init`, unless ro.bootmode is charger"},
    {"charger", "init raises it when ro.bootmode is charger"},
    {"shutdown", "init raises it when the system shuts down"},
    {"nonencrypted", "`mount_all` raises it"},
};

bool Has(const Words& words, const std::string& word) {
  return std::ranges::count(words, word) > 0;
}

std::string CommandLine(const Words& words) {
  return absl::StrJoin(words, " ", [](std::string* line, const std::string& word) {
    *line += word.empty() || word.find(' ') != std::string::npos ? Cat("\"", word, "\"") : word;
  });
}

std::string Heading(const model::Action& action) {
  return Cat("`on ", model::DescribeTriggers(action), "`");
}

// A command of an action, or of a service's `onrestart`.
struct Line {
  const model::Command* command;
  const model::Action* action;
  const model::ServiceSpec* service;

  const model::Location& section() const {
    return action != nullptr ? action->where : service->where;
  }
  model::Location where() const { return {section().file, command->line}; }
  std::string text() const { return Cat("`", CommandLine(command->args), "`"); }
};

// Builds one explanation. Looking back, it follows the causes in the timeline; looking for what
// has not happened, it follows the scripts.
class Explainer {
 public:
  Explainer(const SystemFacts& facts, const std::string& name) : facts_(facts), name_(name) {}

  std::optional<Explanation> Service() {
    const auto service =
        std::ranges::find(facts_.status.services, name_, &model::ServiceStatus::name);
    const auto spec = std::ranges::find(facts_.scripts.services, name_, &model::ServiceSpec::name);
    if (service == facts_.status.services.end() || spec == facts_.scripts.services.end()) return {};
    Add(0, Cat("defined as `", CommandLine(spec->process.args), "`"), spec->where);
    for (const model::Location& where : service->overridden)
      Add(1, "which overrides an earlier definition", where);
    for (const model::Finding& finding : facts_.scripts.findings) {
      if (finding.message.find(Cat("'", name_, "'")) != std::string::npos)
        Add(1, finding.message, finding.where);
    }
    const bool runs = service->state == model::ServiceState::kRunning;
    if (!runs && !service->failure.empty()) Add(0, "its start failed: " + service->failure);
    AddStart(*service);
    if (service->stopped_by.kind != model::CauseKind::kNone &&
        service->stopped_by.time >= service->started_by.time) {
      AddChain(0, "stopped by ", service->stopped_by);
    }
    AddExitsAndOutput(*service);
    if (service->state == model::ServiceState::kStopped) AddWaysToStart(*service, *spec);
    return Finish("service", Summary(*service, *spec));
  }

  std::optional<Explanation> Daemon() {
    const auto daemon = std::ranges::find(facts_.status.daemons, FindDaemon(name_),
                                          [](auto& item) { return std::optional(item.daemon); });
    if (daemon == facts_.status.daemons.end()) return {};
    Add(0, Cat("PID 1 keeps ", daemon->program, " alive; ", Counted(daemon->restarts, "restart"),
               " so far"));
    if (!daemon->note.empty()) Add(1, "the last one: " + daemon->note);
    return Finish("daemon", Cat("is ", StateName(daemon->state), " as pid ", daemon->pid));
  }

  std::optional<Explanation> Property() {
    const auto property = std::ranges::find(facts_.properties, name_, &model::Property::name);
    const bool is_set = property != facts_.properties.end();
    const std::vector<Line> setters =
        Lines([&](const Words& args) { return args[0] == "setprop" && args[1] == name_; });
    if (is_set) AddOrigins(*property, setters);
    for (const Line& line : setters) {
      const model::Span* run = LastSpan(model::SpanKind::kCommand, line.where());
      if (run == nullptr || !run->note.empty() || !is_set) AddPending(0, line, "would set it");
    }
    for (const model::Action& action : facts_.scripts.actions) {
      if (std::ranges::count(action.conditions, name_, &model::Variable::name) > 0)
        AddAction(0, action);
    }
    for (const Line& line :
         Lines([&](const Words& args) { return args[0] == "wait_for_prop" && args[1] == name_; })) {
      const bool holds = facts_.status.queue.where == line.where();
      Add(0, line.text() + (holds ? " holds the queue for it now" : " depends on it"),
          line.where());
    }
    if (!is_set && result_.reasons.empty()) return {};
    if (!is_set && setters.empty())
      Add(0, "no rc file sets it; a program, a prop file or --prop must");
    return Finish("property", is_set ? Cat("is '", property->value, "'") : "is not set");
  }

  std::optional<Explanation> Event() {
    const model::Span* raised = LastRaise(name_);
    const bool has_actions =
        std::ranges::count(facts_.scripts.actions, name_, &model::Action::event) > 0;
    const bool is_own =
        std::ranges::any_of(kOwnEvents, [&](const auto& own) { return own.first == name_; });
    if (raised == nullptr && !has_actions && !is_own && Raisers(name_).empty()) return {};
    if (raised != nullptr) {
      AddChain(0, "raised by ", raised->cause);
    } else {
      AddWhyNotRaised(0, name_);
    }
    if (!has_actions) Add(0, "no action has it as its trigger");
    for (const model::Action& action : facts_.scripts.actions) {
      if (action.event == name_) AddAction(0, action);
    }
    return Finish("event", raised != nullptr ? "was raised " + Ago(raised->started_at)
                                             : AsFarAsKept("has not been raised"));
  }

  Explanation Boot() {
    const model::Status& status = facts_.status;
    const model::QueueStatus& queue = status.queue;
    if (queue.waits_for != model::WaitKind::kNothing) {
      AddChain(0, "the queue is at ",
               {model::CauseKind::kCommand, queue.where, queue.command, 0, status.now});
      if (queue.pending_events > 0)
        Add(0, Counted(queue.pending_events, "more trigger") + " queued behind it");
    }
    if (queue.waits_for == model::WaitKind::kProperty) {
      if (const auto property = Explainer(facts_, queue.name).Property()) {
        Add(0, Cat(queue.name, " ", property->summary));
        for (const Reason& reason : property->reasons) {
          if (reason.where != queue.where) Add(reason.depth + 1, reason.text, reason.where);
        }
      }
    }
    AddFailures();
    const std::string phase =
        !status.shutdown.empty() ? Cat("is over, and the system shuts down (", status.shutdown, ")")
        : status.boot_done_at != 0
            ? "was done in " + FormatDuration(status.boot_done_at - Origin(facts_.timeline))
            : "is not done";
    return Finish("boot", Cat(phase, "; ", DescribeQueue(status)));
  }

 private:
  void Add(int depth, std::string text, model::Location where = {}) {
    result_.reasons.push_back({depth, std::move(text), std::move(where)});
  }

  Explanation Finish(std::string kind, std::string summary) {
    return {std::move(kind), name_, std::move(summary), std::move(result_.reasons)};
  }

  std::string Ago(os::Nanos time) const {
    return FormatDuration(facts_.status.now - time) + " ago";
  }

  std::string AsFarAsKept(const char* denial) const {
    return Cat(denial, facts_.timeline.dropped > 0
                           ? ", unless in the part of the timeline that is no longer kept"
                           : "");
  }

  std::vector<Line> Lines(const std::function<bool(const Words&)>& wanted) const {
    std::vector<Line> lines;
    const auto consider = [&](const Line& line) {
      if (line.command->args.size() >= 2 && wanted(line.command->args)) lines.push_back(line);
    };
    for (const model::Action& action : facts_.scripts.actions) {
      for (const model::Command& command : action.commands) consider({&command, &action, nullptr});
    }
    for (const model::ServiceSpec& service : facts_.scripts.services) {
      for (const model::Command& command : service.onrestart)
        consider({&command, nullptr, &service});
    }
    return lines;
  }

  const model::Span* LastSpan(const std::function<bool(const model::Span&)>& wanted) const {
    const auto& spans = facts_.timeline.spans;
    const auto found = std::find_if(spans.rbegin(), spans.rend(), wanted);
    return found == spans.rend() ? nullptr : &*found;
  }
  const model::Span* LastSpan(model::SpanKind kind, const model::Location& where) const {
    return LastSpan(
        [&](const model::Span& span) { return span.kind == kind && span.where == where; });
  }
  const model::Span* LastRaise(const std::string& event) const {
    return LastSpan([&](const auto& span) {
      return span.kind == model::SpanKind::kEvent && span.name == event;
    });
  }

  // The run of the action that holds the command behind `cause`.
  const model::Span* EnclosingRun(const model::Cause& cause) const {
    std::optional<model::Location> section;
    const auto consider = [&](const model::Location& where,
                              const std::vector<model::Command>& commands) {
      if (where.file == cause.where.file &&
          std::ranges::count(commands, cause.where.line, &model::Command::line) > 0) {
        section = where;
      }
    };
    for (const auto& action : facts_.scripts.actions) consider(action.where, action.commands);
    for (const auto& service : facts_.scripts.services) consider(service.where, service.onrestart);
    return LastSpan([&](const model::Span& span) {
      return span.kind == model::SpanKind::kAction && span.where == section &&
             span.started_at <= cause.time;
    });
  }

  void AddChain(int depth, const std::string& lead, model::Cause cause) {
    const auto add_cause = [&](int at_depth, const std::string& words) {
      model::Cause bare = cause;
      if (!bare.where.file.empty()) bare = {.kind = cause.kind, .text = cause.text};
      Add(at_depth, words + DescribeCause(bare), cause.where);
    };
    add_cause(depth, lead);
    std::set<std::pair<std::string, uint32_t>> seen;
    while (const model::Span* run = EnclosingRun(cause)) {
      if (!seen.emplace(run->where.file, run->where.line).second)
        return Add(depth + 1, "and so on, in a loop");
      const bool is_onrestart = run->cause.kind == model::CauseKind::kRestart;
      Add(depth + 1, Cat("in `", is_onrestart ? "" : "on ", run->name, "`"), run->where);
      cause = run->cause;
      if (is_onrestart) return;
      add_cause(depth + 1, "triggered by ");
    }
  }

  std::string Value(const std::string& name) const {
    const auto property = std::ranges::find(facts_.properties, name, &model::Property::name);
    return property == facts_.properties.end() ? "" : property->value;
  }

  std::vector<Line> Raisers(const std::string& event) const {
    return Lines([&](const Words& args) { return args[0] == "trigger" && args[1] == event; });
  }

  void AddWhyNotRaised(int depth, const std::string& event) {
    if (depth > kMaxDepth || !explained_events_.insert(event).second) return;
    const std::vector<Line> raisers = Raisers(event);
    for (const Line& line : raisers) AddPending(depth, line, "would raise it");
    for (const auto& [own, when] : kOwnEvents) {
      if (own == event) return Add(depth, when);
    }
    if (raisers.empty()) Add(depth, Cat("no rc file has `trigger ", event, "`"));
  }

  void AddWhyNotRun(int depth, const model::Action& action) {
    const size_t before = result_.reasons.size();
    if (!action.event.empty() && LastRaise(action.event) == nullptr) {
      Add(depth, Cat("the event ", action.event, AsFarAsKept(" has not been raised")));
      AddWhyNotRaised(depth + 1, action.event);
    }
    for (const auto& [name, wanted] : action.conditions) {
      const std::string value = Value(name);
      if (wanted == "*" ? !value.empty() : wanted == value) continue;
      Add(depth, Cat("it waits for ", name, "=", wanted, ", which is ",
                     value.empty() ? "not set" : Cat("'", value, "'")));
    }
    if (result_.reasons.size() > before) return;
    if (facts_.status.queue.waits_for != model::WaitKind::kNothing) {
      Add(depth, "the queue has not come to it: " + DescribeQueue(facts_.status));
    } else if (facts_.timeline.dropped == 0) {
      Add(depth,
          "its conditions hold now, but did not when its trigger came, or a reload has added it "
          "since");
    }
  }

  void AddAction(int depth, const model::Action& action) {
    if (const model::Span* run = LastSpan(model::SpanKind::kAction, action.where)) {
      return Add(depth, Cat(Heading(action), " ran ", Ago(run->started_at)), action.where);
    }
    Add(depth, Heading(action) + AsFarAsKept(" has not run"), action.where);
    if (action.event != name_ || LastRaise(name_) != nullptr) AddWhyNotRun(depth + 1, action);
  }

  // A command that has not had its effect, and what stands in its way.
  void AddPending(int depth, const Line& line, const std::string& effect) {
    if (const model::Span* run = LastSpan(model::SpanKind::kCommand, line.where())) {
      return Add(
          depth,
          Cat(line.text(), " ran ", Ago(run->started_at), run->note.empty() ? "" : ": ", run->note),
          line.where());
    }
    Add(depth, Cat(line.text(), " ", effect), line.where());
    if (line.action == nullptr) {
      Add(depth + 1, Cat("when the service ", line.service->name, " restarts"));
    } else if (LastSpan(model::SpanKind::kAction, line.action->where) == nullptr) {
      AddAction(depth + 1, *line.action);
    } else if (facts_.status.queue.waits_for != model::WaitKind::kNothing) {
      Add(depth + 1, "the queue has not come to it: " + DescribeQueue(facts_.status));
    }
  }

  // Its last two runs have failed, unasked, and it has not stayed up since.
  bool IsLooping(const model::ServiceStatus& service) const {
    if (service.exits.size() < 2) return false;
    const auto last_two = std::span(service.exits).last(2);
    const bool has_recovered = service.state == model::ServiceState::kRunning &&
                               facts_.status.now - service.started_at > kStableAfter;
    const bool was_stopped = service.stopped_by.time > last_two[0].time ||
                             service.started_by.kind != model::CauseKind::kRestart;
    return !has_recovered && !was_stopped && service.state != model::ServiceState::kStopped &&
           std::ranges::all_of(last_two, [](const model::Exit& exit) {
             return exit.code != 0 || exit.signal != 0;
           });
  }

  std::string Summary(const model::ServiceStatus& service, const model::ServiceSpec& spec) const {
    const os::Nanos now = facts_.status.now;
    if (service.state == model::ServiceState::kRunning) {
      return Cat(
          "is running as pid ", service.pid, ", for ", FormatDuration(now - service.started_at),
          IsLooping(service) ? Cat(", in a crash loop (", Counted(service.restarts, "restart"), ")")
                             : "");
    }
    if (service.state == model::ServiceState::kStopping) return "is stopping";
    if (service.state == model::ServiceState::kRestarting) {
      return Cat(IsLooping(service)
                     ? Cat("is in a crash loop (", Counted(service.restarts, "restart"), ")")
                     : "is restarting",
                 "; it starts again in ", FormatDuration(service.restart_at - now));
    }
    if (!service.failure.empty()) return "could not be started";
    if (service.started_at == 0)
      return service.disabled ? "is disabled, and has never run" : "has never run";
    const bool was_stopped = service.stopped_by.time >= service.started_by.time;
    return spec.oneshot && !was_stopped ? "is a oneshot, and has ended" : "is stopped";
  }

  void AddStart(const model::ServiceStatus& service) {
    if (service.started_by.kind == model::CauseKind::kNone) return;
    AddChain(0, "started by ", service.started_by);
    if (service.started_by.kind != model::CauseKind::kRestart) return;
    const model::Span* before = LastSpan([&](const model::Span& span) {
      return span.kind == model::SpanKind::kService && span.name == name_ && span.ended_at != 0;
    });
    if (before != nullptr && service.stopped_by.time >= before->started_at &&
        service.stopped_by.time < service.started_by.time) {
      AddChain(0, "the run before it was stopped by ", service.stopped_by);
    }
    const model::Span* first = LastSpan([&](const model::Span& span) {
      return span.kind == model::SpanKind::kService && span.name == name_ &&
             span.cause.kind != model::CauseKind::kRestart;
    });
    if (first != nullptr) AddChain(0, "first started by ", first->cause);
  }

  void AddExitsAndOutput(const model::ServiceStatus& service) {
    for (const model::Exit& exit : service.exits) {
      Add(0, Cat("pid ", exit.pid, " ", DescribeExit(exit), ", ", Ago(exit.time)));
    }
    const Words lines = absl::StrSplit(facts_.output, absl::ByAnyChar("\r\n"), absl::SkipEmpty());
    if (service.exits.empty() || lines.empty()) return;
    Add(0, "its last output:");
    for (size_t at = lines.size() - std::min(lines.size(), kOutputLines); at < lines.size(); ++at) {
      Add(1, "| " + lines[at]);
    }
  }

  void AddWaysToStart(const model::ServiceStatus& service, const model::ServiceSpec& spec) {
    const bool never_asked = service.started_by.kind == model::CauseKind::kNone;
    const std::vector<Line> by_name = Lines([&](const Words& args) {
      if (args[0] == "setprop")
        return Has({"ctl.start", "ctl.restart"}, args[1]) && args.back() == name_;
      if (args[0] == "interface_start") return Has(spec.interfaces, args[1]);
      return Has({"start", "restart", "exec_start", "enable"}, args[0]) && args[1] == name_;
    });
    for (const Line& line : by_name) {
      if (never_asked || LastSpan(model::SpanKind::kCommand, line.where()) == nullptr) {
        AddPending(0, line,
                   line.command->args[0] == "enable" ? "would enable it" : "would start it");
      }
    }
    if (!never_asked) return;
    if (service.disabled) {
      Add(0, Cat("it is disabled, so `class_start` passes it over",
                 by_name.empty() ? Cat(", and no rc file has `start ", name_, "`") : ""));
      return;
    }
    for (const std::string& group : spec.classes) {
      const std::vector<Line> starts =
          Lines([&](const Words& args) { return args[0] == "class_start" && args[1] == group; });
      const std::string veto = "persist.init.dont_start_class." + group;
      if (props::ParseBool(Value(veto), false)) Add(0, veto + " keeps its class from starting");
      if (starts.empty())
        Add(0, Cat("its class is never started: no rc file has `class_start ", group, "`"));
      for (const Line& line : starts) AddPending(0, line, "would start its class");
    }
  }

  void AddOrigins(const model::Property& property, const std::vector<Line>& setters) {
    for (const model::Origin& origin : property.origins) {
      if (&origin != property.origins.data()) {
        Add(0, Cat("that overrode '", origin.value, "' from ", origin.source));
        continue;
      }
      const auto setter = std::ranges::find(
          setters, origin.source, [](const Line& line) { return DescribeLocation(line.where()); });
      const model::Span* run =
          setter == setters.end() ? nullptr : LastSpan(model::SpanKind::kCommand, setter->where());
      if (run != nullptr) {
        AddChain(0, "set by ",
                 {model::CauseKind::kCommand, run->where, run->name, 0, run->started_at});
      } else {
        Add(0, "set by " + origin.source);
      }
    }
  }

  void AddFailures() {
    for (const model::ServiceStatus& service : facts_.status.services) {
      if (service.state != model::ServiceState::kRunning && !service.failure.empty()) {
        Add(0, Cat("the service ", service.name, " could not be started: ", service.failure),
            service.where);
      } else if (IsLooping(service)) {
        Add(0, Cat("the service ", service.name, " is in a crash loop"), service.where);
      }
    }
    if (facts_.status.failed_commands == 0) return;
    Add(0, Counted(facts_.status.failed_commands, "command") + " failed");
    size_t listed = 0;
    for (const model::Span& span : facts_.timeline.spans) {
      const bool is_failed_exec =
          span.name.starts_with("exec '") && span.note.starts_with("was not started");
      const bool is_failed_command = span.kind == model::SpanKind::kCommand && !span.note.empty() &&
                                     !span.note.starts_with("skipped");
      if (!is_failed_exec && !is_failed_command) continue;
      if (++listed > kMaxListed) return Add(1, "and more; `splinit blame --all` has them");
      Add(1, Cat("`", span.name, "`: ", span.note), span.where);
    }
  }

  const SystemFacts& facts_;
  const std::string& name_;
  std::set<std::string> explained_events_;
  Explanation result_;
};

}  // namespace

std::vector<Explanation> Explain(const SystemFacts& facts, const std::string& name) {
  if (name.empty()) return {Explainer(facts, name).Boot()};
  std::vector<Explanation> explanations;
  for (const auto kind :
       {&Explainer::Service, &Explainer::Daemon, &Explainer::Property, &Explainer::Event}) {
    Explainer explainer(facts, name);
    if (auto explanation = (explainer.*kind)()) explanations.push_back(*std::move(explanation));
  }
  return explanations;
}

}  // namespace splinit::cli
