// Commands that change the kernel's settings.
#include <linux/module.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/time.h>

#include <climits>

#include <linux/perf_event.h>
#include "lib/modules/loader.h"
#include "lib/os/files.h"
#include "lib/selinux/selinux.h"
#include "lib/selinux/stock_policy.h"
#include "subcontextd/commands/commands.h"
#include "subcontextd/system/host_protection.h"

namespace splinit::subcontextd {
namespace {

// The range differs between kernels, which refuse what lies outside it.
absl::Status SetHighest(const std::string& path, int highest, int lowest) {
  ASSIGN_OR_RETURN(const os::UniqueFd file, os::Open(path, O_WRONLY));
  for (int value = highest; value >= lowest; --value) {
    const std::string text = Cat(value);
    if (pwrite(file.get(), text.data(), text.size(), 0) > 0) return absl::OkStatus();
    if (errno != EINVAL) break;
  }
  return ErrnoError("cannot set ", path, " to ", lowest, " or more");
}

}  // namespace

absl::Status SetHostOrDomainName(const Arguments& args, CommandContext& context) {
  const std::string& name = args[1];
  if (name.size() > HOST_NAME_MAX) {
    return Invalid("the name has ", name.size(), " bytes; the limit is ", HOST_NAME_MAX);
  }
  if (!OwnsHostname(context.place)) return Skipped(reason::kHostNamespace);
  const auto set = args[0] == "hostname" ? sethostname : setdomainname;
  if (set(name.data(), name.size()) == 0) return absl::OkStatus();
  return SkipIfWithheld(ErrnoError("cannot set the name"), context.place);
}

absl::Status Ifup(const Arguments& args, CommandContext& context) {
  const std::string& name = args[1];
  if (!OwnsNetwork(context.place)) return Skipped(reason::kHostNamespace);
  // Any socket reaches the interfaces. Every kernel has the one kind; Android's init uses the
  // other.
  const int family = selinux::HasStockPolicy() ? AF_INET : AF_UNIX;
  const os::UniqueFd handle(socket(family, SOCK_DGRAM | SOCK_CLOEXEC, 0));
  if (!handle.valid()) return ErrnoError("cannot make a socket");
  ifreq request{};
  name.copy(request.ifr_name, IFNAMSIZ - 1);
  if (name.size() >= IFNAMSIZ || ioctl(handle.get(), SIOCGIFFLAGS, &request) != 0) {
    if (name.size() < IFNAMSIZ && errno != ENODEV) return ErrnoError("cannot examine ", name);
    return Invalid("there is no network interface '", name, "'");
  }
  request.ifr_flags |= IFF_UP;
  if (ioctl(handle.get(), SIOCSIFFLAGS, &request) == 0) return absl::OkStatus();
  return SkipIfWithheld(ErrnoError("cannot bring up ", name), context.place);
}

absl::Status Insmod(const Arguments& args, CommandContext& context) {
  ASSIGN_OR_RETURN(const rc::InsmodArguments wanted, rc::ParseInsmod(args));
  if (!context.place.own_kernel) return Skipped(reason::kKernelSetting);
  const int flags = wanted.force ? MODULE_INIT_IGNORE_MODVERSIONS | MODULE_INIT_IGNORE_VERMAGIC : 0;
  return Failed(modules::InsertModule(wanted.path, wanted.options, flags));
}

absl::Status Sysclktz(const Arguments& args, CommandContext& context) {
  ASSIGN_OR_RETURN(const int minutes_west, rc::ParseSysclktz(args));
  if (!context.place.own_kernel) return Skipped(reason::kKernelSetting);
  const struct timezone zone = {.tz_minuteswest = minutes_west};
  if (syscall(SYS_settimeofday, nullptr, &zone) == 0) return absl::OkStatus();
  return ErrnoError("cannot set the kernel's time zone");
}

absl::Status RestrictKernelPointers(const Arguments&, CommandContext& context) {
  if (!context.system->conventions().hardens_kernel) return absl::OkStatus();
  if (!context.place.own_kernel) return Skipped(reason::kKernelSetting);
  return SetHighest("/proc/sys/kernel/kptr_restrict", 4, 2);
}

// Android's scripts open perf events to all only if SELinux guards them. Its policy lets init open
// one but not control it, so a refusal shows that the kernel has the hooks.
absl::Status ProbePerfEventHooks(const Arguments&, CommandContext& context) {
  if (!context.system->has_selinux() || !context.system->conventions().probes_perf_hooks)
    return absl::OkStatus();
  if (selinux::IsEnforcing()) {
    perf_event_attr event{
        .type = PERF_TYPE_SOFTWARE, .size = sizeof event, .config = PERF_COUNT_SW_TASK_CLOCK};
    event.disabled = event.exclude_kernel = 1;
    const os::UniqueFd fd(
        static_cast<int>(syscall(SYS_perf_event_open, &event, 0, -1, -1, PERF_FLAG_FD_CLOEXEC)));
    if (!fd.valid())
      return errno == ENOSYS ? absl::OkStatus() : Failed(ErrnoError("cannot open a perf event"));
    if (ioctl(fd.get(), PERF_EVENT_IOC_RESET, 0) == 0 || errno != EACCES) return absl::OkStatus();
  }
  context.outcome.properties.push_back({"sys.init.perf_lsm_hooks", "1"});
  return absl::OkStatus();
}

absl::Status RandomizeMappings(const Arguments&, CommandContext& context) {
  if (!context.system->conventions().hardens_kernel) return absl::OkStatus();
  if (!context.place.own_kernel) return Skipped(reason::kKernelSetting);
  RETURN_IF_ERROR(SetHighest("/proc/sys/vm/mmap_rnd_bits", 33, 14));
  // Only a 64-bit kernel that also runs 32-bit programs has this one.
  const absl::Status status = SetHighest("/proc/sys/vm/mmap_rnd_compat_bits", 16, 14);
  return absl::IsNotFound(status) ? absl::OkStatus() : status;
}

}  // namespace splinit::subcontextd
