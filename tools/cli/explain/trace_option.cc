#include "tools/cli/explain/trace_option.h"

#include "lib/os/files.h"

namespace splinit::cli {

Option TraceOption(std::string* path) {
  return {"TRACE", "", "A file saved by `--trace` (default: ask the running system)", path};
}

absl::StatusOr<model::Timeline> LoadTimeline(client::Client& client, const std::string& trace) {
  if (trace.empty()) return client.GetTimeline();
  ASSIGN_OR_RETURN(const std::string bytes, os::ReadFile(trace));
  auto timeline = client::DecodeTrace(bytes);
  if (timeline.ok()) return timeline;
  return absl::DataLossError(Cat(trace, ": ", timeline.status().message()));
}

}  // namespace splinit::cli
