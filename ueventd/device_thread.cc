#include "ueventd/device_thread.h"

#include <malloc.h>
#include <poll.h>
#include <sched.h>
#include <sys/eventfd.h>
#include <sys/utsname.h>

#include <algorithm>

#include "lib/os/clock.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/props/boot_arguments.h"
#include "lib/props/reader.h"
#include "ueventd/device_manager.h"
#include "ueventd/static_nodes.h"

namespace splinit::ueventd {
namespace {

unsigned ScanThreads() {
  // Beyond this they only queue for the locks of sysfs and /dev.
  constexpr int kMaxThreads = 8;
  cpu_set_t cpus;
  if (sched_getaffinity(0, sizeof cpus, &cpus) != 0) return 1;
  return std::clamp(CPU_COUNT(&cpus), 1, kMaxThreads);
}

devices::BootDevices ReadBootDevices(const std::vector<std::string>& init_arguments) {
  const auto arguments = props::BootArguments::Read(init_arguments);
  return devices::BootDevices::Parse(
      arguments.Android("boot_devices", arguments.Android("boot_device")),
      arguments.Android("boot_part_uuid"), arguments.Android("partition_map"));
}

struct ModuleSource {
  std::vector<std::string> folders;
  std::string modprobe;
};

ModuleSource ModuleSourceFor(const os::Conventions& conventions) {
  if (!conventions.standard_dev) return {{"/odm/lib/modules", "/vendor/lib/modules"}};
  utsname kernel{};
  uname(&kernel);
  return {{Cat("/lib/modules/", kernel.release)},
          os::Exists("/sbin/modprobe") ? "/sbin/modprobe" : ""};
}

EventSource EventsOf(const DeviceThreadInputs& inputs) {
  const int socket = inputs.uevent_socket;
  return {.peek = [socket] { return devices::ReceiveUevent(socket, /*peek=*/true); },
          .discard =
              [socket, &inputs] {
                devices::DiscardUevent(socket);
                *inputs.has_progressed = true;
              },
          .drops = [socket] { return devices::DroppedUevents(socket); }};
}

}  // namespace

devices::Rules ReadRules(const os::Conventions& conventions) {
  const props::Reader properties;
  devices::LoadedRules loaded = devices::LoadRules(
      "", [&](std::string_view name) { return properties.Get(name); },
      os::UserDatabase::Load("", conventions), conventions);
  for (const model::Finding& finding : loaded.findings) {
    const os::LogLevel level = finding.severity == model::Severity::kError ? os::LogLevel::kError
                               : finding.severity == model::Severity::kNote
                                   ? os::LogLevel::kDebug
                                   : os::LogLevel::kWarning;
    os::Log(level, finding.where.file, ":", finding.where.line, ": ", finding.message);
  }
  return std::move(loaded.rules);
}

absl::Status ManageDevices(const DeviceThreadInputs& inputs) {
  const os::Nanos start = os::Now();
  if (props::Reader().Get("ro.ueventd.enabled") == "false") {
    os::LogInfo("ro.ueventd.enabled is false, so the devices are left to another program");
    inputs.on_coldboot_done();
    return devices::LeaveUevents(inputs.uevent_socket);
  }
  const auto conventions = os::Conventions::Choose(inputs.boot_arguments);
  const Setup setup{.rules = ReadRules(conventions),
                    .contexts = selinux::FileContexts::ForThisSystem(),
                    .threads = ScanThreads(),
                    .standard_dev = conventions.standard_dev};
  if (const int size = setup.rules.socket_buffer_size; size != 0) {
    const absl::Status resized = devices::SetUeventBuffer(inputs.uevent_socket, size);
    if (!resized.ok()) os::LogError(resized.message());
  }
  ASSIGN_OR_RETURN(os::Mapping state, DeviceDatabase::Map(inputs.state));
  DeviceDatabase database(std::move(state));
  const os::UniqueFd modules_idle(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK));
  if (!modules_idle.valid()) return ErrnoError("cannot make an eventfd");
  const ModuleSource source = ModuleSourceFor(conventions);
  ModuleQueue modules(
      {.directories = source.folders,
       .kernel_command_line = os::ReadFile("/proc/cmdline").value_or("")},
      database, [&] { eventfd_write(modules_idle.get(), 1); }, source.modprobe);
  DevTree tree(setup, ReadBootDevices(inputs.boot_arguments), inputs.node_calls, database);
  DeviceManager manager(setup, tree, database, modules, EventsOf(inputs));

  const bool is_coldboot = database.Get(DeviceDatabase::kColdbootDone) == 0;
  if (setup.standard_dev) AddStaticNodes(source.folders.front(), tree);
  manager.Start();
  for (bool has_reported = false;;) {
    if (manager.CatchUp() && !std::exchange(has_reported, true)) {
      const os::Nanos duration = os::Now() - start;
      inputs.on_coldboot_done();
      if (is_coldboot) os::LogInfo("coldboot took ", duration / os::kMillisecond, " ms");
      malloc_trim(0);
    }
    pollfd waits[] = {{inputs.uevent_socket, POLLIN, 0}, {modules_idle.get(), POLLIN, 0}};
    poll(waits, std::size(waits), -1);
    eventfd_t count = 0;
    if (waits[1].revents != 0) eventfd_read(modules_idle.get(), &count);
  }
}

}  // namespace splinit::ueventd
