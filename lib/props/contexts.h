// property_contexts: lines of `NAME CONTEXT [prefix|exact [TYPE...]]`.
//
//   std::vector<ContextRule> rules = ParseContexts(bytes, path).rules;  // Of every partition.
//   const std::string trie = SerializeContexts(rules, findings);
//   CheckType(PropertyInfo(trie.data()).TypeOf(name), value);
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "protocol/common.model.h"

namespace splinit::props {

inline constexpr char kDefaultContext[] = "u:object_r:default_prop:s0";

struct ContextRule {
  model::Location where;
  std::string name;
  std::string context;
  std::string type;  // Empty to keep that of a shorter prefix.
  bool exact = false;
};

struct ContextsFile {
  std::vector<ContextRule> rules;  // Without the lines that have an error.
  std::vector<model::Finding> findings;
};

// `path` only goes into the results. The findings' codes: unreadable-file, bad-property-context,
// exact-prefix.
ContextsFile ParseContexts(std::string_view bytes, const std::string& path);

// The content of `property_info`. Of two rules for one name the first counts, and the second gives
// the finding duplicate-property-context.
std::string SerializeContexts(const std::vector<ContextRule>& rules,
                              std::vector<model::Finding>& findings);

}  // namespace splinit::props
