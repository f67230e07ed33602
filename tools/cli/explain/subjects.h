// What `why` can explain, a file for each. They give nothing if there is no such thing.
#pragma once

#include <optional>
#include <string>

#include "tools/cli/explain/reasons.h"

namespace splinit::cli {

std::optional<Explanation> ExplainService(const SystemFacts& facts, const std::string& name);
std::optional<Explanation> ExplainDaemon(const SystemFacts& facts, const std::string& name);
std::optional<Explanation> ExplainProperty(const SystemFacts& facts, const std::string& name);
std::optional<Explanation> ExplainEvent(const SystemFacts& facts, const std::string& name);
std::optional<Explanation> ExplainPath(const SystemFacts& facts, const std::string& given);
// One that is defined in a file which an import would have loaded.
std::optional<Explanation> ExplainUnloadedService(const SystemFacts& facts,
                                                  const std::string& name);
// What the boot waits for, and what has failed.
Explanation ExplainBoot(const SystemFacts& facts);

}  // namespace splinit::cli
