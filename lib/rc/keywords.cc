#include "lib/rc/keywords.h"

#include <algorithm>

#include "lib/rc/arguments.h"
#include "lib/text/hints.h"

namespace splinit::rc {
namespace {

template <auto parse>
absl::Status Parses(const Arguments& args, const os::UserDatabase* /*users*/) {
  return parse(args).status();
}

template <auto parse>
absl::Status Owned(const Arguments& args, const os::UserDatabase* users) {
  ASSIGN_OR_RETURN(const auto parsed, parse(args));
  if constexpr (requires { parsed.groups; }) {
    return CheckOwners(users, parsed.user, parsed.groups);
  } else {
    return CheckOwners(users, parsed.user, {&parsed.group, 1});
  }
}

constexpr CommandKeyword Obsolete(std::string_view name, std::string_view note,
                                  std::string_view successor = {}) {
  return {name,    0,    kUnbounded, Runner::kObsolete,  "",
          nullptr, note, successor,  OnAndroid::kRemoved};
}

constexpr CommandKeyword Removed(CommandKeyword row) { return Marked(OnAndroid::kRemoved, row); }

using enum Runner;
constexpr std::string_view kExecUsage = "[[SECLABEL [USER [GROUP...]]] --] PROGRAM [ARG...]";

// Sorted by name.
// clang-format off
constexpr CommandKeyword kCommands[] = {
    {"bootchart",              1, 1,          kPlatform, "start|stop", Parses<ParseBootchart>},
    Obsolete("bootchart_init", "it is read as 'bootchart start'", "bootchart start"),
    Obsolete("chdir", "commands and services always start in /; use absolute paths"),
    {"chmod",                  2, 2,          kScript,   "MODE PATH", Parses<ParseChmod>},
    {"chown",                  2, 3,          kScript,   "USER [GROUP] PATH", Owned<ParseChown>},
    Obsolete("chroot", "init keeps its root; run a service under chroot(1) instead"),
    {"class_reset",            1, 1,          kEngine,   "CLASS"},
    Removed({"class_reset_post_data", 1, 1, kEngine, "CLASS"}),
    {"class_restart",          1, 2,          kEngine,   "[--only-enabled] CLASS", Parses<ParseClassRestart>},
    {"class_start",            1, 1,          kEngine,   "CLASS"},
    Removed({"class_start_post_data", 1, 1, kEngine, "CLASS"}),
    {"class_stop",             1, 1,          kEngine,   "CLASS"},
    {"copy",                   2, 2,          kScript,   "FROM TO"},
    {"copy_per_line",          2, 2,          kScript,   "FROM TO"},
    {"domainname",             1, 1,          kScript,   "NAME"},
    {"enable",                 1, 1,          kEngine,   "SERVICE"},
    {"enter_default_mount_ns", 0, 0,          kEngine,   ""},
    {"exec",                   1, kUnbounded, kEngine,   kExecUsage, Owned<ParseExec>},
    {"exec_background",        1, kUnbounded, kEngine,   kExecUsage, Owned<ParseExec>},
    {"exec_start",             1, 1,          kEngine,   "SERVICE"},
    {"export",                 2, 2,          kEngine,   "NAME VALUE", Parses<ParseVariable>},
    {"hostname",               1, 1,          kScript,   "NAME"},
    {"ifup",                   1, 1,          kScript,   "INTERFACE"},
    {"init_user0",             0, 0,          kEngine,   ""},
    {"insmod",                 1, kUnbounded, kScript,   "[-f] PATH [OPTION...]", Parses<ParseInsmod>},
    {"installkey",             1, 1,          kEngine,   "PATH"},
    {"interface_restart",      1, 1,          kEngine,   "INTERFACE/INSTANCE"},
    {"interface_start",        1, 1,          kEngine,   "INTERFACE/INSTANCE"},
    {"interface_stop",         1, 1,          kEngine,   "INTERFACE/INSTANCE"},
    Removed({"load_all_props", 0, 0, kEngine, ""}),
    {"load_exports",           1, 1,          kPlatform, "PATH"},
    {"load_persist_props",     0, 0,          kEngine,   ""},
    Marked(OnAndroid::kKnown, Obsolete("load_system_props", "every partition's properties are loaded before the first script")),
    {"loglevel",               1, 1,          kEngine,   "LEVEL", Parses<ParseLoglevel>},
    {"mark_post_data",         0, 0,          kEngine,   ""},
    {"mkdir",                  1, 6,          kScript,   "PATH [MODE [USER [GROUP [encryption=ACTION] [key=KEY]]]]", Owned<ParseMkdir>},
    {"mount",                  3, kUnbounded, kPlatform, "TYPE DEVICE PATH [FLAG...] [OPTIONS]", Parses<ParseMount>},
    {"mount_all",              0, kUnbounded, kPlatform, "[FSTAB [SCRIPT...]] [--early|--late]", Parses<ParseMountAll>},
    Obsolete("parse_apex_configs", "it is read as 'perform_apex_config'", "perform_apex_config"),
    {"perform_apex_config",    0, 1,          kEngine,   "[--bootstrap]", Parses<ParseApexConfig>},
    Removed({"powerctl", 1, 1, kEngine, "shutdown[,REASON]|reboot[,TARGET]"}),
    {"readahead",              1, 2,          kScript,   "PATH [--fully]", Parses<ParseReadahead>},
    Obsolete("remount_userdata", "it served userspace reboot, which Android has removed"),
    {"restart",                1, 2,          kEngine,   "[--only-if-running] SERVICE", Parses<ParseRestart>},
    {"restorecon",             1, kUnbounded, kScript,   "[--FLAG...] PATH...", Parses<ParseRestorecon>},
    {"restorecon_recursive",   1, kUnbounded, kScript,   "[--FLAG...] PATH...", Parses<ParseRestorecon>},
    {"rm",                     1, 1,          kScript,   "PATH"},
    {"rmdir",                  1, 1,          kScript,   "PATH"},
    Obsolete("setcon", "init enters its domain when the policy is loaded"),
    Obsolete("setenforce", "boot with androidboot.selinux=permissive instead"),
    Obsolete("setkey", "run loadkeys(1) with 'exec' instead"),
    {"setprop",                2, 2,          kEngine,   "NAME VALUE"},
    {"setrlimit",              3, 3,          kEngine,   "RESOURCE SOFT HARD", Parses<ParseRlimit>},
    Obsolete("setsebool", "write to /sys/fs/selinux/booleans instead"),
    Obsolete("setusercryptopolicies", "vold sets the encryption policies of users' folders"),
    {"start",                  1, 1,          kEngine,   "SERVICE"},
    {"stop",                   1, 1,          kEngine,   "SERVICE"},
    {"swapoff",                1, 1,          kPlatform, "PATH"},
    {"swapon_all",             0, 1,          kPlatform, "[FSTAB]"},
    {"symlink",                2, 2,          kScript,   "TARGET PATH"},
    {"sysclktz",               1, 1,          kPlatform, "MINUTES_WEST", Parses<ParseSysclktz>},
    {"trigger",                1, 1,          kEngine,   "EVENT"},
    {"umount",                 1, 1,          kPlatform, "PATH"},
    {"umount_all",             0, 1,          kPlatform, "[FSTAB]"},
    {"update_linker_config",   0, 0,          kEngine,   ""},
    Obsolete("verity_load_state", "the first stage sets up dm-verity; 'verity_update_state' publishes its state"),
    {"verity_update_state",    0, 0,          kPlatform, ""},
    {"wait",                   1, 2,          kScript,   "PATH [SECONDS]", Parses<ParseWait>},
    {"wait_for_prop",          2, 2,          kEngine,   "NAME VALUE"},
    {"write",                  2, 2,          kScript,   "PATH TEXT"},
};
// clang-format on
static_assert(std::ranges::is_sorted(kCommands, {}, &CommandKeyword::name));

}  // namespace

std::span<const CommandKeyword> CommandKeywords() { return kCommands; }

const CommandKeyword* FindCommand(std::string_view name) {
  const auto* found = std::ranges::lower_bound(kCommands, name, {}, &CommandKeyword::name);
  return found != std::end(kCommands) && found->name == name ? found : nullptr;
}

absl::Status CheckCount(const Arguments& args, size_t min, size_t max, std::string_view usage) {
  const size_t count = args.size() - 1;
  if (count >= min && count <= max) return absl::OkStatus();
  const size_t bound = count < min ? min : max;
  const char* const side = min == max ? "" : count < min ? "at least " : "at most ";
  return Invalid("'", args[0], "' takes ", side, bound == 0 ? "no" : Cat(bound),
                 bound == 1 ? " argument" : " arguments", ", not ", count,
                 usage.empty() ? "" : Cat("; write '", args[0], " ", usage, "'"));
}

absl::Status CheckCount(const Arguments& args) {
  if (args.empty()) return Invalid("a command needs a keyword");
  const CommandKeyword* keyword = FindCommand(args[0]);
  if (keyword == nullptr) return Invalid("unknown command ", text::Quoted(args[0]));
  return CheckCount(args, keyword->min_arguments, keyword->max_arguments, keyword->usage);
}

absl::Status CheckArguments(const Arguments& args, const os::UserDatabase* users) {
  RETURN_IF_ERROR(CheckCount(args));
  const auto check = FindCommand(args[0])->check;
  return check == nullptr ? absl::OkStatus() : check(args, users);
}

}  // namespace splinit::rc
