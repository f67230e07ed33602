#include "init-core/pid1/daemon_table.h"

#include "absl/strings/str_join.h"
#include "lib/ipc/link.h"
#include "lib/os/files.h"
#include "lib/selinux/selinux.h"

namespace splinit::pid1 {

std::vector<std::pair<model::Daemon, Invocation>> DaemonTable(
    const model::Handover& state, const std::vector<std::string>& boot_arguments,
    const DescriptorStore& store, DaemonEntry entry) {
  using enum model::Daemon;
  const bool has_selinux = selinux::IsEnabled();
  // A build that PID 1 was told to exec has no links beside it, nor has one copied into an image.
  const bool is_installed = state.init.program == state.installed_program &&
                            os::Exists(os::Dirname(state.init.program) + "/init-engine");
  const auto invoke = [&](const char* name, const char* domain) {
    return Invocation{.name = name,
                      .program = is_installed ? Cat(os::Dirname(state.init.program), "/", name)
                                              : state.init.program,
                      .environment = {"PATH=/system/bin:/vendor/bin:/usr/bin:/bin"},
                      .domain = has_selinux ? Cat("u:r:", domain, ":s0") : "",
                      .entry = entry};
  };
  Invocation engine = invoke("init-engine", "init_engine");
  for (char** variable = environ; *variable != nullptr && !state.own_kernel; ++variable) {
    engine.environment.push_back(Cat(ipc::kContainerVariable, *variable));
  }
  Invocation platform = invoke("subcontextd", "subcontextd");
  platform.environment.push_back(Cat(ipc::kNeedsInitAsParent, "=1"));
  Invocation vendor = invoke("subcontextd", "vendor_init");
  vendor.arguments = {"vendor"};
  vendor.insists_on_domain = true;
  vendor.mount_namespace = store.NamespaceToStartIn(kVendorSubcontextd);
  Invocation ueventd = invoke("ueventd", "ueventd");
  ueventd.mount_namespace = store.NamespaceToStartIn(kUeventd);
  ueventd.shelf = store.Find(ipc::descriptor::kShelf);
  if (ueventd.shelf >= 0) {
    ueventd.environment.push_back(
        Cat(ipc::kBootArgumentsVariable, "=", absl::StrJoin(boot_arguments, "\n")));
  }

  std::vector<std::pair<model::Daemon, Invocation>> table = {
      {kPropertyd, invoke("propertyd", "propertyd")},
      {kEngine, engine},
      {kSubcontextd, platform},
      {kUeventd, ueventd},
      {kVendorSubcontextd, vendor}};
  if (const auto port = ipc::FindBootArgument(boot_arguments, "splinit.control_port");
      port && !port->empty()) {
    const auto domain = ipc::FindBootArgument(boot_arguments, "splinit.control_domain");
    Invocation bridge = invoke("splinit", domain.value_or("shell").c_str());
    bridge.arguments = {"bridge", "--port", *port};
    bridge.insists_on_domain = domain.has_value();
    table.emplace_back(kBridge, std::move(bridge));
  }
  return table;
}

}  // namespace splinit::pid1
