// PID 1's state on its way through an exec: protocol/handover.capnp in a memory file.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "lib/os/status.h"
#include "lib/os/unique_fd.h"
#include "protocol/handover.model.h"

namespace splinit::pid1 {

// `init resume_upgrade FD ARG...` goes on as PID 1. `init rehearse_upgrade`, a child of PID 1, only
// shows that this build runs and can read the state.
inline constexpr char kResumeStage[] = "resume_upgrade";
inline constexpr char kRehearseStage[] = "rehearse_upgrade";

absl::StatusOr<model::Handover> DecodeHandover(std::string_view bytes);
absl::StatusOr<os::UniqueFd> SaveHandover(const model::Handover& state);
// The descriptors that it names are closed again by the next exec.
absl::StatusOr<model::Handover> LoadHandover(int file);

// Replaces this process with `build`, a descriptor of an executable. Returns only if that fails,
// and has then changed nothing.
absl::Status ExecWithHandover(int build, const model::Handover& state,
                              const std::vector<std::string>& boot_arguments);

// The stage `rehearse_upgrade`.
absl::Status Rehearse();

}  // namespace splinit::pid1
