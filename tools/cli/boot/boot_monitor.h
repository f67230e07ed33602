// Follows a boot over the control protocol, wherever it runs: tells when it is done, gives the
// stand-ins' driver its turns, and gathers what the summary needs.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "protocol/client/client.h"
#include "tools/cli/boot/options.h"
#include "tools/cli/boot/stand_in_driver.h"
#include "tools/cli/boot/stand_ins.h"
#include "tools/cli/boot/summary.h"
#include "tools/cli/event_loop.h"

namespace splinit::cli {

enum class BootOutcome {
  kDone,
  kTimedOut,     // What it waits for has been printed.
  kInterrupted,  // See EventLoop::stop_signal.
  kEnded,        // The system ended first.
};

class BootMonitor {
 public:
  // `ended` says whether the system is gone; a callback of `loop` should make it true.
  BootMonitor(const BootOptions& options, StandIns stand_ins, EventLoop& loop,
              client::Connector connector, std::function<bool()> ended);

  // `--timeout` counts from the construction.
  BootOutcome WaitUntilDone();

  // Keeps following until `finished` holds or the system ends. False after a stop signal.
  bool FollowUntil(const std::function<bool()>& finished);

  // Takes what the summary and the trace need. Call it before shutting the system down.
  void Collect();

  BootStory story() const { return {facts_, stand_ins_, driver_}; }
  // Prints the full summary, and saves `--trace`.
  absl::Status Report() const;
  absl::Status SaveTrace() const;

  // The tool's exit status, for a run in which no command or shell was started.
  int StatusWithoutCommand(BootOutcome outcome) const;

  // Its calls turn the loop.
  client::Client& client() { return client_; }
  // Once the system has announced its shutdown.
  const std::optional<model::ShuttingDown>& shutdown() const { return shutdown_; }

 private:
  void OnNotice(const model::Notice& notice);
  absl::Status Step(os::Nanos wake_at);
  absl::Status ReportProgress();
  void ReportTimeout();
  void CollectCauses();
  bool done() const { return done_ && !driver_.finishing(); }

  const BootOptions& options_;
  const StandIns stand_ins_;
  EventLoop& loop_;
  std::function<bool()> ended_;
  std::function<bool()> finished_;  // During FollowUntil.
  client::Client client_;
  StandInDriver driver_;
  const os::Nanos started_at_ = os::Now();

  bool done_ = false;
  bool connected_ = true;
  std::optional<model::ShuttingDown> shutdown_;
  bool collected_at_shutdown_ = false;
  BootFacts facts_;
  client::Trace trace_;
};

}  // namespace splinit::cli
