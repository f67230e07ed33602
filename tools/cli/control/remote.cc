#include "tools/cli/control/remote.h"

#include <spawn.h>
#include <sys/wait.h>

#include <cstdio>

#include "lib/os/c_strings.h"
#include "lib/os/clock.h"
#include "lib/os/files.h"
#include "lib/os/paths.h"
#include "lib/os/sockets.h"

namespace splinit::cli {
namespace {

// Runs a shell command for each connection. The bridge at its far end exits with 0 when the engine
// restarts; any other end, or several in a row, is a failure.
class ViaConnector {
 public:
  explicit ViaConnector(std::string command) : command_(std::move(command)) {}

  absl::StatusOr<int> operator()() {
    RETURN_IF_ERROR(CheckPrevious());
    ASSIGN_OR_RETURN(auto pair, os::MakeSocketPair(SOCK_STREAM));
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, pair.second.get(), STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, pair.second.get(), STDOUT_FILENO);
    const std::vector<std::string> argv = {"sh", "-c", command_};
    errno = posix_spawn(&pid_, "/bin/sh", &actions, nullptr, os::CStrings(argv).data(), environ);
    const absl::Status status = errno == 0 ? absl::OkStatus() : ErrnoError("cannot run /bin/sh");
    posix_spawn_file_actions_destroy(&actions);
    RETURN_IF_ERROR(status);
    started_at_ = os::Now();
    return pair.first.Release();
  }

 private:
  absl::Status CheckPrevious() {
    constexpr int kMaxShortRuns = 3;
    int status = 0;
    if (pid_ < 0 || waitpid(std::exchange(pid_, -1), &status, 0) < 0) return absl::OkStatus();
    short_runs_ = os::Now() - started_at_ < os::kSecond ? short_runs_ + 1 : 0;
    if (status == 0 && short_runs_ < kMaxShortRuns) return absl::OkStatus();
    return absl::UnavailableError(
        Cat("--via '", command_, "' ",
            WIFEXITED(status) ? Cat("exited with status ", WEXITSTATUS(status)) : "was killed",
            "; it must run `splinit bridge` and print nothing else"));
  }

  std::string command_;
  pid_t pid_ = -1;
  os::Nanos started_at_ = 0;
  int short_runs_ = 0;
};

absl::StatusOr<int> ConnectInside() {
  const std::string path = Cat(os::RuntimeRoot(), os::kControlSocketPath);
  if (os::Exists(path)) return client::SocketConnector(path)();
  return absl::UnavailableError(Cat("no splinit system runs here (there is no ",
                                    os::kControlSocketPath,
                                    "); reach one with --socket PATH or --via COMMAND"));
}

}  // namespace

Command WithRemote(Command command, RemoteAction action, client::Waiter waiter) {
  const auto socket = std::make_shared<std::string>();
  const auto via = std::make_shared<std::string>();
  command.options.push_back(
      {"--socket", "PATH", "Talk to the system that offers this socket", socket.get()});
  command.options.push_back({"--via", "COMMAND",
                             "Talk through a command, such as 'ssh board splinit bridge'",
                             via.get()});
  command.run = [socket, via, action = std::move(action), waiter = std::move(waiter)] {
    if (!socket->empty() && !via->empty()) {
      return Fail(Invalid("--socket and --via exclude each other"), kExitUsage);
    }
    client::Connector connector = ConnectInside;
    if (!socket->empty()) connector = client::SocketConnector(*socket);
    if (!via->empty()) connector = ViaConnector(*via);
    client::Client client(connector, waiter);
    const absl::StatusOr<int> result = action(client);
    if (result.ok()) return *result;
    std::fflush(stdout);
    if (absl::IsDeadlineExceeded(result.status())) return Fail(result.status(), kExitTimeout);
    return Fail(result.status(),
                absl::IsInvalidArgument(result.status()) ? kExitUsage : kExitFailure);
  };
  return command;
}

absl::StatusOr<int> FollowForever(client::Client& client) {
  while (true) {
    // RunCommandLine says so.
    if (std::fflush(stdout) != 0) return kExitFailure;
    const absl::Status status = client.WaitAndDispatch();
    if (absl::IsUnavailable(status)) return Fail(Invalid("the system has gone"), 0);
    RETURN_IF_ERROR(status);
  }
}

}  // namespace splinit::cli
