#include "lib/rc/options.h"

#include <linux/input-event-codes.h>
#include <sys/capability.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "lib/rc/arguments.h"
#include "lib/rc/choices.h"
#include "lib/rc/keywords.h"
#include "lib/text/hints.h"
#include "lib/text/lines.h"
#include "lib/text/numbers.h"

namespace splinit::rc {
namespace {

using model::Memcg;
using model::ProcessSpec;
using model::ServiceSpec;

template <typename Value>
Value& FieldOf(ServiceSpec& service, Value ServiceSpec::*field) {
  return service.*field;
}
template <typename Value>
Value& FieldOf(ServiceSpec& service, Value ProcessSpec::*field) {
  return service.process.*field;
}
template <typename Value>
Value& FieldOf(ServiceSpec& service, Value Memcg::*field) {
  return service.process.memcg.*field;
}

template <auto field>
absl::Status SetFlag(const OptionLine& line) {
  FieldOf(line.service, field) = true;
  return absl::OkStatus();
}

template <auto field>
absl::Status SetWord(const OptionLine& line) {
  if (line.args[1].empty()) return Invalid("the argument is empty");
  FieldOf(line.service, field) = line.args[1];
  return absl::OkStatus();
}

template <auto field>
absl::Status SetPath(const OptionLine& line) {
  if (!line.args[1].starts_with('/'))
    return Invalid(text::Quoted(line.args[1]), " must start with /");
  return SetWord<field>(line);
}

template <auto field, int64_t min, int64_t max>
absl::Status SetNumber(const OptionLine& line) {
  ASSIGN_OR_RETURN(FieldOf(line.service, field), text::ParseInteger(line.args[1], min, max));
  return absl::OkStatus();
}

template <auto field>
absl::Status AddWords(const OptionLine& line) {
  auto& words = FieldOf(line.service, field);
  words.insert(words.end(), line.args.begin() + 1, line.args.end());
  return absl::OkStatus();
}

template <auto field, auto parse>
absl::Status AddParsed(const OptionLine& line) {
  ASSIGN_OR_RETURN(auto parsed, parse(line.args));
  FieldOf(line.service, field).push_back(std::move(parsed));
  return absl::OkStatus();
}

template <auto field>
absl::Status ReplaceWords(const OptionLine& line) {
  auto& words = FieldOf(line.service, field);
  words.clear();
  for (const std::string& word : std::span(line.args).subspan(1)) {
    if (std::ranges::find(words, word) == words.end()) words.push_back(word);
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string> ExpandNow(const OptionLine& line, std::string_view word) {
  auto expanded = text::Expand(word, line.properties);
  if (!absl::IsNotFound(expanded.status())) return expanded;
  return absl::UnavailableError(expanded.status().message());
}

absl::StatusOr<uint8_t> ParseCapability(const std::string& name) {
  cap_value_t value = 0;
  const auto is_name_character = [](char c) { return absl::ascii_isupper(c) || c == '_'; };
  if (std::ranges::all_of(name, is_name_character) &&
      cap_from_name(Cat("cap_", absl::AsciiStrToLower(name)).c_str(), &value) == 0) {
    return value;
  }
  std::vector<std::string> names;
  for (value = 0; value <= CAP_LAST_CAP; ++value) {
    char* const known = cap_to_name(value);
    if (known != nullptr && strlen(known) > 4) names.push_back(absl::AsciiStrToUpper(known + 4));
    cap_free(known);
  }
  const bool prefixed = absl::AsciiStrToUpper(name).starts_with("CAP_");
  return Invalid("unknown capability ", text::Quoted(name),
                 text::Hint(name.substr(prefixed ? 4 : 0),
                            std::vector<std::string_view>(names.begin(), names.end())));
}

absl::Status ApplyCapabilities(const OptionLine& line) {
  auto& capabilities = line.service.process.capabilities.emplace();
  for (const std::string& name : std::span(line.args).subspan(1)) {
    ASSIGN_OR_RETURN(const uint8_t capability, ParseCapability(name));
    if (std::ranges::count(capabilities, capability) == 0) capabilities.push_back(capability);
  }
  return absl::OkStatus();
}

absl::Status ApplyConsole(const OptionLine& line) {
  ProcessSpec& process = line.service.process;
  if (process.stdio_to_kmsg) return Invalid("the service already has 'stdio_to_kmsg'; keep one");
  process.console = line.args.size() > 1 ? line.args[1] : "";
  return absl::OkStatus();
}

absl::Status ApplyStdioToKmsg(const OptionLine& line) {
  if (line.service.process.console) return Invalid("the service already has 'console'; keep one");
  return SetFlag<&ProcessSpec::stdio_to_kmsg>(line);
}

absl::Status ApplyCritical(const OptionLine& line) {
  model::Critical critical = line.service.critical.value_or(model::Critical());
  for (const std::string_view word : std::span(line.args).subspan(1)) {
    const std::string_view value = word.substr(word.find('=') + 1);
    if (word.starts_with("target=")) {
      critical.target = value;
    } else if (word.starts_with("window=")) {
      ASSIGN_OR_RETURN(const std::string minutes, ExpandNow(line, value));
      if (minutes == "off") return absl::OkStatus();
      ASSIGN_OR_RETURN(critical.window_minutes, text::ParseInteger(minutes, 0, 10'000'000));
    } else {
      return Invalid(text::Quoted(word), " is neither window=MINUTES nor target=TARGET");
    }
  }
  line.service.critical = std::move(critical);
  return absl::OkStatus();
}

absl::Status ApplyEnterNamespace(const OptionLine& line) {
  ProcessSpec& process = line.service.process;
  if (line.args[1] != "net") return Invalid("only a 'net' namespace can be entered");
  if (!process.net_namespace.empty()) return Invalid("the service already enters a namespace");
  if (line.args[2].empty()) return Invalid("the path is empty");
  process.net_namespace = line.args[2];
  process.new_mount_namespace = true;  // For a /sys that shows the right interfaces.
  return absl::OkStatus();
}

absl::Status ApplyNamespace(const OptionLine& line) {
  static constexpr Choice<bool> kIsPid[] = {{"pid", true}, {"mnt", false}};
  for (const std::string& word : std::span(line.args).subspan(1)) {
    ASSIGN_OR_RETURN(const bool pid, Choose(word, kIsPid, "namespace"));
    line.service.process.new_pid_namespace |= pid;
    line.service.process.new_mount_namespace = true;  // A PID namespace needs its own /proc.
  }
  return absl::OkStatus();
}

bool ClimbsUp(std::string_view path) {
  return path.find("..") != std::string_view::npos &&
         std::ranges::count(text::Split(path, '/'), "..") != 0;
}

absl::Status CheckDescriptorCount(const ProcessSpec& process) {
  constexpr size_t kMaxDescriptors = 256;
  if (process.files.size() + process.sockets.size() + process.listeners.size() < kMaxDescriptors)
    return absl::OkStatus();
  return Invalid("the service has reached the limit of ", kMaxDescriptors, " sockets and files");
}

absl::Status ApplyFile(const OptionLine& line) {
  static constexpr Choice<int> kAccess[] = {{"r", R_OK}, {"w", W_OK}, {"rw", R_OK | W_OK}};
  RETURN_IF_ERROR(CheckDescriptorCount(line.service.process));
  ASSIGN_OR_RETURN(const int access, Choose(line.args[2], kAccess, "access"));
  ASSIGN_OR_RETURN(std::string path, ExpandNow(line, line.args[1]));
  if (!path.starts_with('/') || ClimbsUp(path)) {
    return Invalid(text::Quoted(path), " must start with / and hold no '..'");
  }
  auto& files = line.service.process.files;
  if (std::ranges::count(files, path, &model::FileSpec::path) != 0) {
    return Invalid("the service already opens ", text::Quoted(path));
  }
  files.push_back({std::move(path), (access & R_OK) != 0, (access & W_OK) != 0});
  return absl::OkStatus();
}

absl::Status ApplySocket(const OptionLine& line) {
  using model::SocketSpec;
  using enum model::SocketType;
  static constexpr Choice<model::SocketType> kTypes[] = {
      {"stream", kStream}, {"dgram", kDgram}, {"seqpacket", kSeqpacket}};
  static constexpr Choice<bool SocketSpec::*> kExtras[] = {{"passcred", &SocketSpec::passcred},
                                                           {"listen", &SocketSpec::listen}};
  const Arguments& args = line.args;
  RETURN_IF_ERROR(CheckDescriptorCount(line.service.process));
  SocketSpec socket{.name = args[1]};
  if (socket.name.empty() || ClimbsUp(socket.name)) {
    return Invalid(text::Quoted(socket.name), " is not a name below /dev/socket");
  }
  const std::vector<std::string_view> type = text::Split(args[2], '+');
  ASSIGN_OR_RETURN(socket.type, Choose(type[0], kTypes, "type"));
  for (const std::string_view word : std::span(type).subspan(1)) {
    ASSIGN_OR_RETURN(const auto extra, Choose(word, kExtras, "addition to the type"));
    socket.*extra = true;
  }
  ASSIGN_OR_RETURN(socket.mode, text::ParseMode(args[3]));
  if (args.size() > 4) socket.user = args[4];
  if (args.size() > 5) socket.group = args[5];
  if (args.size() > 6) socket.seclabel = args[6];
  auto& sockets = line.service.process.sockets;
  if (std::ranges::count(sockets, socket.name, &SocketSpec::name) != 0) {
    return Invalid("the service already has a socket ", text::Quoted(socket.name));
  }
  sockets.push_back(socket);
  return CheckOwners(line.users, socket.user, {&socket.group, 1});
}

absl::Status ApplyUser(const OptionLine& line) {
  RETURN_IF_ERROR(SetWord<&ProcessSpec::user>(line));
  return CheckOwners(line.users, line.args[1], {});
}

// A second line replaces the primary group and adds to the others.
absl::Status ApplyGroup(const OptionLine& line) {
  const auto names = std::span(line.args).subspan(1);
  if (std::ranges::count(names, "") != 0) return Invalid("the name of a group is empty");
  auto& groups = line.service.process.groups;
  if (groups.empty()) groups.emplace_back();
  groups.front() = names.front();
  groups.insert(groups.end(), names.begin() + 1, names.end());
  return CheckOwners(line.users, "", names);
}

absl::Status ApplyInterface(const OptionLine& line) {
  line.service.interfaces.push_back(Cat(line.args[1], "/", line.args[2]));
  return absl::OkStatus();
}

absl::Status ApplyIoprio(const OptionLine& line) {
  // The kernel's IOPRIO_CLASS_*. Some releases of <linux/ioprio.h> do not compile as C++.
  static constexpr Choice<uint8_t> kClasses[] = {{"rt", 1}, {"be", 2}, {"idle", 3}};
  ASSIGN_OR_RETURN(const uint8_t io_class, Choose(line.args[1], kClasses, "class"));
  ASSIGN_OR_RETURN(line.service.process.io_priority, text::ParseInteger(line.args[2], 0, 7));
  line.service.process.io_class = io_class;
  return absl::OkStatus();
}

absl::Status ApplyKeycodes(const OptionLine& line) {
  std::vector<std::string_view> words(line.args.begin() + 1, line.args.end());
  std::string expanded;
  if (words.size() == 1 && words[0].starts_with('$')) {
    ASSIGN_OR_RETURN(expanded, ExpandNow(line, words[0]));
    if (expanded == "none") return absl::OkStatus();
    words = text::Split(expanded, ',');
  }
  // Half a chord must not start the service, so the line applies whole or not at all.
  std::vector<uint16_t> codes = line.service.keycodes;
  for (const std::string_view word : words) {
    ASSIGN_OR_RETURN(const uint16_t code, text::ParseInteger(word, 0, KEY_MAX));
    if (std::ranges::binary_search(codes, code)) return Invalid("key ", code, " is named twice");
    codes.insert(std::ranges::upper_bound(codes, code), code);
  }
  line.service.keycodes = std::move(codes);
  return absl::OkStatus();
}

absl::Status ApplyRebootOnFailure(const OptionLine& line) {
  if (!line.service.reboot_on_failure.empty()) return Invalid("the service already has one");
  if (!line.args[1].starts_with("reboot") && !line.args[1].starts_with("shutdown")) {
    return Invalid(text::Quoted(line.args[1]), " must start with 'reboot' or 'shutdown'");
  }
  return SetWord<&ServiceSpec::reboot_on_failure>(line);
}

absl::Status ApplyShutdown(const OptionLine& line) {
  static constexpr Choice<bool> kBehaviours[] = {{"critical", true}};
  ASSIGN_OR_RETURN(line.service.shutdown_critical, Choose(line.args[1], kBehaviours, "argument"));
  return absl::OkStatus();
}

absl::Status ApplyStopSignal(const OptionLine& line) {
  ASSIGN_OR_RETURN(line.service.stop_signal, ParseSignal(line.args[1]));
  return absl::OkStatus();
}

absl::Status ApplyOomScore(const OptionLine& line) {
  ProcessSpec& process = line.service.process;
  ASSIGN_OR_RETURN(process.oom_score_adjust, text::ParseInteger(line.args[1], -1000, 1000));
  process.oom_score_is_zero = process.oom_score_adjust == 0;
  return absl::OkStatus();
}

absl::Status ApplyKillMode(const OptionLine& line) {
  using enum model::KillMode;
  static constexpr Choice<model::KillMode> kModes[] = {
      {"all", kAll}, {"mixed", kMixed}, {"process", kProcess}};
  ASSIGN_OR_RETURN(line.service.kill_mode, Choose(line.args[1], kModes, "mode"));
  return absl::OkStatus();
}

absl::Status ApplyUmask(const OptionLine& line) {
  ASSIGN_OR_RETURN(const auto mask, text::ParseMode(line.args[1]));
  if (mask > 0777) return Invalid(text::Quoted(line.args[1]), " is above 0777");
  line.service.process.umask = static_cast<int32_t>(mask);
  return absl::OkStatus();
}

absl::Status ApplyLogTo(const OptionLine& line) {
  const std::string& place = line.args[1];
  model::LogDestination to;
  if (place.starts_with('/')) {
    to = {model::LogKind::kFile, place};
  } else if (place == "syslog" || place == "console") {
    to.kind = place == "syslog" ? model::LogKind::kSyslog : model::LogKind::kConsole;
  } else {
    return Invalid(text::Quoted(place),
                   " is neither syslog, console nor a path that starts with /");
  }
  if (line.args.size() > 2) {
    if (to.path.empty()) return Invalid("only a file has a size");
    ASSIGN_OR_RETURN(to.max_bytes, text::ParseInteger(line.args[2], 1024, INT64_MAX));
  }
  line.service.log_to = std::move(to);
  return absl::OkStatus();
}

absl::Status ApplyEnvFile(const OptionLine& line) {
  const bool may_be_absent = line.args[1].starts_with('-');
  const std::string path = line.args[1].substr(may_be_absent ? 1 : 0);
  if (!path.starts_with('/')) return Invalid(text::Quoted(path), " must start with /");
  line.service.process.environment_files.push_back({path, may_be_absent});
  return absl::OkStatus();
}

absl::Status ApplyListen(const OptionLine& line) {
  RETURN_IF_ERROR(CheckDescriptorCount(line.service.process));
  RETURN_IF_ERROR((AddParsed<&ProcessSpec::listeners, ParseListen>(line)));
  const model::ListenSpec& added = line.service.process.listeners.back();
  return CheckOwners(line.users, added.user, {&added.group, 1});
}

constexpr bool kDrops = true;

constexpr OptionKeyword RemovedOption(OptionKeyword row) {
  return Marked(OnAndroid::kRemoved, row);
}
constexpr OptionKeyword Extension(OptionKeyword row) { return Marked(OnAndroid::kNeverKnown, row); }

// Sorted by name.
// clang-format off
constexpr OptionKeyword kOptions[] = {
    {"capabilities",              0, kUnbounded, "[NAME...]", ApplyCapabilities, kDrops},
    RemovedOption({"capability", 0, kUnbounded, "", nullptr}),
    {"class",                     1, kUnbounded, "NAME...", ReplaceWords<&ServiceSpec::classes>},
    {"console",                   0, 1,          "[DEVICE]", ApplyConsole},
    {"critical",                  0, 2,          "[window=MINUTES] [target=TARGET]", ApplyCritical},
    {"disabled",                  0, 0,          "", SetFlag<&ServiceSpec::disabled>},
    {"enter_namespace",           2, 2,          "net PATH", ApplyEnterNamespace, kDrops},
    Extension({"env_file", 1, 1, "[-]PATH", ApplyEnvFile}),
    Extension({"essential", 0, 0, "", SetFlag<&ServiceSpec::essential>}),
    {"file",                      2, 2,          "PATH r|w|rw", ApplyFile},
    {"gentle_kill",               0, 0,          "", SetFlag<&ServiceSpec::gentle_kill>},
    {"group",                     1, kMaxGroups, "GROUP...", ApplyGroup, kDrops},
    {"interface",                 2, 2,          "INTERFACE INSTANCE", ApplyInterface},
    {"ioprio",                    2, 2,          "rt|be|idle PRIORITY", ApplyIoprio},
    {"keycodes",                  1, kUnbounded, "CODE...", ApplyKeycodes},
    Extension({"kill_mode", 1, 1, "all|mixed|process", ApplyKillMode}),
    Extension({"listen", 2, 6, "tcp|udp|unix ADDRESS [SETTING=VALUE...]", ApplyListen}),
    Extension({"log_to", 1, 2, "PATH [BYTES] | syslog | console", ApplyLogTo}),
    {"memcg.limit_in_bytes",      1, 1,          "BYTES", SetNumber<&Memcg::limit_in_bytes, 0, INT64_MAX>},
    {"memcg.limit_percent",       1, 1,          "PERCENT", SetNumber<&Memcg::limit_percent, 0, 10'000>},
    {"memcg.limit_property",      1, 1,          "NAME", SetWord<&Memcg::limit_property>},
    {"memcg.soft_limit_in_bytes", 1, 1,          "BYTES", SetNumber<&Memcg::soft_limit_in_bytes, 0, INT64_MAX>},
    {"memcg.swappiness",          1, 1,          "NUMBER", SetNumber<&Memcg::swappiness, 0, INT32_MAX>},
    {"namespace",                 1, 2,          "[pid] [mnt]", ApplyNamespace, kDrops},
    Extension({"needs", 1, kUnbounded, "SERVICE...", AddWords<&ServiceSpec::needs>}),
    Extension({"notify", 0, 0, "", SetFlag<&ServiceSpec::notify>}),
    {"oneshot",                   0, 0,          "", SetFlag<&ServiceSpec::oneshot>},
    {"onrestart",                 1, kUnbounded, "COMMAND [ARG...]", nullptr},
    {"oom_score_adjust",          1, 1,          "NUMBER", ApplyOomScore},
    {"override",                  0, 0,          "", SetFlag<&ServiceSpec::overrides>},
    Extension({"pidfile", 1, 1, "PATH", SetPath<&ServiceSpec::pidfile>}),
    {"priority",                  1, 1,          "NICENESS", SetNumber<&ProcessSpec::priority, -20, 19>},
    {"reboot_on_failure",         1, 1,          "reboot[,TARGET]|shutdown[,REASON]", ApplyRebootOnFailure},
    {"restart_period",            1, 1,          "SECONDS", SetNumber<&ServiceSpec::restart_period_seconds, 0, INT32_MAX>},
    {"rlimit",                    3, 3,          "RESOURCE SOFT HARD", AddParsed<&ProcessSpec::rlimits, ParseRlimit>},
    {"seclabel",                  1, 1,          "CONTEXT", SetWord<&ProcessSpec::seclabel>, kDrops},
    {"setenv",                    2, 2,          "NAME VALUE", AddParsed<&ProcessSpec::environment, ParseVariable>},
    {"shared_kallsyms",           0, 0,          "", SetFlag<&ProcessSpec::shared_kallsyms>},
    {"shutdown",                  1, 1,          "critical", ApplyShutdown},
    {"sigstop",                   0, 0,          "", SetFlag<&ProcessSpec::sigstop>},
    {"socket",                    3, 6,          "NAME TYPE MODE [USER [GROUP [SECLABEL]]]", ApplySocket},
    Extension({"start_timeout", 1, 1, "SECONDS", SetNumber<&ServiceSpec::start_timeout_seconds, 1, INT32_MAX>}),
    {"stdio_to_kmsg",             0, 0,          "", ApplyStdioToKmsg},
    Extension({"stop_signal", 1, 1, "SIGNAL", ApplyStopSignal}),
    Extension({"stop_timeout", 1, 1, "SECONDS", SetNumber<&ServiceSpec::stop_timeout_seconds, 0, INT32_MAX>}),
    {"task_profiles",             1, kUnbounded, "PROFILE...", AddWords<&ProcessSpec::task_profiles>},
    {"timeout_period",            1, 1,          "SECONDS", SetNumber<&ServiceSpec::timeout_seconds, 1, INT32_MAX>},
    Extension({"umask", 1, 1, "MODE", ApplyUmask}),
    {"updatable",                 0, 0,          "", SetFlag<&ServiceSpec::updatable>},
    {"user",                      1, 1,          "USER", ApplyUser, kDrops},
    Extension({"watchdog", 1, 1, "SECONDS", SetNumber<&ServiceSpec::watchdog_seconds, 1, INT32_MAX>}),
    Extension({"working_directory", 1, 1, "PATH", SetPath<&ProcessSpec::working_directory>}),
    {"writepid",                  1, kUnbounded, "PATH...", ReplaceWords<&ProcessSpec::writepid>},
};
// clang-format on
static_assert(std::ranges::is_sorted(kOptions, {}, &OptionKeyword::name));

}  // namespace

std::span<const OptionKeyword> OptionKeywords() { return kOptions; }

const OptionKeyword* FindOption(std::string_view name) {
  const auto* found = std::ranges::lower_bound(kOptions, name, {}, &OptionKeyword::name);
  return found != std::end(kOptions) && found->name == name ? found : nullptr;
}

}  // namespace splinit::rc
