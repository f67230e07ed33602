#include "init-core/engine/heart/crashes.h"

#include "init-core/engine/heart/requests.h"
#include "init-core/engine/heart/shutdown.h"
#include "protocol/names.h"

namespace splinit::engine {
namespace {

constexpr uint32_t kToleratedCrashes = 4;

}  // namespace

void OnServiceFailure(Machine& machine, const model::Service& service, const std::string& how) {
  if (service.spec.reboot_on_failure.empty()) return;
  const absl::Status begun =
      BeginShutdown(machine, service.spec.reboot_on_failure,
                    Cat(model::DescribeLocation(service.spec.where), ": service '", service.name,
                        "' has reboot_on_failure and ", how));
  if (!begun.ok()) machine.Log(os::LogLevel::kError, service.name, ": ", begun.message());
}

void CountCrash(Machine& machine, model::Service& service, const std::string& how) {
  const bool uses_apexes =
      machine.state.apexes_ready && service.mount_namespace == model::MountNamespace::kDefault;
  if (!service.spec.critical && !uses_apexes) return;

  const model::Critical critical = service.spec.critical.value_or(model::Critical{});
  const bool booted = machine.PropertyIsTrue("sys.boot_completed");
  const os::Nanos window = os::kSecond * 60 * std::min<uint32_t>(critical.window_minutes, 1 << 24);
  if (service.crashes == 0 || (booted && machine.now >= service.first_crash_at + window)) {
    service.crashes = 0;
    service.first_crash_at = machine.now;
  }
  if (++service.crashes <= kToleratedCrashes) return;

  if (!service.spec.critical) {
    // apexd watches these, and rolls an update back.
    Publish(machine, "sys.init.updatable_crashing_process_name", service.name);
    return Publish(machine, "sys.init.updatable_crashing", "1");
  }
  if (machine.PropertyIsTrue(Cat("init.svc_debug.no_fatal.", service.name))) return;
  BeginFatalShutdown(
      machine, critical.target,
      Cat(model::DescribeLocation(service.spec.where), ": critical service '", service.name,
          "' failed ", service.crashes, " times ",
          booted ? Cat("in ", critical.window_minutes, " minutes") : "before the boot completed",
          "; the last time it ", how));
}

}  // namespace splinit::engine
