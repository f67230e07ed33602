// The commands that the engine carries out itself, one row and one function each, and the handing
// over of the others to subcontextd.
#pragma once

#include "init-core/engine/logic/action_queue.h"
#include "init-core/engine/logic/service_list.h"

namespace splinit::engine {

inline constexpr char kLinkerConfig[] = "/apex/com.android.runtime/bin/linkerconfig";

// What commands, and the layers above them, work with.
struct LowerLayers {
  Context& context;
  Requests& requests;
  History& history;
  ServiceList& services;
  ActionQueue& queue;
};

class Commands : private LowerLayers {
 public:
  Commands(model::Settings& settings, const LowerLayers& lower)
      : LowerLayers(lower), settings_(settings) {}

  // Runs the command that the job has reached, and its neighbours of the same kind that cannot
  // affect each other's arguments. Returns the shutdown that `powerctl` asks for.
  std::optional<model::ShutdownBegun> RunBatch(uint64_t job, int& budget);
  void OnOutcome(const model::Request& request, const model::Outcome& outcome);

  // A request that names a service: `verb` is a command's keyword, or what follows "ctl.". On
  // success the waiter has been held, if there is anything to wait for.
  absl::Status RequestService(std::string_view verb, const std::string& name,
                              const EventDetails& order);
  void AskForColdboot();
  void Export(const model::Variable& variable);
  void ExpectFolders(Words missing) { settings_.missing_folders = std::move(missing); }

 private:
  model::Settings& settings_;
};

bool IsEngineCommand(std::string_view keyword);

}  // namespace splinit::engine
