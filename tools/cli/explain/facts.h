// What a running system tells about itself, and the questions that `why` asks of it.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "lib/os/clock.h"
#include "lib/os/status.h"
#include "protocol/control.model.h"

namespace splinit::cli {

using Words = std::vector<std::string>;

// As it could be written in an rc file.
std::string CommandLine(const Words& words);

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

struct SystemFacts {
  model::Status status;
  model::Scripts scripts;
  std::vector<model::Property> properties;
  model::Timeline timeline;
  std::string output;  // The kept output of the service in question.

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
  // Its last two runs have failed, unasked, and it has not stayed up since.
  bool IsLooping(const model::ServiceStatus& service) const;

  std::string Ago(os::Nanos time) const;
  // Weakens `denial` if the timeline has a gap.
  std::string AsFarAsKept(const char* denial) const;
};

}  // namespace splinit::cli
