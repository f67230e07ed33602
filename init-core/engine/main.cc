// init-engine: rc files, triggers, service states and the control socket.

#include "init-core/engine/control_server.h"

int main() {
  namespace engine = splinit::engine;
  namespace ipc = splinit::ipc;
  ipc::Daemon daemon("init-engine");
  auto store = engine::StateStore::Open(daemon.Descriptor(ipc::descriptor::kEngineState));
  if (!store.ok()) ipc::Daemon::Fail(splinit::Std(store.status().message()));
  auto heart = store->Restore();
  if (!heart.ok()) ipc::Daemon::Fail(splinit::Std(heart.status().message()));

  engine::Engine shell(daemon, *std::move(store), *std::move(heart));
  engine::ControlServer control(daemon, shell);
  shell.OnResumed([&control] { control.Start(); });
  daemon.Run();
}
