// The record of what happened, in bounded memory: all of the boot, and the latest of the rest.
#pragma once

#include "init-core/engine/heart/machine.h"

namespace splinit::engine {

void Record(Machine& machine, model::Span span);
void ReportFailedCommand(Machine& machine, const model::Location& where, std::string_view command,
                         std::string_view cause);
void ReportSkipped(Machine& machine, const model::Location& where, std::string_view keyword,
                   std::string_view reason);

// A command as it could be written in an rc file.
std::string CommandText(const std::vector<std::string>& args);

}  // namespace splinit::engine
