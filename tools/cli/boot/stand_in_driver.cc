#include "tools/cli/boot/stand_in_driver.h"

#include <algorithm>
#include <map>

#include "lib/os/log.h"
#include "lib/text/lines.h"
#include "protocol/names.h"

namespace splinit::cli {
namespace {

// How long a real program gets to set a property before its wait is granted.
constexpr os::Nanos kGrantPatience = 2 * os::kSecond;
// The engine tells only of the first time that its queue runs empty, so later ones are asked for.
constexpr os::Nanos kAskAgain = 2 * os::kMillisecond;
constexpr std::string_view kStatePrefix = "init.svc.";

bool HasRun(const model::ServiceStatus& service) {
  return service.pid != 0 || !service.exits.empty();
}

}  // namespace

void StandInDriver::OnQueueWait(const model::QueueStatus& queue) {
  const bool has_work = grants_waits_ || !stand_ins_.parts.empty();
  if (has_work && queue.waits_for == model::WaitKind::kProperty) due_ = os::Now();
}

void StandInDriver::OnBootDone() {
  // A new engine tells it again.
  if (std::exchange(boot_done_, true) || stand_ins_.parts.empty()) return;
  finishing_ = true;
  due_ = os::Now();
}

const StandIn* StandInDriver::PartOf(const model::ServiceStatus& service) const {
  const auto part = std::ranges::find_if(stand_ins_.parts, [&](const StandIn& candidate) {
    return candidate.service == service.name && candidate.IsAt(service.where);
  });
  return part == stand_ins_.parts.end() ? nullptr : &*part;
}

bool StandInDriver::IsAboutToExit(const model::ServiceStatus& service) const {
  if (service.state != model::ServiceState::kRunning &&
      service.state != model::ServiceState::kStopping) {
    return false;
  }
  const StandIn* part = PartOf(service);
  return part != nullptr && (!part->stays || service.state == model::ServiceState::kStopping);
}

absl::Status StandInDriver::Act() {
  // A notice that comes during a call makes it due again.
  due_ = 0;
  ASSIGN_OR_RETURN(const model::Status status, client_.GetStatus());
  const auto again_at = [this](os::Nanos time) { due_ = due_ == 0 ? time : std::min(due_, time); };
  if (!status.shutdown.empty()) return absl::OkStatus();
  const model::QueueStatus& queue = status.queue;
  const bool is_idle = queue.waits_for == model::WaitKind::kNothing;
  const bool waits = queue.waits_for == model::WaitKind::kProperty;
  if (!waits && !finishing_) return absl::OkStatus();

  // A stand-in that never exits, because it was stopped or traced, must not hold up the rest.
  const bool in_motion = std::ranges::any_of(status.services, [&](const auto& service) {
    return status.now - service.started_at < kGrantPatience && IsAboutToExit(service);
  });
  if (in_motion || (!waits && !is_idle)) {
    // The longer a real command takes, the less often it is asked about.
    again_at(os::Now() + std::clamp((status.now - queue.since) / 8, kAskAgain,
                                    in_motion || queue.since == 0 ? kAskAgain : os::kSecond));
    return absl::OkStatus();
  }
  ASSIGN_OR_RETURN(const bool acted, ApplyRules(status, is_idle));
  if (acted) {
    again_at(os::Now());
  } else if (const os::Nanos left = queue.since + kGrantPatience - status.now;
             !is_idle && left > 0 && MayStillCome(status)) {
    again_at(os::Now() + (finishing_ ? std::min(left, 10 * kAskAgain) : left));
  } else if (!is_idle && grants_waits_) {
    if (finishing_) again_at(os::Now() + kAskAgain);
    return Grant(queue);
  } else {
    finishing_ = false;
  }
  return absl::OkStatus();
}

absl::StatusOr<bool> StandInDriver::ApplyRules(const model::Status& status, bool is_idle) {
  std::map<const StandInRule*, std::string> cued;
  for (const model::ServiceStatus& service : status.services) {
    const StandIn* part = HasRun(service) ? PartOf(service) : nullptr;
    if (part == nullptr) continue;
    for (const StandInRule* rule : part->rules) cued.emplace(rule, service.name);
  }
  const bool decrypts = stand_ins_.devices.encryption == PlayedDevices::Encryption::kFullDisk;
  bool acted = false;
  // The map keeps the order of the table.
  for (const auto& [rule, service] : cued) {
    if (rule->cue != Cue::kStarted && (acted || !is_idle)) continue;
    if (rule->cue == Cue::kDecrypting && !decrypts) continue;
    if (!played_.insert(rule).second) continue;
    RETURN_IF_ERROR(Perform(*rule, service, status));
    acted = true;
  }
  return acted;
}

absl::Status StandInDriver::Perform(const StandInRule& rule, const std::string& service,
                                    const model::Status& status) {
  for (const std::string_view word : text::Fields(rule.sets)) {
    const size_t equals = word.find('=');
    const model::Variable property{std::string(word.substr(0, equals)),
                                   std::string(word.substr(equals + 1))};
    if (property.name == "ctl.start" &&
        std::ranges::count(status.services, property.value, &model::ServiceStatus::name) == 0) {
      continue;
    }
    absl::Status set = client_.SetProperty(property.name, property.value);
    if (set.ok()) {
      deeds_.push_back({service, property});
    } else if (absl::IsFailedPrecondition(set)) {
      os::LogWarning("the stand-in for '", service, "' cannot set ", word, ": ", set.message());
    } else {
      return set;
    }
  }
  return absl::OkStatus();
}

bool StandInDriver::MayStillCome(const model::Status& status) const {
  const std::string& name = status.queue.name;
  return stand_ins_.real_background_commands ||
         std::ranges::any_of(status.services, [&](const model::ServiceStatus& service) {
           if (service.state == model::ServiceState::kStopped) return false;
           if (PartOf(service) != nullptr) {
             // Its READY=1 is on the way.
             return name == "init.svc_ready." + service.name;
           }
           return name == Cat(kStatePrefix, service.name) ||
                  (service.state == model::ServiceState::kRunning &&
                   stand_ins_.real_services.contains(service.name));
         });
}

absl::Status StandInDriver::Grant(const model::QueueStatus& wait) {
  // A program may have set it and gone, before the engine has heard of the set.
  ASSIGN_OR_RETURN(const auto present, client_.GetProperties(wait.name));
  if (!present.empty() && present.front().value == wait.value) return absl::OkStatus();
  absl::Status granted = client_.SetProperty(wait.name, wait.value);
  if (absl::IsFailedPrecondition(granted)) {
    os::LogError(DescribeLocation(wait.where), ": cannot grant this wait: ", granted.message());
    due_ = 0;
    finishing_ = false;
    return absl::OkStatus();
  }
  const auto same_line = [&](const model::QueueStatus& old) { return old.where == wait.where; };
  if (std::ranges::none_of(granted_, same_line)) granted_.push_back(wait);
  return granted;
}

}  // namespace splinit::cli
