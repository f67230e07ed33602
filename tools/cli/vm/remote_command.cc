#include "tools/cli/vm/remote_command.h"

#include <sys/ioctl.h>

#include <algorithm>

#include "absl/strings/numbers.h"
#include "lib/os/files.h"

namespace splinit::cli {
namespace {

std::string RowsAndColumns() {
  winsize size{};
  ioctl(STDOUT_FILENO, TIOCGWINSZ, &size);
  return Cat(size.ws_row, " ", size.ws_col);
}

}  // namespace

RemoteCommand::~RemoteCommand() {
  loop_.Unwatch(channel_.get());
  loop_.OnResize(nullptr);
}

absl::Status RemoteCommand::Start(const HostLine& line, const std::vector<std::string>& argv,
                                  const std::vector<model::Variable>& environment,
                                  bool on_terminal) {
  Tunnel::Request request = {tunnel_request::kRun, on_terminal ? "terminal" : "pipes",
                             RowsAndColumns()};
  const bool sets_home = std::ranges::count(environment, "HOME", &model::Variable::name) > 0;
  if (!sets_home) request.emplace_back("HOME=/");
  if (const char* type = getenv("TERM"); on_terminal && type != nullptr)
    request.push_back(Cat("TERM=", type));
  for (const model::Variable& variable : environment)
    request.push_back(Cat(variable.name, "=", variable.value));
  request.emplace_back();
  request.insert(request.end(), argv.begin(), argv.end());
  if (on_terminal) raw_terminal_.emplace();
  ASSIGN_OR_RETURN(channel_, line.Connect(request));
  loop_.Watch(channel_.get(), [this] { ReadStatus(); });
  loop_.OnResize(
      [this] { os::WriteAll(channel_.get(), Cat("size ", RowsAndColumns(), "\n")).IgnoreError(); });
  return absl::OkStatus();
}

void RemoteCommand::Signal(int number) const {
  if (started() && !ended_) {
    os::WriteAll(channel_.get(), Cat("signal ", raw_terminal_ ? SIGHUP : number, "\n"))
        .IgnoreError();
  }
}

void RemoteCommand::ReadStatus() {
  char text[16];
  const ssize_t count = read(channel_.get(), text, sizeof text);
  if (count > 0) status_.assign(text, count);
  ended_ = true;
  loop_.Unwatch(channel_.get());
}

std::optional<int> RemoteCommand::exit_status() const {
  int status = 0;
  return absl::SimpleAtoi(status_, &status) ? std::optional(status) : std::nullopt;
}

}  // namespace splinit::cli
