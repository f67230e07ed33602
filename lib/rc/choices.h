// Arguments that are one of a few words.
#pragma once

#include <string>
#include <string_view>

#include "lib/os/status.h"
#include "lib/text/hints.h"

namespace splinit::rc {

template <typename Value>
struct Choice {
  std::string_view name;
  Value value;
};

template <typename Value, size_t kCount>
const Choice<Value>* FindChoice(std::string_view word, const Choice<Value> (&choices)[kCount]) {
  for (const Choice<Value>& choice : choices) {
    if (choice.name == word) return &choice;
  }
  return nullptr;
}

// The error lists the choices.
template <typename Value, size_t kCount>
absl::StatusOr<Value> Choose(std::string_view word, const Choice<Value> (&choices)[kCount],
                             std::string_view kind) {
  if (const auto* choice = FindChoice(word, choices)) return choice->value;
  std::string names;
  for (size_t i = 0; i < kCount; ++i) {
    names += i == 0 ? "" : i + 1 == kCount ? " or " : ", ";
    names += choices[i].name;
  }
  return Invalid("unknown ", kind, " ", text::Quoted(word), "; write ", names);
}

}  // namespace splinit::rc
