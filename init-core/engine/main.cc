// init-engine: rc files, triggers, service states and the control socket.

#include "init-core/engine/control_server.h"
#include "lib/selinux/capabilities.h"

int main() {
  namespace engine = splinit::engine;
  namespace ipc = splinit::ipc;
  ipc::Daemon daemon("init-engine");
  // It only reads scripts and input devices, whoever owns them.
  const absl::Status kept =
      splinit::selinux::KeepCapabilities({CAP_DAC_READ_SEARCH, CAP_DAC_OVERRIDE});
  if (!kept.ok()) ipc::Daemon::Fail(splinit::Std(kept.message()));
  auto store = engine::StateStore::Open(daemon.Descriptor(ipc::descriptor::kEngineState));
  if (!store.ok()) ipc::Daemon::Fail(splinit::Std(store.status().message()));
  auto heart = store->Restore();
  if (!heart.ok()) ipc::Daemon::Fail(splinit::Std(heart.status().message()));

  engine::Engine shell(daemon, *std::move(store), *std::move(heart));
  engine::ControlServer control(daemon, shell);
  shell.OnResumed([&control] { control.Start(); });
  daemon.RunUnready();
}
