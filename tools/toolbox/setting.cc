// setprop, and the programs that ask init for something by setting a property.

#include <unistd.h>

#include <algorithm>
#include <vector>

#include "lib/os/log.h"
#include "lib/props/client.h"
#include "lib/props/reader.h"
#include "lib/props/validate.h"
#include "tools/toolbox/applets.h"

namespace splinit::toolbox {
namespace {

// In the order in which they start.
std::vector<std::string_view> FrameworkServices() {
  std::vector<std::string_view> services = {"netd", "surfaceflinger", "audioserver", "zygote"};
  const std::string zygote = props::Reader().Get("ro.zygote");
  if (zygote != "zygote32" && zygote != "zygote64") services.emplace_back("zygote_secondary");
  return services;
}

int ControlServices(std::string_view verb, Arguments arguments) {
  if (!arguments.empty() && arguments[0].starts_with('-')) return kWrongCall;
  std::vector<std::string_view> services(arguments.begin(), arguments.end());
  if (services.empty()) {
    services = FrameworkServices();
    if (verb == "stop") std::ranges::reverse(services);
  }
  int status = 0;
  for (const std::string_view service : services) {
    const absl::Status done = props::Set(Cat("ctl.", verb), service);
    if (done.ok()) continue;
    os::LogError("cannot ", verb, " '", service, "': ", done.message());
    status = 1;
  }
  return status;
}

}  // namespace

int SetProp(Arguments arguments) {
  if (arguments.size() != 2) return kWrongCall;
  const absl::Status set = props::Set(arguments[0], arguments[1]);
  if (set.ok()) return 0;
  os::LogError("cannot set '", arguments[0], "': ", set.message());
  return 1;
}

int Start(Arguments arguments) { return ControlServices("start", arguments); }

int Stop(Arguments arguments) { return ControlServices("stop", arguments); }

int Reboot(Arguments arguments) {
  const bool power_off = !arguments.empty() && arguments[0] == "-p";
  if (power_off) arguments = arguments.subspan(1);
  const std::string_view target = arguments.empty() ? "" : arguments[0];
  if (arguments.size() > 1 || target.starts_with('-')) return kWrongCall;
  const absl::Status asked =
      props::Set(props::kPowerControl,
                 Cat(power_off ? "shutdown," : "reboot,", target.empty() ? "shell" : target));
  if (!asked.ok()) {
    os::LogError(asked.message());
    return 1;
  }
  if (power_off) return 0;
  // As on Android: a script's next line must not run in the system that is going down.
  while (true) pause();
}

}  // namespace splinit::toolbox
