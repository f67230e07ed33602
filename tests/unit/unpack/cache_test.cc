#include "tools/cli/unpack/cache.h"

#include <sys/resource.h>
#include <sys/wait.h>

#include <csignal>

#include "tests/unit/unpack/fixture.h"

namespace splinit::unpack {
namespace {

class Cache : public UnpackTest {
 protected:
  ~Cache() override { unsetenv("SPLINIT_CACHE_MB"); }

  // An entry with a file "made" that holds `text`, unless there is one already.
  static absl::StatusOr<std::string> Entry(const std::string& input, const std::string& text) {
    return Cached({{input}},
                  [&](const std::string& folder) { return os::WriteFile(folder + "/made", text); });
  }

  // An entry stays in use as long as its process lives, so earlier runs are children.
  static pid_t Start(const std::function<bool()>& run) {
    const pid_t pid = fork();
    if (pid == 0) _exit(run() ? 0 : 1);
    return pid;
  }
  static int Await(pid_t pid) {
    int status = -1;
    waitpid(pid, &status, 0);
    return status;
  }
  static void EarlierRun(const std::string& input, const std::string& text) {
    EXPECT_EQ(Await(Start([&] { return Entry(input, text).ok(); })), 0);
  }

  // A run that has written half of its entry, and goes on at a byte on `resume_`.
  pid_t StartHalfway(const std::string& input) {
    int halfway[2];
    int resume[2];
    EXPECT_TRUE(pipe(halfway) == 0 && pipe(resume) == 0);
    char byte = 0;
    const auto fill = [&](const std::string& folder) {
      RETURN_IF_ERROR(os::WriteFile(folder + "/half", ""));
      if (write(halfway[1], &byte, 1) != 1 || read(resume[0], &byte, 1) != 1) abort();
      return os::WriteFile(folder + "/made", "first");
    };
    const pid_t pid = Start([&] {
      signal(SIGINT, SIG_DFL);
      return Cached({{input}}, fill).ok();
    });
    close(halfway[1]);
    EXPECT_EQ(read(halfway[0], &byte, 1), 1);
    resume_.Reset(resume[1]);
    return pid;
  }

  const std::string input_ = Input("input", "1");
  os::UniqueFd resume_;
};

TEST_F(Cache, FillsOnceAndSaysSoOnce) {
  testing::internal::CaptureStderr();
  EarlierRun(input_, "first");
  EXPECT_EQ(Text(Value(Entry(input_, "second")) + "/made"), "first");
  EXPECT_EQ(testing::internal::GetCapturedStderr(), "splinit: unpacking input\n");
}

TEST_F(Cache, AChangedInputReplacesItsEntry) {
  EarlierRun(input_, "first");
  Input("input", "22");
  EXPECT_EQ(Text(Value(Entry(input_, "second")) + "/made"), "second");
  EXPECT_EQ(CacheEntries().size(), 1u);
}

TEST_F(Cache, AnEntryInUseIsNeverEvicted) {
  setenv("SPLINIT_CACHE_MB", "0", 1);
  const std::string used = Value(Entry(input_, "first"));
  EarlierRun(Input("input", "22"), "second");
  EXPECT_EQ(Text(used + "/made"), "first");
}

TEST_F(Cache, TheLeastRecentlyUsedGoesBeyondTheLimit) {
  setenv("SPLINIT_CACHE_MB", "1", 1);
  const std::string large(400'000, 'x');
  const std::string other = Input("other", "");
  EarlierRun(input_, large);
  EarlierRun(other, large);
  for (const std::string& name : CacheEntries()) {
    const timespec earlier[] = {{time(nullptr) - 60}, {time(nullptr) - 60}};
    utimensat(AT_FDCWD, (cache_ / "splinit/unpacked/" + name).c_str(), earlier, 0);
  }
  EarlierRun(input_, "unused");
  EarlierRun(Input("third", ""), large);
  EXPECT_EQ(Text(Value(Entry(input_, "anew")) + "/made").size(), large.size());
  EXPECT_EQ(Text(Value(Entry(other, "anew")) + "/made").substr(0, 9), "anew");
}

TEST_F(Cache, AnInterruptedRunLeavesNothing) {
  const pid_t run = StartHalfway(input_);
  kill(run, SIGINT);
  EXPECT_TRUE(testing::KilledBySignal(SIGINT)(Await(run)));
  EXPECT_THAT(CacheEntries(), IsEmpty());
}

TEST_F(Cache, WhatAKilledRunLeftIsNotUsed) {
  const pid_t run = StartHalfway(input_);
  kill(run, SIGKILL);
  Await(run);
  EXPECT_FALSE(os::Exists(Value(Entry(input_, "second")) + "/half"));
  EXPECT_EQ(CacheEntries().size(), 1u);
}

TEST_F(Cache, ASecondRunWaitsForTheFirst) {
  const pid_t first = StartHalfway(input_);
  const pid_t second =
      Start([&] { return Text(Value(Entry(input_, "own")) + "/made") == "first"; });
  ASSERT_TRUE(os::WriteAll(resume_.get(), "x").ok());
  EXPECT_EQ(Await(first), 0);
  EXPECT_EQ(Await(second), 0);
}

TEST_F(Cache, AFailedWriteLeavesNothing) {
  const auto overflow = [](const std::string& folder) {
    const rlimit limit = {100, 100};
    setrlimit(RLIMIT_FSIZE, &limit);
    return os::WriteFile(folder + "/made", std::string(200, 'x'));
  };
  EXPECT_THAT(Error(Cached({{input_}}, overflow)),
              AllOf(HasSubstr(input_), HasSubstr("too large")));
  EXPECT_THAT(CacheEntries(), IsEmpty());
}

TEST_F(Cache, ACrashIsOnlyAnError) {
  const auto crash = [](const std::string&) {
    raise(SIGKILL);
    return absl::OkStatus();
  };
  EXPECT_THAT(Error(Cached({{input_}}, crash)), HasSubstr("input: unpacking crashed"));
  EXPECT_THAT(CacheEntries(), IsEmpty());
}

}  // namespace
}  // namespace splinit::unpack
