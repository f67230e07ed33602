// The steps of a check, in their order. Each is in the file of its subject.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "tools/cli/check/activation.h"
#include "tools/cli/check/config.h"
#include "tools/cli/check/options.h"

namespace splinit::check {

absl::StatusOr<std::vector<Config>> CollectInputs(const Options& options);
// Reads one more file into the config, or says why it cannot.
void AddFile(Config& config, const std::string& name, FileKind kind);
void ReadAll(Config& config, const Options& options);

void CheckLayoutOfScripts(Config& config);
void CheckCommands(Config& config);
void CheckServices(Config& config, const Activations& activations);
void CheckEvents(Config& config, const Activations& activations);
void CheckProperties(Config& config, const Options& options);
void CheckPrograms(Config& config, const Activations& activations);
void CheckPolicy(Config& config);
void AdjustSeverities(Config& config, const Activations& activations);
void CheckAgainstStock(Config& config);

// The word that a parser's message is about.
std::string_view FirstQuoted(std::string_view message);
// Whether the message suggests a name that is a slip of the finger away from `word`.
bool SuggestsASlip(std::string_view message, std::string_view word);
std::string_view UnknownOwnerIn(const model::Finding& finding);

}  // namespace splinit::check
