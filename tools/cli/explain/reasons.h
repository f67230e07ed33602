// The reasons of one explanation. Looking back, they follow the causes in the timeline; looking for
// what has not happened, they follow the scripts.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "tools/cli/explain/facts.h"

namespace splinit::cli {

struct Reason {
  int depth = 0;  // A reason explains the nearest one before it that is less deep.
  std::string text;
  model::Location where;
};

struct Explanation {
  std::string kind;  // "service", "daemon", "property", "event", "path" or "boot".
  std::string name;
  std::string summary;
  std::vector<Reason> reasons;
};

// Whether init raises the event, or `mount_all` does.
bool IsOwnEvent(const std::string& event);

class Reasons {
 public:
  Reasons(const SystemFacts& facts, std::string name) : facts_(facts), name_(std::move(name)) {}

  void Add(int depth, std::string text, model::Location where = {});
  // `cause`, the action that it stands in, what triggered that, and so on.
  void AddChain(int depth, const std::string& lead, model::Cause cause);
  // When it ran, or why it has not.
  void AddAction(int depth, const model::Action& action);
  // A command that has not had its effect, and what stands in its way.
  void AddPending(int depth, const Line& line, const std::string& effect);
  void AddWhyNotRaised(int depth, const std::string& event);
  // For init.svc.NAME and its kin: what keeps init from setting it. False for other properties.
  bool AddServiceBehind(int depth, const std::string& property);

  bool empty() const { return list_.empty(); }
  Explanation Finish(std::string kind, std::string summary);

 private:
  void AddWhyNotRun(int depth, const model::Action& action);

  const SystemFacts& facts_;
  std::string name_;
  std::set<std::string> explained_;
  std::vector<Reason> list_;
};

}  // namespace splinit::cli
