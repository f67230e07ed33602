#include "tools/cli/trace/trace.h"

#include <algorithm>

#include "absl/strings/str_split.h"
#include "lib/elf/libraries.h"
#include "lib/os/files.h"
#include "lib/text/expand.h"
#include "tools/cli/trace/remote_files.h"

namespace splinit::cli {
namespace {

constexpr size_t kMaxEvidence = 64;
constexpr size_t kOutputLines = 5;
constexpr size_t kMaxOutputLine = 1000;
constexpr size_t kMaxTraceSize = size_t{1} << 30;

bool HasFailed(const model::ServiceStatus& service) {
  if (service.exits.empty()) return false;
  const model::Exit& last = service.exits.back();
  const bool was_asked = service.stopped_by.time >= service.started_by.time;
  return last.code != 0 || (last.signal != 0 && !was_asked);
}

std::vector<std::string> LastOutput(client::Client& client, const std::string& service) {
  const auto chunks = client.GetLog(service);
  if (!chunks.ok()) return {};
  std::string output;
  for (const model::LogChunk& chunk : *chunks) output += chunk.bytes;
  std::vector<std::string> lines =
      absl::StrSplit(output, absl::ByAnyChar("\r\n"), absl::SkipEmpty());
  lines.erase(lines.begin(), lines.end() - std::min<ptrdiff_t>(std::ssize(lines), kOutputLines));
  for (std::string& line : lines) line.resize(std::min(line.size(), kMaxOutputLine));
  return lines;
}

std::vector<std::string> MissingLibraries(elf::LibraryFinder& finder, const model::Snapshot& system,
                                          const model::ProcessSpec& process,
                                          const std::vector<model::Variable>& exported) {
  const auto expand = [&](const std::string& word) {
    return text::Expand(word, [&](std::string_view name) { return ValueOf(system, name); })
        .value_or("");
  };
  std::string library_path;
  for (const auto* environment : {&exported, &process.environment}) {
    for (const auto& [name, value] : *environment) {
      if (name == "LD_LIBRARY_PATH") library_path = value;
    }
  }
  const std::string program = process.args.empty() ? "" : expand(process.args[0]);
  std::vector<std::string> sentences;
  for (const elf::MissingLibrary& library : finder.FindMissing(program, library_path)) {
    sentences.push_back(Cat(program, " needs ", library.Describe()));
  }
  return sentences;
}

}  // namespace

void AddEvidence(client::Client& client, client::Trace& trace, const std::string& only) {
  model::Snapshot& system = *trace.system;
  const RemoteFiles files(client);
  elf::LibraryFinder finder(files.ElfFiles(), ValueOf(system, "ro.treble.enabled") == "true" &&
                                                  ValueOf(system, "ro.vndk.lite") != "true");
  std::optional<client::Configuration> configuration;
  for (const model::ServiceStatus& service : system.status.services) {
    if (only.empty() ? !HasFailed(service) : service.name != only) continue;
    if (system.evidence.size() == kMaxEvidence) return;
    system.evidence.push_back({service.name, LastOutput(client, service.name)});
    const auto spec =
        std::ranges::find(system.scripts.services, service.name, &model::ServiceSpec::name);
    if (!HasFailed(service) || spec == system.scripts.services.end()) continue;
    if (!configuration) configuration = client.GetConfiguration().value_or(client::Configuration());
    system.evidence.back().missing_libraries =
        MissingLibraries(finder, system, spec->process, configuration->environment);
  }
}

absl::StatusOr<client::Trace> ReadTrace(const std::string& path) {
  ASSIGN_OR_RETURN(const std::string bytes, os::ReadFile(path, kMaxTraceSize));
  auto trace = client::DecodeWholeTrace(bytes);
  if (trace.ok()) return trace;
  return absl::DataLossError(Cat(path, ": ", trace.status().message()));
}

std::string ValueOf(const model::Snapshot& system, std::string_view property) {
  const auto found = std::ranges::find(system.properties, property, &model::Property::name);
  return found == system.properties.end() ? "" : found->value;
}

}  // namespace splinit::cli
