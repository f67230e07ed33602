#include <algorithm>

#include "lib/rc/keywords.h"
#include "lib/selinux/selinux.h"
#include "subcontextd/commands/commands.h"
#include "subcontextd/system/system_state.h"

namespace splinit::subcontextd {
namespace {

absl::Status StartOrStopBootchart(const Arguments& args, CommandContext& context) {
  ASSIGN_OR_RETURN(const bool start, rc::ParseBootchart(args));
  if (start) return Failed(context.system->bootchart().Start());
  context.system->bootchart().Stop();
  return absl::OkStatus();
}

absl::Status MountAllAndReload(const Arguments& args, CommandContext& context) {
  absl::Status status = MountAll(args, context);
  std::vector<std::string> reported_before;
  context.system->Reload(reported_before);
  return status;
}

struct CommandRow {
  std::string_view keyword;
  CommandHandler handler;
};

constexpr CommandRow kCommandRows[] = {
    {"bootchart", StartOrStopBootchart},
    {"builtin:apex_data_dirs", MakeApexDataFolders},
    {"builtin:kptr_restrict", RestrictKernelPointers},
    {"builtin:mmap_rnd_bits", RandomizeMappings},
    {"builtin:mount_default_linkerconfig", MountDefaultLinkerConfig},
    {"builtin:perf_lsm_hooks", ProbePerfEventHooks},
    {"builtin:save_boot_reason", SaveBootReason},
    {"builtin:setup_cgroups", MountCgroups},
    {"chmod", Chmod},
    {"chown", Chown},
    {"copy", Copy},
    {"copy_per_line", CopyPerLine},
    {"domainname", SetHostOrDomainName},
    {"hostname", SetHostOrDomainName},
    {"ifup", Ifup},
    {"insmod", Insmod},
    {"load_exports", LoadExports},
    {"mkdir", Mkdir},
    {"mount", Mount},
    {"mount_all", MountAllAndReload},
    {"readahead", Readahead},
    {"restorecon", Restorecon},
    {"restorecon_recursive", Restorecon},
    {"rm", Remove},
    {"rmdir", Remove},
    {"swapoff", Swapoff},
    {"swapon_all", SwaponAll},
    {"symlink", Symlink},
    {"sysclktz", Sysclktz},
    {"umount", Umount},
    {"umount_all", UmountAll},
    {"verity_update_state", VerityUpdateState},
    {"wait", Wait},
    {"write", Write},
};

const CommandRow* FindRow(std::string_view keyword) {
  const auto* row = std::ranges::find(kCommandRows, keyword, &CommandRow::keyword);
  return row == std::end(kCommandRows) ? nullptr : row;
}

}  // namespace

bool HasHandler(std::string_view keyword) { return FindRow(keyword) != nullptr; }

absl::Status RunCommand(const Arguments& args, CommandContext& context) {
  const CommandRow* row = args.empty() ? nullptr : FindRow(args[0]);
  if (row == nullptr) return Invalid("this subcontextd has no such command");
  if (!args[0].starts_with("builtin:")) RETURN_IF_ERROR(rc::CheckArguments(args));
  absl::Status status = row->handler(args, context);
  // The daemon overrides file modes, so they are not what refused it.
  if (ErrnoOf(status) != EACCES || !context.place.own_kernel || !selinux::IsEnabled())
    return status;
  return absl::PermissionDeniedError(Cat(status.message(), "; look for an SELinux denial of ",
                                         selinux::OwnContext(), " in the kernel's log"));
}

}  // namespace splinit::subcontextd
