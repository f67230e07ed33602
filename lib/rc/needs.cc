#include "lib/rc/needs.h"

#include <unordered_map>

#include "lib/os/status.h"

namespace splinit::rc {

model::Finding Cycle::ToFinding() const {
  return {service->where, model::Severity::kError, "needs-cycle",
          Cat("service '", service->name, "' cannot start: its needs form a cycle: ", path)};
}

std::vector<Cycle> FindCycles(std::span<const model::ServiceSpec* const> services) {
  constexpr size_t kLongestPath = 32;
  struct Node {
    const model::ServiceSpec* spec;
    size_t next_need = 0;
    size_t depth = 0;  // Its place on the path, from 1; 0 while it is not on it.
    bool is_reported = false;
  };
  std::unordered_map<std::string_view, Node> nodes;
  for (const model::ServiceSpec* spec : services) {
    if (!spec->needs.empty()) nodes.emplace(spec->name, Node{spec});
  }

  std::vector<Cycle> cycles;
  std::vector<Node*> path;
  const auto visit = [&](std::string_view name) {
    const auto found = nodes.find(name);
    if (found == nodes.end()) return;
    Node& node = found->second;
    if (node.depth == 0) {
      path.push_back(&node);
      node.depth = path.size();
    } else if (!std::exchange(node.is_reported, true)) {
      const auto members = std::span(path).subspan(node.depth - 1);
      std::string text;
      for (const Node* member : members.first(std::min(members.size(), kLongestPath)))
        text += member->spec->name + " -> ";
      cycles.push_back(
          {node.spec, Cat(text, members.size() > kLongestPath ? "... -> " : "", name)});
    }
  };
  for (const model::ServiceSpec* start : services) {
    for (visit(start->name); !path.empty();) {
      Node& last = *path.back();
      if (last.next_need < last.spec->needs.size()) {
        visit(last.spec->needs[last.next_need++]);
      } else {
        last.depth = 0;
        path.pop_back();
      }
    }
  }
  return cycles;
}

}  // namespace splinit::rc
