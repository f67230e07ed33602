// start, stop, restart, signal, reload and loglevel: the commands that change what runs.

#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <optional>

#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "lib/rc/arguments.h"
#include "protocol/names.h"
#include "tools/cli/control/commands.h"
#include "tools/cli/control/remote.h"
#include "tools/cli/json.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

constexpr char kDaemonNames[] = "init-engine, propertyd, ueventd, subcontextd, vendor-subcontextd";

// Splits as a shell would, without expanding anything.
absl::StatusOr<std::vector<std::string>> SplitWords(const std::string& text) {
  std::vector<std::string> words;
  bool in_word = false;
  char quote = 0;
  for (size_t at = 0; at < text.size(); ++at) {
    const char next = text[at];
    if (quote == 0 && (next == ' ' || next == '\t')) {
      in_word = false;
      continue;
    }
    if (!std::exchange(in_word, true)) words.emplace_back();
    if (next == quote) {
      quote = 0;
    } else if (quote == 0 && (next == '\'' || next == '"')) {
      quote = next;
    } else {
      words.back() += next == '\\' && quote != '\'' && at + 1 < text.size() ? text[++at] : next;
    }
  }
  if (quote != 0) return Invalid("--wrap has an unclosed quote");
  return words;
}

absl::StatusOr<model::DaemonStatus> StatusOfDaemon(client::Client& client, model::Daemon daemon) {
  ASSIGN_OR_RETURN(const model::Status status, client.GetStatus());
  const auto found = std::ranges::find(status.daemons, daemon, &model::DaemonStatus::daemon);
  if (found != status.daemons.end()) return *found;
  return absl::NotFoundError(Cat(DaemonName(daemon), " does not run in this system"));
}

absl::Status RestartDaemon(client::Client& client, const model::DaemonRestart& restart) {
  const std::string name = DaemonName(restart.daemon);
  ASSIGN_OR_RETURN(const model::DaemonStatus before, StatusOfDaemon(client, restart.daemon));
  auto after = client.RestartDaemon(restart);
  // The engine's successor gives the answer.
  if (absl::IsAborted(after.status())) after = StatusOfDaemon(client, restart.daemon);
  RETURN_IF_ERROR(after.status());
  if (after->failed_trials > before.failed_trials) {
    return absl::FailedPreconditionError(Cat(name, ": ", after->note));
  }
  PrintLine(
      after->state == model::DaemonState::kWaitingForDebugger
          ? Cat(name, " is stopped as pid ", after->pid, "; attach a debugger, or send it SIGCONT")
          : Cat(name, " runs as pid ", after->pid));
  return absl::OkStatus();
}

absl::Status RestartInit(client::Client& client, const model::DaemonRestart& restart) {
  constexpr useconds_t kPause = 10'000;
  if (!restart.wrapper.empty() || restart.wait_for_debugger) {
    return Invalid("PID 1 cannot be wrapped or held; attach the tool to pid 1 instead");
  }
  ASSIGN_OR_RETURN(model::Status status, client.GetStatus());
  const model::DaemonStatus before = status.init;
  if (before.pid == 0) {
    return absl::FailedPreconditionError(
        "this system runs a release that cannot be replaced while it runs; it goes on as it is, "
        "and needs a reboot to use the new files");
  }
  // The engine ends with the old PID 1, so only a refusal is answered.
  const absl::Status asked = client.RestartDaemon(restart).status();
  if (!absl::IsAborted(asked)) RETURN_IF_ERROR(asked);
  while (true) {
    ASSIGN_OR_RETURN(status, client.GetStatus());
    if (status.init.state == model::DaemonState::kRunning) break;
    usleep(kPause);
  }
  if (status.init.failed_trials != before.failed_trials) {
    return absl::FailedPreconditionError(status.init.note);
  }
  if (status.init.restarts == before.restarts) {
    return absl::AbortedError("init-engine ended before it passed the request on; try again");
  }
  PrintLine(Cat("init and its daemons run ", status.init.program));
  return absl::OkStatus();
}

// Tries every name, also after a failure.
int ForEach(const std::vector<std::string>& names,
            const std::function<absl::Status(const std::string&)>& action) {
  int exit_status = 0;
  for (const std::string& name : names) {
    if (const absl::Status status = action(name); !status.ok()) exit_status = Fail(status);
  }
  return exit_status;
}

Command RequestCommand(const std::string& verb, const std::string& summary) {
  const auto names = std::make_shared<std::vector<std::string>>();
  return WithRemote({.name = verb,
                     .summary = summary,
                     .examples = {Cat("splinit ", verb, " httpd")},
                     .options = {{"NAME", "", "A service", names.get(), true}}},
                    [verb, names](client::Client& client) {
                      return ForEach(*names,
                                     [&](auto& name) { return client.Request(verb, name); });
                    });
}

absl::StatusOr<uint8_t> ParseLevel(const std::string& text) {
  constexpr std::pair<std::string_view, uint8_t> kLevels[] = {
      {"error", 3}, {"warning", 4}, {"info", 6}, {"debug", 7}};
  for (const auto& [name, level] : kLevels) {
    if (text == name) return level;
  }
  if (uint32_t level = 0; absl::SimpleAtoi(text, &level) && level <= 7) return level;
  return Invalid("the level must be error, warning, info, debug or 0 to 7, not '", text, "'");
}

}  // namespace

Command StartCommand() {
  return RequestCommand("start", "Start services, and say why if that fails");
}

Command StopCommand() { return RequestCommand("stop", "Stop services"); }

Command SignalCommand() {
  const auto signal = std::make_shared<std::string>();
  const auto names = std::make_shared<std::vector<std::string>>();
  return WithRemote(
      {.name = "signal",
       .summary = "Send a signal to a service's main process",
       .examples = {"splinit signal HUP nginx"},
       .options = {{"SIGNAL", "", "A name, with or without SIG, or a number", signal.get(), true},
                   {"NAME", "", "A service", names.get(), true}}},
      [signal, names](client::Client& client) -> absl::StatusOr<int> {
        ASSIGN_OR_RETURN(const int number, rc::ParseSignal(*signal));
        return ForEach(*names,
                       [&](auto& name) { return client.Request(Cat("signal_", number), name); });
      });
}

Command RestartCommand() {
  struct Arguments {
    std::vector<std::string> names;
    std::string program;
    std::string wrapper;
    bool wait_for_debugger = false;
  };
  const auto arguments = std::make_shared<Arguments>();
  return WithRemote(
      {.name = "restart",
       .summary = "Restart services, or init's own daemons",
       .details = Cat("The daemons are ", kDaemonNames,
                      ". Restarting one loses nothing. `init` replaces PID 1 and all daemons with "
                      "the installed build, while the services go on; the old build returns if the "
                      "new one does not come up."),
       .examples = {"splinit restart httpd", "splinit restart init",
                    "splinit restart propertyd --exec /data/propertyd",
                    "splinit restart init-engine --wrap 'strace -f -o /data/t'"},
       .options = {{"NAME", "", "A service, a daemon, or init", &arguments->names, true},
                   {"--exec", "PATH",
                    "Run another build of the daemon; the old one returns if it does not come up",
                    &arguments->program},
                   {"--wrap", "COMMAND", "Run the daemon under a tool", &arguments->wrapper},
                   {"--wait-debugger", "", "Hold the daemon stopped, and print its pid",
                    &arguments->wait_for_debugger}}},
      [arguments](client::Client& client) -> absl::StatusOr<int> {
        model::DaemonRestart restart{.program = arguments->program,
                                     .wait_for_debugger = arguments->wait_for_debugger};
        ASSIGN_OR_RETURN(restart.wrapper, SplitWords(arguments->wrapper));
        if (restart != model::DaemonRestart() &&
            (arguments->names.size() > 1 || !FindDaemon(arguments->names[0]))) {
          return Invalid("--exec, --wrap and --wait-debugger take one daemon: ", kDaemonNames);
        }
        return ForEach(arguments->names, [&](const std::string& name) {
          const auto daemon = FindDaemon(name);
          if (!daemon) return client.Request("restart", name);
          // A tree may have a service of its own with one of the short names.
          if (name == "engine" || name == "bridge" || name == "init") {
            ASSIGN_OR_RETURN(const model::Status status, client.GetStatus());
            if (std::ranges::count(status.services, name, &model::ServiceStatus::name) > 0) {
              return client.Request("restart", name);
            }
          }
          restart.daemon = *daemon;
          return *daemon == model::Daemon::kInit ? RestartInit(client, restart)
                                                 : RestartDaemon(client, restart);
        });
      });
}

Command ReloadCommand() {
  const auto json = std::make_shared<bool>();
  return WithRemote(
      {.name = "reload",
       .summary = "Read the rc files again, all or nothing",
       .details = "Running services stay; a change applies at their next start. With an error in "
                  "the files nothing changes, and the exit status is 1.",
       .examples = {"splinit reload && splinit restart httpd"},
       .options = {{"--json", "", "Print JSON", json.get()}}},
      [json](client::Client& client) -> absl::StatusOr<int> {
        ASSIGN_OR_RETURN(const client::Reloaded result, client.Reload());
        if (*json) {
          std::puts(ToJson(result.applied, result.findings).c_str());
          return result.applied ? 0 : kExitFailure;
        }
        for (const model::Finding& finding : result.findings) {
          PrintLine(Cat(DescribeLocation(finding.where), ": ", SeverityName(finding.severity), ": ",
                        finding.message, " [", finding.code, "]"));
        }
        if (result.applied) return 0;
        return absl::FailedPreconditionError("not reloaded; the old configuration stays in force");
      });
}

Command LoglevelCommand() {
  const auto words = std::make_shared<std::vector<std::string>>();
  return WithRemote(
      {.name = "loglevel",
       .summary = "Change how much the daemons log",
       .details = Cat("The daemons are ", kDaemonNames,
                      ". Without one, the level is that of all, "
                      "and of PID 1."),
       .examples = {"splinit loglevel debug propertyd", "splinit loglevel 4"},
       .options = {{"LEVEL-AND-DAEMON", "",
                    "The level (error, warning, info, debug, or 0 to 7) and any daemons",
                    words.get(), true}}},
      [words](client::Client& client) -> absl::StatusOr<int> {
        std::vector<model::Daemon> daemons;
        std::vector<std::string> others;
        for (const std::string& word : *words) {
          if (const auto daemon = FindDaemon(word)) {
            daemons.push_back(*daemon);
          } else {
            others.push_back(word);
          }
        }
        if (others.size() != 1) {
          return Invalid("give one level, and daemons among ", kDaemonNames, "; not '",
                         absl::StrJoin(*words, " "), "'");
        }
        ASSIGN_OR_RETURN(const uint8_t level, ParseLevel(others[0]));
        RETURN_IF_ERROR(client.SetLogLevel(daemons, level));
        return 0;
      });
}

}  // namespace splinit::cli
