#pragma once

#include <optional>
#include <string>
#include <vector>

#include "protocol/common.model.h"
#include "tools/cli/event_loop.h"
#include "tools/cli/sandbox/terminal.h"
#include "tools/cli/vm/host_line.h"

namespace splinit::cli {

// COMMAND inside the virtual machine, from the host's side.
class RemoteCommand {
 public:
  explicit RemoteCommand(EventLoop& loop) : loop_(loop) {}
  RemoteCommand(const RemoteCommand&) = delete;
  ~RemoteCommand();

  absl::Status Start(const HostLine& line, const std::vector<std::string>& argv,
                     const std::vector<model::Variable>& environment, bool on_terminal);
  void Signal(int number) const;
  // Gives the caller's terminal its modes back.
  void ReleaseTerminal() { raw_terminal_.reset(); }

  bool started() const { return channel_.valid(); }
  bool ended() const { return ended_; }
  // Nothing if the bridge or the machine ended first.
  std::optional<int> exit_status() const;

 private:
  void ReadStatus();

  EventLoop& loop_;
  os::UniqueFd channel_;
  std::optional<RawTerminal> raw_terminal_;
  std::string status_;
  bool ended_ = false;
};

}  // namespace splinit::cli
