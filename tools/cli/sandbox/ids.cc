#include "tools/cli/sandbox/ids.h"

#include <grp.h>
#include <linux/keyctl.h>
#include <sched.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <algorithm>
#include <optional>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "lib/os/sockets.h"

namespace splinit::cli {
namespace {

// Above what useradd and systemd hand out, and with room for Android's 100,000 ids per user.
constexpr uint32_t kFirstHostId = 0x7000'0000;
constexpr uint32_t kHostIdCount = 100'000'000;

std::vector<std::vector<std::string>> ReadTable(const std::string& path, const char* separators) {
  std::vector<std::vector<std::string>> rows;
  for (const auto& line : std::vector<std::string>(
           absl::StrSplit(os::ReadFile(path).value_or(""), '\n', absl::SkipEmpty()))) {
    rows.emplace_back(absl::StrSplit(line, absl::ByAnyChar(separators), absl::SkipEmpty()));
  }
  return rows;
}

// The ids that exist in the tool's own user namespace, each standing for itself.
std::vector<IdRange> OwnIds(const char* map) {
  std::vector<IdRange> ranges;
  for (const auto& row : ReadTable(Cat("/proc/self/", map), " ")) {
    IdRange range;
    if (row.size() != 3 || !absl::SimpleAtoi(row[0], &range.inside) ||
        !absl::SimpleAtoi(row[2], &range.count)) {
      continue;
    }
    range.outside = range.inside;
    ranges.push_back(range);
  }
  std::ranges::sort(ranges, {}, &IdRange::inside);
  return ranges;
}

absl::StatusOr<std::vector<IdRange>> IdsForRoot(const char* map) {
  IdRange best;
  for (const IdRange& own : OwnIds(map)) {
    if (own.inside <= kFirstHostId && own.inside + own.count >= kFirstHostId + kHostIdCount) {
      return std::vector<IdRange>{{.outside = kFirstHostId, .count = kHostIdCount}};
    }
    const uint32_t root = own.inside == 0 ? 1 : 0;
    if (own.count - root > best.count)
      best = {.outside = own.inside + root, .count = own.count - root};
  }
  if (best.count == 0) {
    return Invalid(
        "this user namespace has no id but the host's root, who must not be root in "
        "the sandbox; run splinit outside it");
  }
  return std::vector{best};
}

std::optional<IdRange> SubordinateRange(const char* file, uid_t user) {
  std::vector<std::string> names = {Cat(user)};
  for (const auto& row : ReadTable("/etc/passwd", ":")) {
    if (row.size() > 2 && row[2] == names[0]) names.push_back(row[0]);
  }
  // An account from a directory service is not in the file. newuidmap checks the claim.
  if (const char* name = getenv("USER"); names.size() == 1 && name != nullptr)
    names.emplace_back(name);
  for (const auto& row : ReadTable(file, ":")) {
    IdRange range{.inside = 1};
    if (row.size() == 3 && std::ranges::find(names, row[0]) != names.end() &&
        absl::SimpleAtoi(row[1], &range.outside) && absl::SimpleAtoi(row[2], &range.count)) {
      return range;
    }
  }
  return std::nullopt;
}

// Only a process outside the new namespace may run the setuid helpers, so one is left behind.
class MapHelper {
 public:
  MapHelper(const char* program, uint32_t own_id, const IdRange& range) {
    auto pair = os::MakeSocketPair(SOCK_STREAM);
    if (!pair.ok()) return;
    const std::string words[] = {Cat(getpid()), Cat(own_id), Cat(range.outside), Cat(range.count)};
    pid_ = fork();
    if (pid_ == 0) {
      pair->first.Reset();
      char go = 0;
      if (read(pair->second.get(), &go, 1) != 1 || go == 0) _exit(1);
      execlp(program, program, words[0].c_str(), "0", words[1].c_str(), "1", "1", words[2].c_str(),
             words[3].c_str(), nullptr);
      _exit(1);
    }
    signal_ = std::move(pair->first);
  }

  // True if it has written the map.
  bool Finish(bool run) {
    const char go = run ? 1 : 0;
    int status = 1;
    return pid_ > 0 && send(signal_.get(), &go, 1, MSG_NOSIGNAL) == 1 &&
           waitpid(pid_, &status, 0) == pid_ && status == 0;
  }

 private:
  pid_t pid_ = -1;
  os::UniqueFd signal_;
};

absl::Status EnterUserNamespace(SandboxIds& ids) {
  const uid_t user = geteuid();
  const gid_t group = getegid();
  const auto user_range = SubordinateRange("/etc/subuid", user);
  const auto group_range = SubordinateRange("/etc/subgid", user);
  std::optional<MapHelper> user_helper;
  std::optional<MapHelper> group_helper;
  if (user_range && group_range) {
    user_helper.emplace("newuidmap", user, *user_range);
    group_helper.emplace("newgidmap", group, *group_range);
  }
  if (unshare(CLONE_NEWUSER) != 0) {
    return ErrnoError(
        "cannot make a user namespace (see the sysctls user.max_user_namespaces and "
        "kernel.unprivileged_userns_clone, or run as root)");
  }
  const bool groups_mapped = group_helper && group_helper->Finish(true);
  const bool users_mapped = user_helper && user_helper->Finish(groups_mapped);
  if (!groups_mapped) {
    RETURN_IF_ERROR(os::WriteFile("/proc/self/setgroups", "deny"));
    RETURN_IF_ERROR(os::WriteFile("/proc/self/gid_map", Cat("0 ", group, " 1")));
  }
  if (!users_mapped) {
    RETURN_IF_ERROR(os::WriteFile("/proc/self/uid_map", Cat("0 ", user, " 1")));
    ids.single_id_reason = user_helper ? "newuidmap or newgidmap failed; install uidmap"
                                       : "you have no range in /etc/subuid and /etc/subgid";
  }
  ids.unprivileged = true;
  return absl::OkStatus();
}

std::string MapText(const std::vector<IdRange>& ranges) {
  std::string text;
  for (const IdRange& range : ranges) {
    text += Cat(range.inside, " ", range.outside, " ", range.count, "\n");
  }
  return text;
}

}  // namespace

absl::StatusOr<SandboxIds> AcquireIds() {
  SandboxIds ids;
  if (geteuid() != 0) RETURN_IF_ERROR(EnterUserNamespace(ids));
  // Whoever owns this folder is the machine's root, in any user namespace.
  struct stat sysctls {};
  if (stat("/proc/sys", &sysctls) != 0) return ErrnoError("cannot examine /proc/sys");
  if (sysctls.st_uid == 0) {
    ASSIGN_OR_RETURN(ids.users, IdsForRoot("uid_map"));
    ASSIGN_OR_RETURN(ids.groups, IdsForRoot("gid_map"));
    return ids;
  }
  ids.users = OwnIds("uid_map");
  ids.groups = OwnIds("gid_map");
  if (ids.users.empty() || ids.groups.empty() || ids.root_group() != 0) {
    return Invalid("this user namespace lacks the group 0");
  }
  if (ids.users.size() == 1 && ids.users[0].count == 1 && ids.single_id_reason.empty()) {
    ids.single_id_reason = "this user namespace has no others";
  }
  return ids;
}

absl::Status MapIds(const SandboxIds& ids, pid_t pid) {
  RETURN_IF_ERROR(os::WriteFile(Cat("/proc/", pid, "/uid_map"), MapText(ids.users)));
  return os::WriteFile(Cat("/proc/", pid, "/gid_map"), MapText(ids.groups));
}

absl::Status BecomeSandboxRoot() {
  // With a single id the kernel refuses, and the user keeps the groups that they had.
  if (setgroups(0, nullptr) != 0 && errno != EPERM) return ErrnoError("cannot drop the groups");
  if (setresgid(0, 0, 0) != 0 || setresuid(0, 0, 0) != 0) {
    return ErrnoError("cannot become the sandbox's root");
  }
  // No namespace hides the caller's keys. This fails where there are no keyrings.
  syscall(SYS_keyctl, KEYCTL_JOIN_SESSION_KEYRING, nullptr);
  return absl::OkStatus();
}

}  // namespace splinit::cli
