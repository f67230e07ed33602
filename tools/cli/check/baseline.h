// The findings of an earlier run, so that only new ones are reported.
//
// A finding is known by its file's name below the checked folder, its code, and its message without
// the line numbers and counts in it. So lines may move, and so may the checkout. Those that the
// earlier run only counted are known for as long as there are no more of them.
#pragma once

#include <map>
#include <string>
#include <vector>

#include "lib/os/status.h"
#include "protocol/common.model.h"

namespace splinit::check {

// How many findings have each severity and code.
using Tally = std::map<std::pair<model::Severity, std::string>, size_t>;

// Starts a line of the text output that counts findings: "not shown: 2 notes [CODE]".
inline constexpr std::string_view kNotShown = "not shown: ";

class Baseline {
 public:
  Baseline() = default;
  // `path` holds what `splinit check` printed, as text or as JSON.
  static absl::StatusOr<Baseline> Read(const std::string& path);

  // Removes the known ones, each as often as it was found before. Files' names start with `folder`;
  // where that is empty, only their last part counts.
  void RemoveFrom(std::vector<model::Finding>& findings, const std::string& folder);
  // For what is left of all folders' findings.
  void RemoveCountedFrom(std::vector<model::Finding>& findings) const;

 private:
  absl::Status ReadFile(const std::string& path);
  absl::Status ParseText(std::string_view content);
  absl::Status ParseJson(std::string_view content);
  void Add(model::Finding finding);
  bool Take(const model::Finding& finding, const std::string& folder, bool on_same_line);

  std::multimap<std::string, model::Finding> known_;  // By code and message.
  Tally counted_;
};

}  // namespace splinit::check
