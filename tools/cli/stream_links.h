#pragma once

#include <utility>

namespace splinit::cli {

// The links in /dev that scripts expect, each with its target.
inline constexpr std::pair<const char*, const char*> kStreamLinks[] = {
    {"/dev/fd", "/proc/self/fd"},
    {"/dev/stdin", "/proc/self/fd/0"},
    {"/dev/stdout", "/proc/self/fd/1"},
    {"/dev/stderr", "/proc/self/fd/2"},
};

}  // namespace splinit::cli
