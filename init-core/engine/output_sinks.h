// Where `log_to` sends a service's lines. Each of these may block.
#pragma once

#include <string>
#include <string_view>

#include "lib/os/status.h"
#include "protocol/config.model.h"

namespace splinit::engine {

// Takes what it has written off the front of `lines`, of which the last may lack its end.
using OutputSink = absl::Status (*)(const std::string& service, const model::LogDestination& to,
                                    std::string_view& lines);

// A regular file that would outgrow its size becomes PATH.1.
absl::Status WriteToFile(const std::string& service, const model::LogDestination& to,
                         std::string_view& lines);
absl::Status WriteToSyslog(const std::string& service, const model::LogDestination& to,
                           std::string_view& lines);
// A container's console is init's standard error, which its runtime logs.
absl::Status WriteToConsole(const std::string& service, const model::LogDestination& to,
                            std::string_view& lines);

}  // namespace splinit::engine
