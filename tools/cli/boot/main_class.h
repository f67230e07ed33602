#pragma once

#include <string>
#include <vector>

#include "protocol/config.model.h"
#include "protocol/control.model.h"

namespace splinit::cli {

// Whether `class_start main` has run.
bool HasMainClassStarted(const model::Status& status, const model::Timeline& timeline);

// Why it has not, a line for each of the nearest causes. `scripts` are those in force.
std::vector<std::string> WhyNoMainClass(const model::Scripts& scripts, const model::Status& status,
                                        const model::Timeline& timeline,
                                        const std::vector<model::Property>& properties);

}  // namespace splinit::cli
