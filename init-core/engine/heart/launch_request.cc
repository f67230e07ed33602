#include "init-core/engine/heart/launch_request.h"

#include <algorithm>

#include "init-core/engine/heart/services.h"
#include "lib/os/paths.h"
#include "lib/text/expand.h"

namespace splinit::engine {
namespace {

// Android's search path, then that of plain Linux.
constexpr char kDefaultPath[] =
    "/product/bin:/apex/com.android.runtime/bin:/apex/com.android.art/bin:/system_ext/bin:"
    "/system/bin:/system/xbin:/odm/bin:/vendor/bin:/vendor/xbin:/usr/sbin:/usr/bin:/sbin:/bin";

// A service that first ran before the APEXes were there goes on without them.
model::MountNamespace ChooseNamespace(const model::EngineState& state,
                                      const model::Service& service) {
  // apexd and the linker's configurator set up whichever namespace init is in.
  if (service.spec.process.args[0] == "/system/bin/apexd" || service.helper_programs) {
    return state.mount_namespace;
  }
  // These read files of APEXes that come after them.
  if (service.name == "servicemanager" || service.name == "hwservicemanager") {
    return model::MountNamespace::kDefault;
  }
  if (service.launches > 0) return service.mount_namespace;
  return state.apexes_ready ? model::MountNamespace::kDefault : model::MountNamespace::kBootstrap;
}

}  // namespace

std::vector<model::Variable> BaseEnvironment(const model::EngineState& state) {
  std::vector<model::Variable> environment = state.environment;
  if (std::none_of(environment.begin(), environment.end(),
                   [](const model::Variable& variable) { return variable.name == "PATH"; })) {
    environment.push_back({"PATH", kDefaultPath});
  }
  return environment;
}

absl::StatusOr<model::Step> MakeLaunchStep(const Machine& machine, model::Service& service) {
  model::Launch launch{.name = service.name, .process = service.spec.process};
  model::ProcessSpec& process = launch.process;
  // An exec's arguments were expanded with its command; a program's path never is.
  for (size_t i = 1; i < process.args.size() && !service.is_exec; ++i) {
    ASSIGN_OR_RETURN(process.args[i], text::Expand(process.args[i], [&](std::string_view name) {
                       return machine.Property(name);
                     }));
  }
  process.sigstop = IsOn(service.sigstop, process.sigstop);
  const auto base = BaseEnvironment(machine.state);
  process.environment.insert(process.environment.begin(), base.begin(), base.end());
  process.rlimits.insert(process.rlimits.begin(), machine.state.rlimits.begin(),
                         machine.state.rlimits.end());
  if (service.spec.notify) {
    process.environment.push_back({"NOTIFY_SOCKET", Cat(os::kNotifyDirectory, "/", service.name)});
  }
  if (!process.console) launch.output = service.is_exec ? kExecOutput : service.name;
  service.mount_namespace = ChooseNamespace(machine.state, service);
  return model::Step{.mount_namespace = service.mount_namespace, .payload = std::move(launch)};
}

}  // namespace splinit::engine
