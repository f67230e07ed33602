// The entries of file_contexts, ranked and matched as libselinux does it.
//
// libselinux tries a path against every expression of its top folder, which takes most of a phone's
// coldboot. Here an entry is tried only if the path has its fixed beginning, and the two commonest
// forms, PATH and PATH(/.*)?, need no expression.
#pragma once

#include <sys/types.h>

#include <array>
#include <atomic>
#include <deque>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/node_hash_set.h"
#include "lib/os/status.h"

struct pcre2_real_code_8;

namespace splinit::selinux {

// Once it is filled, it is safe to use from several threads.
class LabelTable {
  struct Entry;

 public:
  using Selection = std::vector<const Entry*>;
  using Digest = std::array<uint8_t, 20>;

  // `type` is one of S_IFMT, or 0 for any. Fails if `expression` is none.
  absl::Status Add(std::string_view expression, mode_t type, std::string_view context);
  bool empty() const { return entries_.empty(); }

  // The most specific entry among a file's names. Empty if there is none.
  std::string_view Lookup(std::string_view path, mode_t type,
                          const std::vector<std::string>& aliases) const;
  // The entries that match `path`, or may match a longer one. Those of a file are among its
  // folder's.
  Selection Reaching(std::string_view path) const;
  static Selection Reaching(std::string_view path, Selection among);
  // What Android keeps in the attribute security.sehash of a folder that these reach.
  static Digest DigestOf(Selection entries);

 private:
  struct Entry {
    enum Form : uint8_t { kPath, kTree, kExpression };
    ~Entry();
    bool Matches(std::string_view path, bool partly) const;

    std::string expression;
    std::string start;  // Every path that it matches has this beginning.
    std::string_view context;
    mode_t type = 0;
    uint32_t rank = 0;          // The highest one that matches wins.
    uint16_t fixed_length = 0;  // Up to the first special character.
    Form form = kPath;
    mutable std::atomic<pcre2_real_code_8*> code = nullptr;  // Compiled at its first use.
  };

  const Entry* Best(std::string_view path, mode_t type) const;

  std::deque<Entry> entries_;
  absl::node_hash_set<std::string> contexts_;
  // By their `start`, up to its last slash.
  absl::flat_hash_map<std::string_view, Selection> by_folder_;
};

}  // namespace splinit::selinux
