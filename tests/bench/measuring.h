// What the benchmark's two programs share.
#pragma once

#include <spawn.h>

#include <algorithm>
#include <cstdlib>
#include <string>
#include <vector>

#include "lib/os/clock.h"
#include "lib/os/log.h"

namespace splinit::bench {

using Words = std::vector<std::string>;

// As service.c writes it.
struct Stamp {
  os::Nanos time;
  int64_t pid;
};

inline void Require(bool condition, std::string_view what) {
  if (condition) return;
  os::LogError("benchmark failed: ", what);
  std::exit(1);
}

template <typename T>
T Must(absl::StatusOr<T> result) {
  Require(result.ok(), Std(result.status().message()));
  return *std::move(result);
}
inline void Must(const absl::Status& status) { Require(status.ok(), Std(status.message())); }

inline std::vector<char*> Argv(const Words& words) {
  std::vector<char*> argv;
  argv.reserve(words.size() + 1);
  for (const std::string& word : words) argv.push_back(const_cast<char*>(word.c_str()));
  argv.push_back(nullptr);
  return argv;
}

inline pid_t Spawn(const Words& words, const posix_spawn_file_actions_t* actions = nullptr) {
  pid_t pid = 0;
  Require(posix_spawn(&pid, words[0].c_str(), actions, nullptr, Argv(words).data(), environ) == 0,
          "cannot spawn " + words[0]);
  return pid;
}

inline double Quantile(std::vector<double> values, double fraction) {
  Require(!values.empty(), "nothing was measured");
  std::sort(values.begin(), values.end());
  const double position = fraction * static_cast<double>(values.size() - 1);
  const auto below = static_cast<size_t>(position);
  const double above = values[std::min(below + 1, values.size() - 1)];
  return values[below] + (above - values[below]) * (position - static_cast<double>(below));
}
inline double Median(const std::vector<double>& values) { return Quantile(values, 0.5); }

}  // namespace splinit::bench
