// The state, as the control protocol shows it.
#pragma once

#include "protocol/engine_state.model.h"

namespace splinit::engine {

model::ServiceStatus ReportService(const model::Service& service);
model::QueueStatus ReportQueue(const model::EngineState& state);
// Without the daemons, of which PID 1 tells.
model::Status ReportStatus(const model::EngineState& state, int64_t now);
model::Scripts ReportScripts(const model::EngineState& state);
model::Timeline ReportTimeline(const model::EngineState& state, int64_t now);

}  // namespace splinit::engine
