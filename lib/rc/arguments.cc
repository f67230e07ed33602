#include "lib/rc/arguments.h"

#include <arpa/inet.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/un.h>

#include <algorithm>
#include <csignal>
#include <cstring>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "lib/os/android_ids.h"
#include "lib/rc/choices.h"
#include "lib/text/hints.h"
#include "lib/text/numbers.h"

namespace splinit::rc {
namespace {

using text::Quoted;

constexpr Choice<int> kResources[] = {
    {"cpu", RLIMIT_CPU},           {"fsize", RLIMIT_FSIZE},
    {"data", RLIMIT_DATA},         {"stack", RLIMIT_STACK},
    {"core", RLIMIT_CORE},         {"rss", RLIMIT_RSS},
    {"nproc", RLIMIT_NPROC},       {"nofile", RLIMIT_NOFILE},
    {"memlock", RLIMIT_MEMLOCK},   {"as", RLIMIT_AS},
    {"locks", RLIMIT_LOCKS},       {"sigpending", RLIMIT_SIGPENDING},
    {"msgqueue", RLIMIT_MSGQUEUE}, {"nice", RLIMIT_NICE},
    {"rtprio", RLIMIT_RTPRIO},     {"rttime", RLIMIT_RTTIME},
};

constexpr Choice<unsigned long> kMountFlags[] = {
    {"bind", MS_BIND},
    {"defaults", 0},
    {"noatime", MS_NOATIME},
    {"nodev", MS_NODEV},
    {"nodiratime", MS_NODIRATIME},
    {"noexec", MS_NOEXEC},
    {"nosuid", MS_NOSUID},
    {"nosymfollow", MS_NOSYMFOLLOW},
    {"private", MS_PRIVATE},
    {"rec", MS_REC},
    {"remount", MS_REMOUNT},
    {"ro", MS_RDONLY},
    {"rw", 0},
    {"shared", MS_SHARED},
    {"slave", MS_SLAVE},
    {"unbindable", MS_UNBINDABLE},
};

using Encryption = MkdirArguments::Encryption;
constexpr Choice<Encryption> kEncryptions[] = {
    {"None", Encryption::kNone},
    {"Attempt", Encryption::kAttempt},
    {"Require", Encryption::kRequire},
    {"DeleteIfNecessary", Encryption::kDeleteIfNecessary},
};
constexpr Choice<bool> kKeys[] = {{"ref", false}, {"per_boot_ref", true}};

constexpr Choice<bool RestoreconArguments::*> kRestoreconFlags[] = {
    {"--recursive", &RestoreconArguments::recursive},
    {"--skip-ce", &RestoreconArguments::skip_ce},
    {"--cross-filesystems", &RestoreconArguments::cross_filesystems},
    {"--force", &RestoreconArguments::force},
    {"--data-data", &RestoreconArguments::data_data},
};

absl::Status UnknownOwner(const absl::Status& status, std::string_view name) {
  if (status.ok()) return status;
  std::vector<std::string_view> names;
  for (const os::AndroidId& entry : os::kAndroidIds) names.push_back(entry.name);
  return absl::NotFoundError(Cat(status.message(), text::Hint(name, names)));
}

// Elsewhere an empty name means root, or "unchanged".
absl::Status RequireNames(const Arguments& args, size_t first, size_t end) {
  for (size_t i = first; i < std::min(end, args.size()); ++i) {
    if (args[i].empty()) return Invalid("the name of a user or group is empty");
  }
  return absl::OkStatus();
}

absl::StatusOr<uint64_t> ParseLimit(const std::string& word) {
  if (word == "unlimited" || word == "-1") return RLIM64_INFINITY;
  if (const auto limit = text::ParseUnsigned(word)) return *limit;
  return Invalid("the limit ", Quoted(word), " is neither a number nor 'unlimited'");
}

std::string WithoutExtraSlashes(std::string path) {
  const auto both_slashes = [](char left, char right) { return left == '/' && right == '/'; };
  path.erase(std::unique(path.begin(), path.end(), both_slashes), path.end());
  if (path.size() > 1 && path.back() == '/') path.pop_back();
  return path;
}

absl::StatusOr<FlaggedArgument> ParseFlagged(const Arguments& args, std::string_view flag,
                                             size_t flag_index) {
  if (args.size() == 2) return FlaggedArgument{args[1], false};
  if (args[flag_index] != flag) {
    return Invalid(Quoted(args[flag_index]), " stands where only '", flag, "' may");
  }
  return FlaggedArgument{args[3 - flag_index], true};
}

// Scripts up to Android 10 have no encryption=, and vendors' scripts often leave it out.
MkdirArguments::Encryption DefaultEncryption(std::string_view path) {
  using enum MkdirArguments::Encryption;
  constexpr std::string_view kData = "/data/";
  // Most of these hold folders that vold gives a user's key, which needs a plain parent.
  constexpr std::string_view kPlain[] = {"apex",       "app-staging", "data",      "gsi",
                                         "lost+found", "media",       "misc_ce",   "misc_de",
                                         "preloads",   "system_ce",   "system_de", "user",
                                         "user_de",    "vendor_ce",   "vendor_de"};
  if (!path.starts_with(kData)) return kNone;
  const std::string_view name = path.substr(kData.size());
  if (name == "media/obb") return kAttempt;
  if (name.find('/') != std::string_view::npos || std::ranges::count(kPlain, name) > 0)
    return kNone;
  return name == "rollback" || name == "rollback-observer" ? kDeleteIfNecessary : kRequire;
}

}  // namespace

absl::Status CheckOwners(const os::UserDatabase* users, std::string_view user,
                         std::span<const std::string> groups) {
  if (users == nullptr) return absl::OkStatus();
  if (!user.empty()) RETURN_IF_ERROR(UnknownOwner(users->User(user).status(), user));
  for (const std::string& group : groups) {
    if (!group.empty()) RETURN_IF_ERROR(UnknownOwner(users->Group(group).status(), group));
  }
  return absl::OkStatus();
}

absl::StatusOr<int> ParseSignal(std::string_view word) {
  std::string name = absl::AsciiStrToUpper(Absl(word));
  if (name.starts_with("SIG")) name.erase(0, 3);
  std::vector<std::string_view> names;
  for (int signal = 1; sigabbrev_np(signal) != nullptr; ++signal) {
    if (name == names.emplace_back(sigabbrev_np(signal))) return signal;
  }
  if (name.starts_with("RTMIN+")) {
    ASSIGN_OR_RETURN(const int offset, text::ParseInteger(name.substr(6), 0, SIGRTMAX - SIGRTMIN));
    return SIGRTMIN + offset;
  }
  if (!name.empty() && absl::ascii_isdigit(name[0])) return text::ParseInteger(name, 1, SIGRTMAX);
  return Invalid("unknown signal ", text::Quoted(word), text::Hint(name, names));
}

absl::StatusOr<model::ListenSpec> ParseListen(const Arguments& args) {
  using enum model::ListenKind;
  using model::ListenSpec;
  static constexpr Choice<model::ListenKind> kKinds[] = {
      {"tcp", kTcp}, {"udp", kUdp}, {"unix", kUnix}};
  static constexpr Choice<std::string ListenSpec::*> kSettings[] = {{"name", &ListenSpec::name},
                                                                    {"user", &ListenSpec::user},
                                                                    {"group", &ListenSpec::group},
                                                                    {"mode", nullptr}};
  ListenSpec spec;
  ASSIGN_OR_RETURN(spec.kind, Choose(args[1], kKinds, "kind of socket"));
  if (const std::string& address = args[2]; spec.kind == kUnix) {
    if (!address.starts_with('/') || address.size() >= sizeof sockaddr_un::sun_path) {
      return Invalid(text::Quoted(address), " must start with / and have at most 107 bytes");
    }
    spec.address = address;
  } else {
    const size_t colon = address.rfind(':');
    ASSIGN_OR_RETURN(spec.port, text::ParseInteger(address.substr(colon + 1), 1, UINT16_MAX));
    if (colon != std::string::npos) {
      const bool is_v6 = address.starts_with('[') && address[colon - 1] == ']';
      spec.address = is_v6 ? address.substr(1, colon - 2) : address.substr(0, colon);
      if (in6_addr bytes{};
          inet_pton(is_v6 ? AF_INET6 : AF_INET, spec.address.c_str(), &bytes) != 1) {
        return Invalid(text::Quoted(address), " is not like 80, 127.0.0.1:80 or [::1]:80");
      }
    }
  }
  for (const std::string_view word : std::span(args).subspan(3)) {
    const size_t equals = word.find('=');
    ASSIGN_OR_RETURN(const auto field, Choose(word.substr(0, equals), kSettings, "setting"));
    if (equals == std::string_view::npos) return Invalid("write ", word, "=VALUE");
    if (spec.kind != kUnix && field != &ListenSpec::name)
      return Invalid("only a unix socket takes ", text::Quoted(word));
    if (field != nullptr) {
      spec.*field = word.substr(equals + 1);
    } else {
      ASSIGN_OR_RETURN(spec.mode, text::ParseMode(word.substr(equals + 1)));
    }
  }
  if (spec.name.find(':') != std::string::npos) return Invalid("a socket's name cannot hold ':'");
  return spec;
}

absl::StatusOr<model::ProcessSpec> ParseExec(const Arguments& args) {
  model::ProcessSpec process;
  const auto dashes = std::find(args.begin(), args.end(), "--");
  process.args.assign((dashes == args.end() ? args.begin() : dashes) + 1, args.end());
  if (process.args.empty()) return Invalid("no program follows '--'");
  const size_t before = dashes == args.end() ? 0 : dashes - args.begin() - 1;
  RETURN_IF_ERROR(RequireNames(args, 2, before + 1));
  if (before >= 1 && args[1] != "-") process.seclabel = args[1];
  if (before >= 2) process.user = args[2];
  if (before >= 3) process.groups.assign(args.begin() + 3, dashes);
  if (process.groups.size() > kMaxGroups) {
    return Invalid(process.groups.size(), " groups are more than the limit of ", kMaxGroups);
  }
  return process;
}

absl::StatusOr<model::Rlimit> ParseRlimit(const Arguments& args) {
  model::Rlimit limit;
  if (const auto number = text::ParseInteger(args[1], 0, RLIM_NLIMITS - 1); number.ok()) {
    limit.resource = static_cast<int32_t>(*number);
  } else {
    std::string_view name = args[1];
    if (name.starts_with("RLIM_") || name.starts_with("RLIMIT_")) {
      name.remove_prefix(name.find('_') + 1);
    }
    ASSIGN_OR_RETURN(limit.resource,
                     Choose(absl::AsciiStrToLower(Absl(name)), kResources, "resource"));
  }
  ASSIGN_OR_RETURN(limit.soft, ParseLimit(args[2]));
  ASSIGN_OR_RETURN(limit.hard, ParseLimit(args[3]));
  if (limit.soft > limit.hard) {
    return Invalid("the soft limit ", args[2], " is above the hard limit ", args[3]);
  }
  return limit;
}

absl::StatusOr<model::Variable> ParseVariable(const Arguments& args) {
  if (args[1].empty() || args[1].find('=') != std::string::npos) {
    return Invalid(Quoted(args[1]), " cannot name a variable; write '", args[0], " NAME VALUE'");
  }
  return model::Variable{args[1], args[2]};
}

absl::StatusOr<MountAllArguments> ParseMountAll(const Arguments& args) {
  using Phase = MountAllArguments::Phase;
  static constexpr Choice<Phase> kPhases[] = {{"--early", Phase::kEarly}, {"--late", Phase::kLate}};
  MountAllArguments parsed;
  for (size_t i = 1; i < args.size(); ++i) {
    if (parsed.phase != Phase::kAll) {
      parsed.ignored.push_back(args[i]);
    } else if (args[i].starts_with("--")) {
      ASSIGN_OR_RETURN(parsed.phase, Choose(args[i], kPhases, "flag"));
    } else if (i == 1) {
      parsed.fstab = args[i];
    } else {
      parsed.scripts.push_back(args[i]);
    }
  }
  return parsed;
}

absl::StatusOr<MkdirArguments> ParseMkdir(const Arguments& args) {
  if (args[1] == "-p") return Invalid("'mkdir' has no -p; make each folder on a line of its own");
  RETURN_IF_ERROR(RequireNames(args, 3, 5));
  MkdirArguments parsed{.path = WithoutExtraSlashes(args[1])};
  parsed.encryption = DefaultEncryption(parsed.path);
  // Android 10 has no key=.
  parsed.per_boot_key = parsed.path == "/data/per_boot" && args.size() <= 5;
  if (args.size() > 2) {
    ASSIGN_OR_RETURN(parsed.mode, text::ParseMode(args[2]));
  }
  if (args.size() > 3) parsed.user = args[3];
  if (args.size() > 4) parsed.group = args[4];
  bool has_encryption = false;
  bool has_key = false;
  for (size_t i = 5; i < args.size(); ++i) {
    const std::string_view value = std::string_view(args[i]).substr(args[i].find('=') + 1);
    if (args[i].starts_with("encryption=") && !std::exchange(has_encryption, true)) {
      ASSIGN_OR_RETURN(parsed.encryption, Choose(value, kEncryptions, "encryption"));
    } else if (args[i].starts_with("key=") && !std::exchange(has_key, true)) {
      ASSIGN_OR_RETURN(parsed.per_boot_key, Choose(value, kKeys, "key"));
    } else {
      return Invalid(Quoted(args[i]), " stands where only one encryption= and one key= may");
    }
  }
  if (has_key && parsed.encryption == Encryption::kNone) {
    return Invalid("key= needs an encryption= other than None");
  }
  return parsed;
}

absl::StatusOr<MountArguments> ParseMount(const Arguments& args) {
  MountArguments parsed{.type = args[1], .source = args[2], .target = args[3]};
  parsed.loop = parsed.source.starts_with("loop@");
  if (parsed.loop) parsed.source.erase(0, parsed.source.find('@') + 1);
  for (size_t i = 4; i < args.size(); ++i) {
    if (const auto* flag = FindChoice(args[i], kMountFlags)) {
      parsed.flags |= flag->value;
    } else if (args[i] == "wait") {
      parsed.wait = true;
    } else if (i + 1 == args.size()) {
      parsed.options = args[i];
    } else {
      parsed.ignored.push_back(args[i]);
    }
  }
  return parsed;
}

absl::StatusOr<ChmodArguments> ParseChmod(const Arguments& args) {
  ASSIGN_OR_RETURN(const mode_t mode, text::ParseMode(args[1]));
  return ChmodArguments{mode, args[2]};
}

absl::StatusOr<ChownArguments> ParseChown(const Arguments& args) {
  RETURN_IF_ERROR(RequireNames(args, 1, args.size() - 1));
  return ChownArguments{args[1], args.size() == 4 ? args[2] : "", args.back()};
}

absl::StatusOr<WaitArguments> ParseWait(const Arguments& args) {
  WaitArguments parsed{.path = args[1]};
  if (args.size() == 2) return parsed;
  double seconds = -1;
  if (!absl::SimpleAtod(args[2], &seconds) || !(seconds >= 0)) {
    return Invalid("the timeout ", Quoted(args[2]), " is not a number of seconds, such as 2.5");
  }
  // Thirty years are for ever, and leave room to add the time of day.
  parsed.timeout_nanos = static_cast<int64_t>(std::min(seconds, 1e9) * 1e9);
  return parsed;
}

absl::StatusOr<RestoreconArguments> ParseRestorecon(const Arguments& args) {
  RestoreconArguments parsed{.recursive = args[0] == "restorecon_recursive"};
  for (size_t i = 1; i < args.size(); ++i) {
    if (!args[i].starts_with("--")) {
      parsed.paths.push_back(args[i]);
      continue;
    }
    if (!parsed.paths.empty()) return Invalid(Quoted(args[i]), " must come before the paths");
    ASSIGN_OR_RETURN(const auto flag, Choose(args[i], kRestoreconFlags, "flag"));
    parsed.*flag = true;
  }
  if (parsed.paths.empty()) return Invalid("no path follows the flags");
  return parsed;
}

absl::StatusOr<InsmodArguments> ParseInsmod(const Arguments& args) {
  const bool force = args[1] == "-f";
  const auto path = args.begin() + (force ? 2 : 1);
  if (path == args.end()) return Invalid("no module follows -f");
  return InsmodArguments{force, *path, absl::StrJoin(path + 1, args.end(), " ")};
}

absl::StatusOr<FlaggedArgument> ParseReadahead(const Arguments& args) {
  return ParseFlagged(args, "--fully", 2);
}

absl::StatusOr<FlaggedArgument> ParseRestart(const Arguments& args) {
  return ParseFlagged(args, "--only-if-running", 1);
}

absl::StatusOr<FlaggedArgument> ParseClassRestart(const Arguments& args) {
  return ParseFlagged(args, "--only-enabled", 1);
}

absl::StatusOr<int> ParseSysclktz(const Arguments& args) {
  constexpr int kKernelLimit = 15 * 60;
  return text::ParseInteger(args[1], -kKernelLimit, kKernelLimit);
}

absl::StatusOr<int> ParseLoglevel(const Arguments& args) {
  return text::ParseInteger(args[1], 0, 7);
}

absl::StatusOr<bool> ParseBootchart(const Arguments& args) {
  static constexpr Choice<bool> kModes[] = {{"start", true}, {"stop", false}};
  return Choose(args[1], kModes, "argument");
}

absl::StatusOr<bool> ParseApexConfig(const Arguments& args) {
  static constexpr Choice<bool> kFlags[] = {{"--bootstrap", true}};
  if (args.size() == 1) return false;
  return Choose(args[1], kFlags, "flag");
}

}  // namespace splinit::rc
