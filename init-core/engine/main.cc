#include "init-core/engine/main.h"

#include "init-core/engine/control_server.h"
#include "init-core/engine/heartbeat.h"
#include "lib/os/paths.h"
#include "lib/os/place.h"
#include "lib/selinux/capabilities.h"
#include "protocol/link.convert.h"

namespace splinit::engine {
namespace {

// With PID 1's last second, this fits the ten that a runtime waits by default.
constexpr os::Nanos kContainerShutdownBudget = 8 * os::kSecond;

os::Place FindPlace() {
  if (os::HasOwnKernel()) return {.own_kernel = true};
  os::Place place{.runtime_root = os::RuntimeRoot(), .shutdown_budget = kContainerShutdownBudget};
  for (char** entry = environ; *entry != nullptr; ++entry) {
    std::string_view variable = *entry;
    if (!variable.starts_with(ipc::kContainerVariable)) continue;
    variable.remove_prefix(ipc::kContainerVariable.size());
    const size_t equals = variable.find('=');
    place.environment.emplace_back(variable.substr(0, equals), variable.substr(equals + 1));
  }
  return place;
}

os::Conventions ChooseConventions(const std::vector<std::string>& boot_arguments,
                                  const os::Place& place) {
  auto conventions = os::Conventions::Choose(boot_arguments);
  if (auto& folders = conventions.drop_in_folders; !place.own_kernel && !folders.empty()) {
    folders.insert(folders.begin(), Cat(place.runtime_root, os::kBuiltInScriptsDirectory));
  }
  return conventions;
}

}  // namespace

void Main() {
  ipc::Daemon daemon("init-engine");
  // It only reads scripts and input devices, whoever owns them.
  const absl::Status kept = selinux::KeepCapabilities({CAP_DAC_READ_SEARCH, CAP_DAC_OVERRIDE});
  if (!kept.ok()) ipc::Daemon::Fail(Std(kept.message()));
  StartHeartbeat(ipc::kLinkFd, wire::Encode<wire::ToInit>(model::ToInit{model::Ping{}}));
  AllowHeartbeats(kLongestLoad);
  auto store = StateStore::Open(daemon.Descriptor(ipc::descriptor::kEngineState));
  if (!store.ok()) ipc::Daemon::Fail(Std(store.status().message()));
  const os::Place place = FindPlace();
  auto system = store->Restore(ChooseConventions(daemon.welcome().boot_arguments, place), place);
  if (!system.ok()) ipc::Daemon::Fail(Std(system.status().message()));

  Engine engine(daemon, *std::move(store), *std::move(system));
  ControlServer control(daemon, engine);
  engine.OnResumed([&control] { control.Start(); });
  daemon.RunUnready();
}

}  // namespace splinit::engine
