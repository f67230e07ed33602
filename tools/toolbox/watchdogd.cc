#include <linux/watchdog.h>
#include <sys/ioctl.h>

#include <algorithm>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/text/numbers.h"
#include "tools/toolbox/applets.h"

namespace splinit::toolbox {

int Watchdogd(Arguments arguments) {
  constexpr int kMaxSeconds = 24 * 60 * 60;
  int seconds[] = {10, 10};
  if (arguments.size() > std::size(seconds)) return kWrongCall;
  for (size_t i = 0; i < arguments.size(); ++i) {
    const auto number = text::ParseInteger(arguments[i], i == 0 ? 1 : 0, kMaxSeconds);
    if (!number.ok()) {
      os::LogError(number.status().message());
      return kWrongCall;
    }
    seconds[i] = static_cast<int>(*number);
  }
  auto [interval, margin] = seconds;

  const auto device = os::Open("/dev/watchdog", O_RDWR);
  if (!device.ok()) {
    os::LogError(device.status().message(),
                 absl::IsNotFound(device.status()) ? "; is the watchdog's driver loaded?" : "");
    return 1;
  }
  // The driver may round the timeout, or keep one of its own.
  int timeout = interval + margin;
  if (ioctl(device->get(), WDIOC_SETTIMEOUT, &timeout) != 0) {
    os::LogWarning(ErrnoError("cannot set a timeout of ", timeout, " s").message());
    ioctl(device->get(), WDIOC_GETTIMEOUT, &timeout);
  }
  interval = std::clamp(timeout - margin, 1, interval);
  os::LogInfo("feeding the watchdog every ", interval, " s; it bites after ", timeout, " s");
  while (true) {
    // Never 'V', which would let a watchdogd that is killed disarm the watchdog.
    if (const absl::Status fed = os::WriteAll(device->get(), std::string(1, '\0')); !fed.ok()) {
      os::LogError("/dev/watchdog: ", fed.message());
      return 1;
    }
    sleep(interval);
  }
}

}  // namespace splinit::toolbox
