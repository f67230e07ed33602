#include "protocol/names.h"
#include "tools/cli/control/commands.h"
#include "tools/cli/control/remote.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

// Empty for one that is well, was never started, or was stopped on purpose.
std::string Ailment(const model::ServiceStatus& service) {
  if (!service.waits_for.empty()) return Cat("waits for '", service.waits_for, "'");
  if (service.state == model::ServiceState::kRunning)
    return service.starting ? "is not ready yet" : "";
  if (service.stopped_by.time > service.started_by.time && service.failure.empty()) return "";
  if (!service.failure.empty()) return "is down: " + service.failure;
  if (service.exits.empty()) return "";
  const model::Exit& exit = service.exits.back();
  const bool has_failed = exit.code != 0 || exit.signal != 0;
  return has_failed || service.state == model::ServiceState::kRestarting
             ? "is down: it " + model::DescribeExit(exit)
             : "";
}

std::vector<std::string> Ailments(const model::Status& status) {
  if (!status.shutdown.empty()) return {"the system is shutting down"};
  std::vector<std::string> lines;
  if (status.boot_done_at == 0) {
    lines.push_back(Cat("the boot is not done",
                        status.queue.command.empty()
                            ? ""
                            : Cat(": it waits at ", model::DescribeLocation(status.queue.where),
                                  ": ", status.queue.command)));
  }
  for (const model::ServiceStatus& service : status.services) {
    const std::string ailment = Ailment(service);
    if (!ailment.empty()) lines.push_back(Cat("service '", service.name, "' ", ailment));
  }
  return lines;
}

}  // namespace

Command HealthCommand() {
  return WithRemote(
      {.name = "health",
       .summary = "Exit with 0 if the boot is done and every started service is up and ready",
       .details = "Otherwise it names what is not, and exits with 1.",
       .examples = {"splinit health"}},
      [](client::Client& client) -> absl::StatusOr<int> {
        ASSIGN_OR_RETURN(const model::Status status, client.GetStatus());
        const std::vector<std::string> ailments = Ailments(status);
        for (const std::string& line : ailments) PrintLine(line);
        if (ailments.empty()) PrintLine("healthy");
        return ailments.empty() ? 0 : 1;
      });
}

}  // namespace splinit::cli
