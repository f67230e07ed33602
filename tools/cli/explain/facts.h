// What a running system tells about itself, and the questions that `why` asks of it.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "lib/os/clock.h"
#include "lib/os/status.h"
#include "lib/text/expand.h"
#include "tools/cli/trace/remote_files.h"

namespace splinit::cli {

using Words = std::vector<std::string>;

// A service that has run this long has got over its earlier failures.
inline constexpr os::Nanos kStableAfter = 60 * os::kSecond;

// As it could be written in an rc file.
std::string CommandLine(const Words& words);

// The NAME of init.svc.NAME or init.svc_ready.NAME; empty for another property.
std::string ServiceOfProperty(const std::string& property);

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

// Of an older release's trace, all but the timeline is empty.
struct SystemFacts : model::Snapshot {
  explicit SystemFacts(client::Trace trace)
      : model::Snapshot(std::move(trace.system).value_or(model::Snapshot())),
        timeline(std::move(trace.timeline)) {}

  model::Timeline timeline;
  const RemoteFiles* files = nullptr;  // Null for a saved trace.

  // These give null if there is none.
  const model::ServiceStatus* FindService(const std::string& name) const;
  const model::ServiceSpec* FindSpec(const std::string& name) const;
  const model::Evidence* FindEvidence(const std::string& service) const;

  // Of the commands that have an argument.
  std::vector<Line> Lines(const std::function<bool(const Words&)>& wanted) const;
  std::vector<Line> Raisers(const std::string& event) const;

  // These give null if the timeline has none.
  const model::Span* LastSpan(const std::function<bool(const model::Span&)>& wanted) const;
  const model::Span* LastSpan(model::SpanKind kind, const model::Location& where) const;
  const model::Span* LastRaise(const std::string& event) const;
  // The run of the action that holds the command behind `cause`.
  const model::Span* EnclosingRun(const model::Cause& cause) const;

  std::string Value(const std::string& name) const;
  text::PropertyLookup Lookup() const;
  // As it would be now; unchanged if it names a property that is not set.
  std::string Expanded(const std::string& word) const;
  // Its last two runs have failed, unasked, and it has not stayed up since.
  bool IsLooping(const model::ServiceStatus& service) const;

  std::string Ago(os::Nanos time) const;
  // Weakens `denial` if the timeline has a gap.
  std::string AsFarAsKept(const char* denial) const;
};

}  // namespace splinit::cli
