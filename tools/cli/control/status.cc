#include <algorithm>
#include <cstdio>

#include "lib/text/hints.h"
#include "protocol/names.h"
#include "tools/cli/control/commands.h"
#include "tools/cli/control/remote.h"
#include "tools/cli/json.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

std::string PidText(int32_t pid) { return pid > 0 ? Cat(pid) : "-"; }

Row ServiceRow(const model::ServiceStatus& service, int64_t now) {
  Colour colour = Colour::kYellow;
  std::string note = service.exits.empty() ? "" : DescribeExit(service.exits.back());
  if (service.state == model::ServiceState::kRunning) {
    if (!service.starting) colour = Colour::kGreen;
    note = Cat("for ", FormatDuration(now - service.started_at), service.ready ? ", ready" : "",
               service.starting ? ", not ready yet" : "", service.status_text.empty() ? "" : ": ",
               service.status_text);
  } else if (!service.waits_for.empty()) {
    note = Cat("waits for '", service.waits_for, "', which is not ready yet");
  } else if (!service.failure.empty()) {
    colour = Colour::kRed;
    note = service.failure;
  } else if (service.state == model::ServiceState::kRestarting) {
    note += "; starts in " + FormatDuration(service.restart_at - now);
  } else if (service.state == model::ServiceState::kStopped) {
    colour = Colour::kNone;
    if (note.empty()) note = service.disabled ? "disabled" : "never started";
  }
  return {{service.name},
          {std::string(StateName(service.state)), colour},
          {PidText(service.pid)},
          {Cat(service.restarts)},
          {note}};
}

void PrintStatus(const model::Status& status, bool with_queue) {
  std::vector<Row> services;
  services.reserve(status.services.size());
  for (const auto& service : status.services) services.push_back(ServiceRow(service, status.now));
  std::vector<Row> daemons;
  for (const model::DaemonStatus& daemon : status.daemons) {
    const bool runs = daemon.state == model::DaemonState::kRunning;
    daemons.push_back(
        {{DaemonName(daemon.daemon)},
         {std::string(StateName(daemon.state)), runs ? Colour::kGreen : Colour::kYellow},
         {PidText(daemon.pid)},
         {Cat(daemon.restarts)},
         {daemon.note}});
  }
  if (!services.empty()) PrintTable({"SERVICE", "STATE", "PID", "RESTARTS", "NOTE"}, services);
  if (!services.empty() && !daemons.empty()) PrintLine("");
  if (!daemons.empty()) PrintTable({"DAEMON", "STATE", "PID", "RESTARTS", "NOTE"}, daemons);
  if (!with_queue) return;
  const std::string phase = !status.shutdown.empty()   ? "Shutting down (" + status.shutdown + ")"
                            : status.boot_done_at != 0 ? "The boot is done"
                                                       : "Booting";
  PrintLine("");
  PrintLine(Cat(phase, "; ", DescribeQueue(status), "."));
  if (status.failed_commands > 0) {
    PrintLine(Counted(status.failed_commands, "command") + " failed; `splinit why` lists them.");
  }
}

absl::Status KeepOnly(std::vector<std::string> names, model::Status& status) {
  std::vector<std::string_view> known;
  known.reserve(status.services.size() + status.daemons.size());
  for (const auto& service : status.services) known.push_back(service.name);
  for (const auto& daemon : status.daemons) known.emplace_back(DaemonName(daemon.daemon));
  for (std::string& name : names) {
    if (const auto daemon = FindDaemon(name); daemon && std::ranges::count(known, name) == 0) {
      name = DaemonName(*daemon);
    }
    if (std::ranges::count(known, name) == 0) {
      return absl::NotFoundError(
          Cat("there is no service or daemon '", name, "'", text::Hint(name, known)));
    }
  }
  const auto is_other = [&](std::string_view name) {
    return std::ranges::find(names, name) == names.end();
  };
  std::erase_if(status.services, [&](const auto& service) { return is_other(service.name); });
  std::erase_if(status.daemons,
                [&](const auto& daemon) { return is_other(DaemonName(daemon.daemon)); });
  return absl::OkStatus();
}

}  // namespace

Command StatusCommand() {
  struct Arguments {
    std::vector<std::string> names;
    bool json = false;
    bool names_only = false;
  };
  const auto arguments = std::make_shared<Arguments>();
  return WithRemote(
      {.name = "status",
       .summary = "List the services and daemons, and what the action queue waits for",
       .examples = {"splinit status", "splinit status --socket /tmp/board --json"},
       .options = {{"NAME", "", "Only these services or daemons", &arguments->names},
                   {"--json", "", "Print JSON", &arguments->json},
                   {"--names", "", "Print only the names", &arguments->names_only}}},
      [arguments](client::Client& client) -> absl::StatusOr<int> {
        ASSIGN_OR_RETURN(model::Status status, client.GetStatus());
        if (!arguments->names.empty()) RETURN_IF_ERROR(KeepOnly(arguments->names, status));
        std::ranges::sort(status.services, {}, &model::ServiceStatus::name);
        if (arguments->json) {
          std::puts(ToJson(status).c_str());
        } else if (arguments->names_only) {
          for (const auto& service : status.services) PrintLine(service.name);
          for (const auto& daemon : status.daemons) PrintLine(DaemonName(daemon.daemon));
        } else {
          PrintStatus(status, arguments->names.empty());
        }
        return 0;
      });
}

}  // namespace splinit::cli
