#include "init-core/pid1/upgrade.h"

#include "init-core/pid1/handover.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "protocol/names.h"

namespace splinit::pid1 {
namespace {

constexpr os::Nanos kRehearsalPatience = 10 * os::kSecond;
constexpr os::Nanos kUpgradeTrialPatience = 30 * os::kSecond;

std::string FailureNote(std::string_view program, std::string_view why, std::string_view kept) {
  return Cat(program, " did not come up (", why, "); kept the old ", kept);
}

}  // namespace

Upgrade::Upgrade(const model::Handover& state) : status_(state.init) {
  if (state.previous_build == 0) return;
  previous_version_ = state.version;
  previous_program_ = state.previous_program;
  previous_build_.Reset(state.previous_build);
  for (const model::HandedDaemon& daemon : state.daemons) {
    if (daemon.last_good_build == 0) continue;
    previous_daemons_[daemon.status.daemon].Reset(daemon.last_good_build);
  }
  deadline_ = os::Now() + kUpgradeTrialPatience;
}

void Upgrade::Enter(model::DaemonState state, std::string note, os::Nanos deadline) {
  status_.state = state;
  status_.note = std::move(note);
  deadline_ = deadline;
  has_changed_ = true;
}

void Upgrade::Begin(const std::string& program, const model::Handover& state) {
  // Whoever asks meanwhile gets the outcome of the one that is under way.
  if (status_.state != model::DaemonState::kRunning) return;
  candidate_program_ = program;
  auto file = SaveHandover(state);
  if (!file.ok()) return Abandon(Std(file.status().message()));
  auto process =
      DaemonProcess::Start({.name = "init", .program = program, .arguments = {kRehearseStage}});
  if (!process.ok()) return Abandon(Std(process.status().message()));
  rehearsal_ = *std::move(process);
  rehearsal_->Post({model::Welcome{.daemon = model::Daemon::kInit}}, {}, *std::move(file));
  Enter(model::DaemonState::kRestarting, "restart requested", os::Now() + kRehearsalPatience);
}

bool Upgrade::OnExit(const model::Exit& exit) {
  if (!rehearsal_ || !rehearsal_->Reaped(exit.pid)) return false;
  Abandon(Cat("it ", model::DescribeExit(exit)));
  return true;
}

os::Nanos Upgrade::Prepare(std::vector<pollfd>& fds) const {
  if (rehearsal_) fds.push_back({.fd = rehearsal_->link(), .events = POLLIN});
  return deadline_;
}

os::UniqueFd Upgrade::Serve() {
  if (!rehearsal_) return {};
  const auto received = rehearsal_->Receive();
  if (received.ok() && !*received && !IsOverdue()) return {};
  const auto* answer = received.ok() && *received
                           ? std::get_if<model::Rehearsed>(&(*received)->message.payload)
                           : nullptr;
  if (answer == nullptr || !answer->refusal.empty()) {
    Abandon(answer != nullptr ? answer->refusal : "it does not speak the protocol");
    return {};
  }
  // The very file that has rehearsed, whatever has become of its name.
  os::UniqueFd build = rehearsal_->OpenExecutable();
  if (!build.valid()) Abandon("/proc does not show its file");
  if (rehearsal_) rehearsal_->End(os::Now() + os::kSecond);
  rehearsal_.reset();
  return build;
}

void Upgrade::Exec(int build, model::Handover state,
                   const std::vector<std::string>& boot_arguments) {
  const auto own_build = os::Open("/proc/self/exe", O_PATH);
  if (!own_build.ok()) return Abandon(Std(own_build.status().message()));
  state.previous_build = own_build->get();
  state.previous_program = std::exchange(state.init.program, candidate_program_);
  state.init.state = model::DaemonState::kStarting;
  os::LogInfo("replacing PID 1 and the daemons with ", candidate_program_);
  Abandon(Std(ExecWithHandover(build, state, boot_arguments).message()));
}

void Upgrade::Abandon(std::string_view why) {
  ++status_.failed_trials;
  Enter(model::DaemonState::kRunning, FailureNote(candidate_program_, why, status_.program));
  rehearsal_.reset();
  os::LogError(status_.note);
}

void Upgrade::Confirm() {
  previous_build_.Reset();
  previous_daemons_.clear();
  ++status_.restarts;
  status_.started_at = os::Now();
  Enter(model::DaemonState::kRunning, "restarted on request");
}

void Upgrade::RollBack(std::string_view why, model::Handover state,
                       const std::vector<std::string>& boot_arguments) {
  state.version = previous_version_;
  ++state.init.failed_trials;
  state.init.state = model::DaemonState::kRunning;
  state.init.note = FailureNote(status_.program, why, previous_program_);
  state.init.program = previous_program_;
  for (model::HandedDaemon& daemon : state.daemons) {
    daemon.last_good_build = std::max(previous_daemons_[daemon.status.daemon].get(), 0);
  }
  os::LogError(state.init.note);
  const absl::Status failure = ExecWithHandover(previous_build_.get(), state, boot_arguments);
  Confirm();
  ++status_.failed_trials;
  status_.note = Cat(why, ", and there is no way back to the old build: ", failure.message());
  os::LogError(status_.note);
}

}  // namespace splinit::pid1
