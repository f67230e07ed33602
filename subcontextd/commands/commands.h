// The handlers of the commands. Each answers as dispatch/step_status.h says.
//
// A handler runs on a worker thread, in the mount namespace that its step names, with umask 0. It
// may block for as long as it likes, and other handlers may run meanwhile. The engine has expanded
// the arguments and the table has checked their number. A handler caught by the daemon's death is
// run again, so it should tolerate finding its work half done.
#pragma once

#include "lib/os/clock.h"
#include "lib/os/unique_fd.h"
#include "lib/rc/arguments.h"
#include "protocol/subcontextd.model.h"
#include "subcontextd/dispatch/step_status.h"
#include "subcontextd/system/system_state.h"

namespace splinit::subcontextd {

using rc::Arguments;

struct CommandContext {
  os::Place place;
  text::PropertyLookup properties;
  // For `properties`, `events`, `environment` and `warnings`. The rest is filled in afterwards.
  model::Outcome& outcome;
  SystemState* system = nullptr;   // Users, labels and cgroups: see system_state.h.
  uint64_t* checkpoint = nullptr;  // Starts as 0, and lasts from a first attempt to the second.
};

using CommandHandler = absl::Status (*)(const Arguments& args, CommandContext& context);

// Checks the arguments' number, and calls the keyword's handler.
absl::Status RunCommand(const Arguments& args, CommandContext& context);
bool HasHandler(std::string_view keyword);

// file_commands.cc
absl::Status Chmod(const Arguments& args, CommandContext& context);
absl::Status Chown(const Arguments& args, CommandContext& context);
absl::Status Copy(const Arguments& args, CommandContext& context);
absl::Status CopyPerLine(const Arguments& args, CommandContext& context);
absl::Status LoadExports(const Arguments& args, CommandContext& context);
absl::Status Mkdir(const Arguments& args, CommandContext& context);
absl::Status Remove(const Arguments& args, CommandContext& context);
absl::Status Restorecon(const Arguments& args, CommandContext& context);
absl::Status Symlink(const Arguments& args, CommandContext& context);
absl::Status Wait(const Arguments& args, CommandContext& context);
absl::Status Write(const Arguments& args, CommandContext& context);
absl::Status SaveBootReason(const Arguments& args, CommandContext& context);
absl::Status MakeApexDataFolders(const Arguments& args, CommandContext& context);
absl::Status MakeFolder(const rc::MkdirArguments& folder, CommandContext& context);
absl::Status WaitForPath(const std::string& path, os::Nanos timeout);

// mount_commands.cc
absl::Status Mount(const Arguments& args, CommandContext& context);
absl::Status Umount(const Arguments& args, CommandContext& context);
absl::Status MountDefaultLinkerConfig(const Arguments& args, CommandContext& context);

// storage_commands.cc. In a container the tree's folders stand for the partitions.
absl::Status MountAll(const Arguments& args, CommandContext& context);
absl::Status UmountAll(const Arguments& args, CommandContext& context);
absl::Status SwaponAll(const Arguments& args, CommandContext& context);
absl::Status Swapoff(const Arguments& args, CommandContext& context);
absl::Status VerityUpdateState(const Arguments& args, CommandContext& context);

// Detaches itself once `fd` is closed and nothing has it mounted.
struct LoopDevice {
  std::string path;
  os::UniqueFd fd;
};
absl::StatusOr<LoopDevice> AttachLoop(const std::string& file, bool read_only);

// storage_encryption.cc
// Up to Android 14, vold looks for it in the session keyring, which all inherit from PID 1.
absl::Status MakeKeyringForVold(uint64_t sdk);
// For a folder that `mkdir` has made. Does nothing on an unencrypted device.
absl::Status ApplyEncryptionPolicy(const rc::MkdirArguments& mkdir, CommandContext& context);

// cgroup_setup.cc
absl::Status MountCgroups(const Arguments& args, CommandContext& context);

// kernel_commands.cc
absl::Status SetHostOrDomainName(const Arguments& args, CommandContext& context);
absl::Status Ifup(const Arguments& args, CommandContext& context);
absl::Status Insmod(const Arguments& args, CommandContext& context);
absl::Status Sysclktz(const Arguments& args, CommandContext& context);
absl::Status RestrictKernelPointers(const Arguments& args, CommandContext& context);
absl::Status ProbePerfEventHooks(const Arguments& args, CommandContext& context);
absl::Status RandomizeMappings(const Arguments& args, CommandContext& context);

// readahead.cc
absl::Status Readahead(const Arguments& args, CommandContext& context);

}  // namespace splinit::subcontextd
