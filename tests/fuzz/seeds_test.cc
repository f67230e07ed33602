#include <gtest/gtest.h>

#include <random>

#include "tests/fuzz/targets.h"

namespace splinit::fuzz {
namespace {

// A seed that the parser no longer accepts would leave the fuzzer at its first check.
TEST(FuzzTargets, AcceptTheirSeedsAndSurviveDamagedOnes) {
  std::mt19937 random(1);
  for (const Target& target : AllTargets()) {
    size_t rejected = target.run("") ? 0 : 1;
    for (const std::string& seed : target.seeds) {
      EXPECT_TRUE(target.run(seed)) << target.name;
      for (int round = 0; round < 100; ++round) {
        std::string damaged = seed;
        for (int i = 0; i < 3; ++i) damaged[random() % seed.size()] = static_cast<char>(random());
        if (round % 4 == 0) damaged.resize(random() % seed.size());
        rejected += target.run(damaged) ? 0 : 1;
      }
    }
    EXPECT_GT(rejected, 0) << target.name;
  }
}

}  // namespace
}  // namespace splinit::fuzz
