#include "propertyd/service/burst.h"

#include <gtest/gtest.h>

namespace splinit::propertyd {
namespace {

constexpr os::Nanos kMicrosecond = 1000;

// How many of 100 evenly spaced sets may wait.
int CountGathered(Burst burst, os::Nanos spacing) {
  int count = 0;
  for (int i = 0; i < 100; ++i) count += burst.Continues(os::kSecond + i * spacing, false) ? 1 : 0;
  return count;
}

Burst AfterRoundTrips(std::initializer_list<os::Nanos> times) {
  Burst burst;
  for (const os::Nanos time : times) burst.NoteRoundTrip(time);
  return burst;
}

TEST(Burst, BeginsAfterSixteenSets) {
  EXPECT_EQ(CountGathered(AfterRoundTrips({40 * kMicrosecond}), 50 * kMicrosecond), 84);
}

TEST(Burst, IsMeasuredByTheMachinesSpeed) {
  EXPECT_EQ(CountGathered(AfterRoundTrips({40 * kMicrosecond}), 3 * os::kMillisecond), 0);
  EXPECT_EQ(CountGathered(AfterRoundTrips({os::kMillisecond}), 3 * os::kMillisecond), 84);
}

TEST(Burst, TakesNoBusyEngineForASlowMachine) {
  const Burst burst = AfterRoundTrips({os::kSecond, 30 * kMicrosecond, os::kSecond});
  EXPECT_EQ(burst.gather_time(), os::kMillisecond);
}

TEST(Burst, HoldsAChangeBackForFortyMillisecondsAtMost) {
  EXPECT_EQ(AfterRoundTrips({os::kSecond}).gather_time(), 40 * os::kMillisecond);
}

TEST(Burst, EndsWithAnUrgentChange) {
  Burst burst;
  for (int i = 0; i < 20; ++i) burst.Continues(i, false);
  ASSERT_TRUE(burst.Continues(20, false));
  EXPECT_FALSE(burst.Continues(21, true));
  EXPECT_FALSE(burst.Continues(22, false));
}

}  // namespace
}  // namespace splinit::propertyd
