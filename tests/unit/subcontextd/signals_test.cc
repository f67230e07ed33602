// A signal reaches the process that was launched, and none that has its pid later.

#include "subcontextd/launch/signals.h"

#include <gtest/gtest.h>
#include <sys/wait.h>

#include <csignal>

namespace splinit::subcontextd {
namespace {

// The parameter says whether this daemon made the process, or a predecessor.
class SignalToAPid : public testing::TestWithParam<bool> {
 protected:
  void SetUp() override {
    pid_ = fork();
    ASSERT_GE(pid_, 0);
    while (pid_ == 0) pause();
    setpgid(pid_, pid_);
    if (GetParam()) system_.launched().Add(pid_, before_);
  }

  // Sends SIGHUP as if to a launch of that time. Gives the signal that ends the process.
  int EndAfterHangUp(os::Nanos launched_at) {
    SignalService({"s", pid_, launched_at, SIGHUP}, system_).IgnoreError();
    kill(pid_, SIGTERM);
    int status = 0;
    waitpid(pid_, &status, 0);
    return WTERMSIG(status);
  }

  std::atomic<bool> charting_ = false;
  SystemState system_{{}, {}, charting_};
  const os::Nanos before_ = os::Now();
  pid_t pid_ = 0;
};

TEST_P(SignalToAPid, ReachesTheProcessOfItsLaunch) { EXPECT_EQ(EndAfterHangUp(os::Now()), SIGHUP); }

TEST_P(SignalToAPid, SparesAYoungerProcess) {
  EXPECT_EQ(EndAfterHangUp(before_ - os::kSecond), SIGTERM);
}

INSTANTIATE_TEST_SUITE_P(Signals, SignalToAPid, testing::Bool());

}  // namespace
}  // namespace splinit::subcontextd
