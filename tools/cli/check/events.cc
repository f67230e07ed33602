// Events that nothing raises, and triggers that raise each other for ever.
#include "tools/cli/check/checks.h"
#include "tools/cli/check/names.h"

namespace splinit::check {
namespace {

using Words = std::vector<std::string>;

void CheckRaised(Config& config, Names raised) {
  Names awaited;
  for (const model::Action& action : config.scripts.actions) awaited.Add(action.event);
  for (const model::Action& action : config.scripts.actions) {
    if (action.event.empty() || raised.MayInclude(action.event)) continue;
    // The parser has said more about that one.
    if (action.event.find('=') != std::string::npos) continue;
    const std::string suggestion = raised.Suggest(action.event);
    config.Add(config.IfWhole(model::Severity::kWarning), action.where, "never-raised",
               config.whole ? "nothing" : "nothing here", " raises the event ",
               text::Quoted(action.event),
               suggestion.empty() ? "; the boot raises early-init, init and late-init, and "
                                    "'trigger' any other"
                                  : suggestion);
  }
  ForEachCommand(config.scripts, [&](const model::Location& where, const Words& args, const auto*) {
    if (args[0] != "trigger" || !IsLiteral(args[1]) || awaited.MayInclude(args[1])) return;
    // An event without an action is a hook for others, unless it looks like a slip.
    if (const std::string suggestion = awaited.Suggest(args[1]); !suggestion.empty()) {
      config.Add(model::Severity::kNote, where, "never-awaited", "no action waits for the event ",
                 text::Quoted(args[1]), suggestion);
    }
  });
}

// Its nodes are events and "property:NAME=VALUE". An edge is a command that raises its end, in an
// action that its start runs.
class TriggerGraph {
 public:
  TriggerGraph(const Config& config, bool with_conditions) {
    ForEachCommand(config.scripts, [&](const model::Location& where, const Words& args,
                                       const model::Action* action) {
      if (action == nullptr) return;
      const size_t triggers = action->conditions.size() + (action->event.empty() ? 0 : 1);
      if (triggers > 1 && !with_conditions) return;
      if (!action->event.empty()) return AddEdges(action->event, args, where);
      if (triggers > 1 && EndsItsConditions(*action)) return;
      for (const auto& [name, value] : action->conditions) AddEdges(Key(name, value), args, where);
    });
  }

  struct Loop {
    model::Location where;  // Of the command that closes it.
    std::string path;
  };

  // Depth first, on a stack of its own: a chain may be as long as the scripts.
  std::vector<Loop> FindLoops() {
    std::vector<Loop> loops;
    for (auto& start : nodes_) {
      if (start.second.depth != kUnseen) continue;
      std::vector<Entry*> stack = {&start};
      start.second.depth = 0;
      while (!stack.empty()) {
        Node& node = stack.back()->second;
        if (node.next_edge == node.edges.size()) {
          node.depth = kDone;
          stack.pop_back();
          continue;
        }
        const Edge& edge = node.edges[node.next_edge++];
        const auto target = nodes_.find(edge.to);
        if (target == nodes_.end() || target->second.depth == kDone) continue;
        if (target->second.depth == kUnseen) {
          target->second.depth = stack.size();
          stack.push_back(&*target);
        } else {
          loops.push_back({edge.where, Describe(std::span(stack).subspan(target->second.depth))});
        }
      }
    }
    return loops;
  }

 private:
  static constexpr size_t kUnseen = SIZE_MAX;
  static constexpr size_t kDone = SIZE_MAX - 1;

  struct Edge {
    std::string to;
    model::Location where;
  };
  struct Node {
    std::vector<Edge> edges;
    size_t next_edge = 0;
    size_t depth = kUnseen;  // Its place on the stack.
  };
  using Entry = std::pair<const std::string, Node>;

  static std::string Key(std::string_view name, std::string_view value) {
    return Cat("property:", name, "=", value);
  }

  static bool EndsItsConditions(const model::Action& action) {
    return std::ranges::any_of(action.conditions, [&](const model::Variable& condition) {
      std::string_view last = condition.value;
      for (const model::Command& command : action.commands) {
        if (command.args[0] == "setprop" && command.args[1] == condition.name)
          last = command.args[2];
      }
      return condition.value == "*" ? last.empty() : last != condition.value;
    });
  }

  void AddEdges(const std::string& from, const Words& args, const model::Location& where) {
    if (args[0] == "trigger") {
      nodes_[from].edges.push_back({args[1], where});
    } else if (args[0] == "setprop" && !args[1].starts_with("ro.")) {
      nodes_[from].edges.push_back({Key(args[1], args[2]), where});
      nodes_[from].edges.push_back({Key(args[1], "*"), where});
    }
  }

  static std::string Describe(std::span<Entry* const> loop) {
    constexpr size_t kShown = 8;
    std::string path;
    for (const Entry* entry : loop.first(std::min(loop.size(), kShown))) {
      path += entry->first + " -> ";
    }
    return Cat(path, loop.size() > kShown ? "... -> " : "", loop.front()->first);
  }

  std::map<std::string, Node> nodes_;
};

}  // namespace

void CheckEvents(Config& config, const Activations& activations) {
  CheckRaised(config, activations.raised());
  std::set<std::pair<std::string, uint32_t>> reported;
  for (const bool with_conditions : {false, true}) {
    for (const auto& [where, path] : TriggerGraph(config, with_conditions).FindLoops()) {
      if (!reported.emplace(where.file, where.line).second) continue;
      config.Add(with_conditions ? model::Severity::kWarning : model::Severity::kError, where,
                 "trigger-loop", "trigger loop: ", path,
                 with_conditions ? " runs for as long as its conditions hold" : " never ends");
    }
  }
}

}  // namespace splinit::check
