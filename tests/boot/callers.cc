#include "tests/boot/callers.h"

#include <poll.h>
#include <sys/syscall.h>

#include "absl/strings/numbers.h"
#include "lib/os/files.h"

namespace splinit::test {
namespace {

constexpr char kTesterId[] = "54321";

// $1 is the scratch folder and $2 the build folder, which the user may not be able to reach.
constexpr char kBecomeTester[] = R"sh(
  set -e
  scratch=$1
  mount --bind "$2" "$scratch/build"
  mount --bind "$scratch/etc/passwd" /etc/passwd
  mount --bind "$scratch/etc/subids" /etc/subuid
  mount --bind "$scratch/etc/subids" /etc/subgid
  shift 2
  exec setpriv --reuid 54321 --regid 54321 --clear-groups --pdeathsig keep \
    "$scratch/build/tools/splinit" "$@"
)sh";

}  // namespace

void CallerTest::SetUp() {
  if (geteuid() != 0) GTEST_SKIP() << "only root can play each kind of caller";
  scratch_.Add({"build/mount-point", ""});
  scratch_.Add({"etc/passwd", Cat("root:x:0:0::/:/bin/sh\ntester:x:", kTesterId, ":", kTesterId,
                                  "::/:/bin/sh\n")});
  scratch_.Add(
      {"etc/subids", GetParam() == Caller::kUserWithOneId ? "" : "tester:900000000:65536\n"});
  GiveToCaller(scratch_);
}

void CallerTest::GiveToCaller(const Folder& folder) {
  if (GetParam() == Caller::kRoot) return;
  EXPECT_EQ(Execute({"chown", "-hR", Cat(kTesterId, ":", kTesterId), folder.path()}).status, 0);
}

Words CallerTest::AsCaller(Words command, const Folder& tree) {
  if (GetParam() == Caller::kRoot) return command;
  GiveToCaller(tree);
  command.erase(command.begin());
  command.insert(command.begin(), {"unshare", "--mount", "--propagation", "private", "sh", "-c",
                                   kBecomeTester, "sh", scratch_.path(), BuildPath("")});
  return command;
}

std::string CallerName(const testing::TestParamInfo<Caller>& info) {
  constexpr const char* kNames[] = {"Root", "UserWithSubordinateIds", "UserWithOneId"};
  return kNames[static_cast<int>(info.param)];
}

std::vector<os::UniqueFd> OpenChildren(pid_t pid) {
  std::vector<os::UniqueFd> children;
  const auto names = os::ListDirectory("/proc");
  for (const std::string& name : *names) {
    const std::string status = os::ReadFile(Cat("/proc/", name, "/status")).value_or("");
    if (pid_t child = 0; absl::SimpleAtoi(name, &child) &&
                         status.find(Cat("\nPPid:\t", pid, "\n")) != std::string::npos) {
      children.emplace_back(static_cast<int>(syscall(SYS_pidfd_open, child, 0)));
    }
  }
  return children;
}

bool WaitForExit(const os::UniqueFd& pidfd) {
  pollfd ended{.fd = pidfd.get(), .events = POLLIN};
  return TEMP_FAILURE_RETRY(poll(&ended, 1, 60'000)) == 1;
}

}  // namespace splinit::test
