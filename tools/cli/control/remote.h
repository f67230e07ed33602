// How a command reaches a running system: from inside, by `--socket`, or by `--via`.
#pragma once

#include <functional>
#include <memory>
#include <string>

#include "protocol/client/client.h"
#include "tools/cli/command.h"

namespace splinit::cli {

// Connects at the first call, so a command that reads a file instead needs no system.
using RemoteAction = std::function<absl::StatusOr<int>(client::Client&)>;

// Adds `--socket` and `--via` to `command`, and makes it run `action`. An InvalidArgument from that
// is a wrong call. `waiter` is that of the client.
Command WithRemote(Command command, RemoteAction action, client::Waiter waiter = nullptr);

// Runs the client's callbacks until the system ends or the user interrupts.
absl::StatusOr<int> FollowForever(client::Client& client);

}  // namespace splinit::cli
