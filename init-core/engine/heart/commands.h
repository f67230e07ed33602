// The commands that the engine carries out itself, and the handing over of the others.
#pragma once

#include "init-core/engine/heart/services.h"

namespace splinit::engine {

// One command, with its arguments expanded, and the place where it runs.
struct Call {
  model::Waiter waiter() const { return {model::WaiterKind::kRunner, runner.id}; }
  Order order() const {
    return {{model::CauseKind::kCommand, where, text, 0, machine.now}, waiter()};
  }

  Machine& machine;
  model::Runner& runner;
  model::Script& script;
  const std::vector<std::string>& args;
  const model::Location& where;
  std::string text;
  uint64_t batch;
  bool ends_batch = false;
  bool is_timed_elsewhere = false;
};

// Neighbouring commands of one kind go out together.
enum class BatchKind { kAlone, kPlatformCommands, kVendorCommands, kSets, kStarts, kStops };
BatchKind BatchKindOf(const model::Command& command, bool vendor);

absl::Status Execute(Call& call);
bool IsEngineCommand(std::string_view keyword);

void Export(Machine& machine, const model::Variable& variable);

}  // namespace splinit::engine
