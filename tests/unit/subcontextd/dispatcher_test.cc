#include "subcontextd/dispatch/dispatcher.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/mman.h>

#include <numeric>
#include <set>
#include <thread>

#include "lib/os/unique_fd.h"
#include "subcontextd/dispatch/step_status.h"

namespace splinit::subcontextd {
namespace {

using model::Result;
using ::testing::ElementsAre;
using ::testing::Field;
using ::testing::HasSubstr;
using Ids = std::vector<uint64_t>;

model::Step CommandStep(uint64_t id, const std::string& keyword = "write") {
  return {.id = id, .slot = static_cast<uint32_t>(id), .payload = model::RunCommand{{keyword}}};
}
model::Step LaunchStep(uint64_t id) {
  return {.id = id, .slot = static_cast<uint32_t>(id), .payload = model::Launch{}};
}
model::Step SignalStep(uint64_t id) {
  return {.id = id,
          .slot = static_cast<uint32_t>(id),
          .payload = model::Signal{.pid = static_cast<int32_t>(id)}};
}

// Notes the order in which steps begin, and holds those that are told to hang.
class DispatcherTest : public testing::Test, public StepExecutor {
 protected:
  DispatcherTest() { Restart(); }
  ~DispatcherTest() override {
    Release();
    dispatcher_.reset();
  }

  void Restart() {
    dispatcher_.reset();
    step_table_.emplace(*StepTable::Open(memory_.get()));
    dispatcher_.emplace(*step_table_, *this, 2, [] {});
  }

  absl::Status Begin(uint64_t id) {
    std::unique_lock lock(mutex_);
    begun_.push_back(id);
    changed_.notify_all();
    changed_.wait(lock, [&] { return !hanging_.contains(id); });
    return answer_;
  }
  absl::Status RunCommand(const model::Step& step, Record&, model::Outcome& outcome) override {
    outcome.environment = exports_;
    return Begin(step.id);
  }
  absl::Status Launch(const model::Step& step, Record& record, LaunchTicket turn,
                      model::Outcome& outcome) override {
    if (record.progress.pid != 0) {
      outcome.pid = record.progress.pid;
      return absl::OkStatus();
    }
    turn.Await();
    absl::Status status = Begin(step.id);
    outcome.pid = record.progress.pid = 1000 + static_cast<int>(step.id);
    return status;
  }
  absl::Status Signal(const model::Signal& signal) override { return Begin(signal.pid); }

  void AwaitBegun(size_t count) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [&] { return begun_.size() >= count; });
  }
  void Release() {
    const std::lock_guard lock(mutex_);
    hanging_.clear();
    changed_.notify_all();
  }
  std::vector<model::Outcome> Collect(const std::shared_ptr<Dispatcher::Call>& call, size_t count) {
    while (dispatcher_->CountFinished(*call) < count) {
      dispatcher_->ReplaceHungLaunchers();
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
    return dispatcher_->TakeOutcomes(*call);
  }
  std::vector<model::Outcome> RunAll(const std::vector<model::Step>& steps) {
    return Collect(dispatcher_->Submit(steps), steps.size());
  }

  std::mutex mutex_;
  std::condition_variable changed_;
  Ids begun_;
  std::set<uint64_t> hanging_;
  absl::Status answer_;
  std::vector<model::Variable> exports_;

  os::UniqueFd memory_{memfd_create("step_table", MFD_CLOEXEC)};
  std::optional<StepTable> step_table_;
  std::optional<Dispatcher> dispatcher_;
};

TEST_F(DispatcherTest, FinishedStepsAreAnsweredFromTheStepTableAfterARestart) {
  const std::vector<model::Step> steps = {SignalStep(0), CommandStep(1), LaunchStep(2)};
  const auto first = RunAll(steps);
  EXPECT_EQ(first[2].pid, 1002);
  Restart();
  EXPECT_EQ(RunAll(steps), first);
  EXPECT_EQ(begun_.size(), 3);
}

TEST_F(DispatcherTest, LongOutcomesSurviveARestartAndLeaveWithTheirStep) {
  answer_ = Invalid(std::string(5000, 'x'));
  exports_.assign(500, {"NAME", "value"});
  const auto first = RunAll({CommandStep(3)});
  Restart();
  EXPECT_EQ(RunAll({CommandStep(3)}), first);

  answer_ = absl::OkStatus();
  exports_.clear();
  model::Step next = CommandStep(4);
  next.slot = 3;
  const auto second = RunAll({next});
  Restart();
  EXPECT_EQ(RunAll({next}), second);
  EXPECT_THAT(begun_, ElementsAre(3, 4));
}

TEST_F(DispatcherTest, StatusesBecomeResults) {
  errno = ENOENT;
  const absl::Status missing = ErrnoError("x");
  uint64_t id = 0;
  for (const auto& [status, result] :
       {std::pair(Skipped("why"), Result::kSkipped), std::pair(missing, Result::kAbsent),
        std::pair(Failed(missing), Result::kFailed)}) {
    answer_ = status;
    EXPECT_EQ(RunAll({CommandStep(++id)})[0].result, result);
  }
}

TEST_F(DispatcherTest, AHungCommandHoldsOnlyTheCommandsAfterIt) {
  hanging_ = {1};
  dispatcher_->Submit({CommandStep(1), CommandStep(2)});
  AwaitBegun(1);
  const auto again = dispatcher_->Submit({CommandStep(1), CommandStep(2), CommandStep(3)});
  RunAll({CommandStep(4)});
  RunAll({SignalStep(5), LaunchStep(6)});
  EXPECT_EQ(dispatcher_->CountFinished(*again), 0);
  Release();
  EXPECT_EQ(Collect(again, 3).size(), 3);
  EXPECT_THAT(begun_, ElementsAre(1, 4, 5, 6, 2, 3));
}

TEST_F(DispatcherTest, AbandonedCommandsThatHaveNotStartedAreSkipped) {
  hanging_ = {1};
  const auto call = dispatcher_->Submit({CommandStep(1), CommandStep(2)});
  AwaitBegun(1);
  dispatcher_->Abandon({1, 2, 99});
  Release();
  EXPECT_THAT(Collect(call, 2), ElementsAre(Field(&model::Outcome::result, Result::kDone),
                                            Field(&model::Outcome::result, Result::kSkipped)));
  EXPECT_THAT(begun_, ElementsAre(1));
}

TEST_F(DispatcherTest, ACommandCaughtByADeathIsTriedAFewTimes) {
  step_table_->Claim(1, 1).progress.attempts = 3;
  step_table_->Claim(2, 2).progress.attempts = 4;
  step_table_->Claim(3, 3).progress.attempts = 4;
  const auto outcomes = RunAll({CommandStep(1), CommandStep(2), CommandStep(3, "wait")});
  EXPECT_THAT(begun_, ElementsAre(1, 3));
  EXPECT_EQ(outcomes[1].result, Result::kFailed);
  EXPECT_THAT(outcomes[1].message, HasSubstr("killed subcontextd"));
}

TEST_F(DispatcherTest, ALaunchThatMadeItsProcessIsNeverGivenUp) {
  Record& record = step_table_->Claim(1, 1);
  record.progress.attempts = 200;
  record.progress.pid = 77;
  EXPECT_EQ(RunAll({LaunchStep(1)})[0].pid, 77);
}

TEST_F(DispatcherTest, LaunchesKeepTheirOrder) {
  Ids ids(300);
  std::iota(ids.begin(), ids.end(), 0);
  std::vector<model::Step> steps;
  for (const uint64_t id : ids) steps.push_back(LaunchStep(id));
  // Without ReplaceHungLaunchers, and so without new threads.
  const auto call = dispatcher_->Submit(steps);
  AwaitBegun(ids.size());
  const std::lock_guard lock(mutex_);
  EXPECT_EQ(begun_, ids);
}

TEST_F(DispatcherTest, HungLaunchesAreOvertaken) {
  hanging_ = {1, 2, 3};
  const auto call =
      dispatcher_->Submit({LaunchStep(1), LaunchStep(2), LaunchStep(3), LaunchStep(4)});
  EXPECT_THAT(Collect(call, 1), ElementsAre(Field(&model::Outcome::id, 4)));
}

TEST_F(DispatcherTest, AMalformedStepFails) {
  const auto outcomes = RunAll({CommandStep(model::kStepSlots), {.id = 1}});
  EXPECT_THAT(outcomes, testing::Each(Field(&model::Outcome::result, Result::kFailed)));
  EXPECT_THAT(begun_, ElementsAre());
}

}  // namespace
}  // namespace splinit::subcontextd
