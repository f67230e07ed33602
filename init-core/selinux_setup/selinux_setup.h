// The stage between the first and the second: from the kernel's domain to init's.
#pragma once

#include <string>
#include <vector>

#include "lib/os/status.h"
#include "lib/selinux/file_contexts.h"

namespace splinit::selinux_setup {

// Loads the system's policy and enforces it, so that the next exec
// of /system/bin/init enters init's domain. With no SELinux or no policy it says so and succeeds.
// A policy that is there but does not load is an error.
absl::Status LoadPolicy(const std::vector<std::string>& boot_arguments);

// For the exec into init's domain, which may not use the nodes in /dev until they have their
// labels: leads the standard descriptors to SELinux's own null device.
void LeaveUnlabelledStreams();

// What the first stage made could get no label then. Android's policy leaves this to init's domain.
absl::Status LabelFirstStageFiles(const selinux::FileContexts& contexts);

// Labels the sockets and mounts that the second stage has made, before any daemon starts.
void LabelSecondStageFiles(const selinux::FileContexts& contexts);

}  // namespace splinit::selinux_setup
