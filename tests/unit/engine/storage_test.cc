#include <gtest/gtest.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <filesystem>

#include "init-core/engine/heartbeat.h"
#include "init-core/engine/output_log.h"
#include "init-core/engine/state_store.h"
#include "init-core/pid1/exit_queue.h"
#include "init-core/pid1/restart_policy.h"
#include "lib/os/files.h"
#include "lib/os/sockets.h"

namespace splinit::engine {
namespace {

TEST(StateStore, RestoresTheSameStateAndStaysBounded) {
  const os::UniqueFd file(memfd_create("state", MFD_CLOEXEC));
  StateStore store = *StateStore::Open(file.get());
  const std::unique_ptr<System> system = *store.Restore({}, {});
  ASSERT_TRUE(store.Apply(*system, {.time = 1, .payload = model::PropertiesGiven{{}, 1}}).ok());
  for (uint64_t i = 1; i <= 4000; ++i) {
    const model::Change change{
        .sequence = i, .name = Cat("p", i % 7), .value = Cat(std::string(2000, 'x'), i)};
    ASSERT_TRUE(
        store.Apply(*system, {.time = static_cast<int64_t>(i), .payload = model::Changes{{change}}})
            .ok());
    if (i % 333 == 0) {
      ASSERT_TRUE((*StateStore::Open(file.get())->Restore({}, {}))->state() == system->state());
    }
  }
  struct stat info {};
  fstat(file.get(), &info);
  EXPECT_LT(info.st_size, 2 << 20);
}

class OutputLogTest : public testing::Test {
 protected:
  void SetUp() override {
    ASSERT_NE(mkdtemp(path_.data()), nullptr);
    directory_ = *os::Open(path_, O_RDONLY);
    ASSERT_EQ(mkfifoat(directory_.get(), "s", 0600), 0);
    fifo_ = *os::Open("s", O_RDWR | O_NONBLOCK, 0, directory_.get());
  }
  void TearDown() override { std::filesystem::remove_all(path_); }

  void Say(OutputLog& log, const std::string& text) {
    ASSERT_TRUE(os::WriteAll(fifo_.get(), text).ok());
    std::vector<model::LogChunk> copy;
    log.Take("s", fifo_.get(), copy);
  }
  static std::string Kept(const OutputLog& log) {
    std::string text;
    for (const model::LogChunk& chunk : log.Read("s")) text += chunk.bytes;
    return text;
  }

  std::string path_ = testing::TempDir() + "output-XXXXXX";
  os::UniqueFd directory_;
  os::UniqueFd fifo_;
};

TEST_F(OutputLogTest, KeepsTheLatestOutputInBoundedSpace) {
  OutputLog log(directory_.get());
  std::string all;
  for (int i = 0; i < 100; ++i) {
    const std::string text = Cat(i, std::string(20'000, '.'));
    Say(log, text);
    all += text;
  }
  EXPECT_TRUE(all.ends_with(Kept(log)));
  EXPECT_GT(Kept(log).size(), OutputLog::kGenerationSize / 2);
  EXPECT_LT(Kept(log).size(), 3 * OutputLog::kGenerationSize);
}

TEST_F(OutputLogTest, ASuccessorContinuesAfterAHalfWrittenRecord) {
  OutputLog first(directory_.get());
  Say(first, "one ");
  Say(first, "two three ");
  std::filesystem::resize_file(path_ + "/s#new", std::filesystem::file_size(path_ + "/s#new") - 6);
  OutputLog second(directory_.get());
  Say(second, "three four");
  EXPECT_EQ(Kept(second), "one two three four");
}

TEST(Heartbeat, BeatsWhileTheProcessComputesUntilTheAllowanceIsUsedUp) {
  const auto [near, far] = *os::MakeSocketPair(SOCK_SEQPACKET);
  if (fork() == 0) {
    StartHeartbeat(near.get(), "x");
    AllowHeartbeats(2 * kHeartbeatPeriod);
    for (timespec used{}; used.tv_nsec < 4 * kHeartbeatPeriod;) {
      clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    }
    _exit(0);
  }
  wait(nullptr);
  int beats = 0;
  while (os::ReceivePacket(far.get(), MSG_DONTWAIT).ok()) ++beats;
  EXPECT_EQ(beats, 2);
}

TEST(ExitQueue, SendsAgainWhatWasNotSaved) {
  pid1::ExitQueue queue;
  for (const int pid : {10, 11, 12}) queue.Add({pid});
  EXPECT_EQ(queue.TakeUnsent().exits.size(), 3);
  queue.Acknowledge(2);
  queue.Rewind();
  // An engine cannot acknowledge what it has not been sent.
  queue.Acknowledge(UINT64_MAX);
  EXPECT_EQ(queue.TakeUnsent(), (model::Exits{2, {{11}, {12}}}));
}

TEST(RestartPolicy, BacksOffAndGivesUpOnlyOnADaemonThatFails) {
  pid1::RestartPolicy policy;
  for (int i = 0; i < 100; ++i) EXPECT_EQ(policy.OnDeath(true, SIGKILL, 0), 0);
  for (int i = 0; i < 100; ++i) EXPECT_TRUE(policy.OnDeath(true, SIGSEGV, 0));
  policy = {};
  std::vector<os::Nanos> delays;
  while (const auto delay = policy.OnDeath(false, 0, 0))
    delays.push_back(*delay / os::kMillisecond);
  EXPECT_EQ(delays, (std::vector<os::Nanos>{0, 0, 0, 0, 100, 200, 400, 800, 1600}));
}

}  // namespace
}  // namespace splinit::engine
