#include "init-core/engine/output_routes.h"

#include <span>

#include "lib/os/place.h"
#include "lib/text/lines.h"

namespace splinit::engine {
namespace {

constexpr os::Nanos kFlushPatience = os::kSecond;
constexpr size_t kLastLinesShown = 10;

}  // namespace

OutputRoutes::OutputRoutes(int output_directory, const System& system, const OutputLog& log)
    : system_(system),
      log_(log),
      console_is_default_(system.conventions().container_logs_output && !os::HasOwnKernel()),
      files_(output_directory, WriteToFile),
      syslog_(output_directory, WriteToSyslog),
      console_(output_directory, WriteToConsole) {}

model::LogDestination OutputRoutes::DestinationOf(const std::string& service) const {
  const model::Service* found = FindIn(system_.state().services.by_name, service);
  model::LogDestination to =
      found == nullptr ? model::LogDestination() : found->definition.spec.log_to;
  if (to.kind == model::LogKind::kNone && console_is_default_) to.kind = model::LogKind::kConsole;
  return to;
}

OutputForwarder* OutputRoutes::ForwarderTo(const model::LogDestination& to) {
  if (to.kind == model::LogKind::kFile) return &files_;
  if (to.kind == model::LogKind::kSyslog) return &syslog_;
  return to.kind == model::LogKind::kConsole ? &console_ : nullptr;
}

void OutputRoutes::Forward(const model::LogChunk& chunk) {
  const model::LogDestination to = DestinationOf(chunk.service);
  if (OutputForwarder* forwarder = ForwarderTo(to)) forwarder->Add(to, chunk);
}

void OutputRoutes::Resume() {
  const auto is_forwarded = [this](const std::string& service) {
    return DestinationOf(service).kind != model::LogKind::kNone;
  };
  std::map<std::string, std::vector<model::LogChunk>> kept;
  for (model::LogChunk& chunk : log_.ReadIf(is_forwarded))
    kept[chunk.service].push_back(std::move(chunk));
  for (auto& [service, chunks] : kept) {
    const model::LogDestination to = DestinationOf(service);
    ForwarderTo(to)->Resume(to, std::move(chunks));
  }
}

void OutputRoutes::Flush() {
  const os::Nanos deadline = os::Now() + kFlushPatience;
  for (OutputForwarder* forwarder : {&files_, &syslog_, &console_}) forwarder->Flush(deadline);
}

void OutputRoutes::LogLastOutput(const std::string& service) {
  if (DestinationOf(service).kind == model::LogKind::kConsole) return;
  std::string output;
  for (const model::LogChunk& chunk : log_.Read(service)) output += chunk.bytes;
  auto lines = text::Split(output, '\n');
  std::erase(lines, "");
  for (const auto line : std::span(lines).last(std::min(lines.size(), kLastLinesShown))) {
    os::LogError("last output of '", service, "': ", line);
  }
}

}  // namespace splinit::engine
