#include "init-core/engine/main.h"

#include "init-core/engine/control_server.h"
#include "init-core/engine/heartbeat.h"
#include "lib/selinux/capabilities.h"
#include "protocol/link.convert.h"

namespace splinit::engine {

void Main() {
  ipc::Daemon daemon("init-engine");
  // It only reads scripts and input devices, whoever owns them.
  const absl::Status kept = selinux::KeepCapabilities({CAP_DAC_READ_SEARCH, CAP_DAC_OVERRIDE});
  if (!kept.ok()) ipc::Daemon::Fail(Std(kept.message()));
  StartHeartbeat(ipc::kLinkFd, wire::Encode<wire::ToInit>(model::ToInit{model::Ping{}}));
  AllowHeartbeats(kLongestLoad);
  auto store = StateStore::Open(daemon.Descriptor(ipc::descriptor::kEngineState));
  if (!store.ok()) ipc::Daemon::Fail(Std(store.status().message()));
  auto system = store->Restore(os::Conventions::Choose(daemon.welcome().boot_arguments));
  if (!system.ok()) ipc::Daemon::Fail(Std(system.status().message()));

  Engine engine(daemon, *std::move(store), *std::move(system));
  ControlServer control(daemon, engine);
  engine.OnResumed([&control] { control.Start(); });
  daemon.RunUnready();
}

}  // namespace splinit::engine
