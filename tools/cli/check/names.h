#pragma once

#include <algorithm>
#include <set>
#include <string>
#include <vector>

#include "lib/text/hints.h"
#include "tools/cli/check/config.h"

namespace splinit::check {

// Names of services, classes or events as scripts write them. One that holds a property stands for
// all that it could expand to.
class Names {
 public:
  void Add(const std::string& word) { (IsLiteral(word) ? literal_ : variable_).insert(word); }

  bool MayInclude(const std::string& name) const {
    return literal_.contains(name) || std::ranges::any_of(variable_, [&](const auto& word) {
             return MayExpandTo(word, name);
           });
  }

  // "; did you mean ...?", or nothing. It gives up on scripts in which everything is misspelt.
  std::string Suggest(std::string_view name) {
    compared_ += literal_.size();
    if (compared_ > 1'000'000) return "";
    return text::Hint(name, std::vector<std::string_view>(literal_.begin(), literal_.end()));
  }

 private:
  std::set<std::string> literal_;
  std::set<std::string> variable_;
  size_t compared_ = 0;
};

}  // namespace splinit::check
