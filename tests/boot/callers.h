// Runs the tool as each kind of user that may start it. Root plays the others in a private mount
// namespace, with an /etc of its own, so the machine's accounts stay as they are.
#pragma once

#include "tests/boot/harness.h"

namespace splinit::test {

enum class Caller { kRoot, kUserWithSubordinateIds, kUserWithOneId };

class CallerTest : public testing::TestWithParam<Caller> {
 protected:
  void SetUp() override;
  // Wraps a command that starts with the tool's path. The caller gets to own `tree`.
  Words AsCaller(Words command, const Folder& tree);
  void GiveToCaller(const Folder& folder);

 private:
  Folder scratch_;
};

inline auto AllCallers() {
  return testing::Values(Caller::kRoot, Caller::kUserWithSubordinateIds, Caller::kUserWithOneId);
}
std::string CallerName(const testing::TestParamInfo<Caller>& info);

// A pidfd for each child of `pid`.
std::vector<os::UniqueFd> OpenChildren(pid_t pid);
bool WaitForExit(const os::UniqueFd& pidfd);

}  // namespace splinit::test
