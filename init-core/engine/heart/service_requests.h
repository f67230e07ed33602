// Requests that name a service, from rc files and as "ctl.*" messages alike.
#pragma once

#include "init-core/engine/heart/services.h"

namespace splinit::engine {

// `verb` is what follows "ctl.", or "enable". On success the order's waiter has been held, if there
// is anything to wait for.
absl::Status RequestService(Machine& machine, std::string_view verb, const std::string& name,
                            const Order& order);

// Answers the order's waiter in any case.
void OnControlMessage(Machine& machine, std::string_view verb, const std::string& name,
                      const Order& order);

absl::StatusOr<model::Service*> DefinedService(Machine& machine, const std::string& name);
void AskForColdboot(Machine& machine);

}  // namespace splinit::engine
