// What a service's failures mean for the system: `critical`, `reboot_on_failure`, `updatable`.
#pragma once

#include "init-core/engine/heart/machine.h"

namespace splinit::engine {

// For every start that fails and every exit but a clean one. `how` follows the service's name.
void OnServiceFailure(Machine& machine, const model::Service& service, const std::string& how);

// For such a failure of a service that will be restarted without having been asked to.
void CountCrash(Machine& machine, model::Service& service, const std::string& how);

}  // namespace splinit::engine
