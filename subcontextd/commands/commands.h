// The handlers of all commands but those in storage_commands.h. See command.h.
#pragma once

#include "lib/os/clock.h"
#include "lib/rc/arguments.h"
#include "subcontextd/commands/command.h"

namespace splinit::subcontextd {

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
absl::Status MountCgroups(const Arguments& args, CommandContext& context);
absl::Status MountDefaultLinkerConfig(const Arguments& args, CommandContext& context);

// kernel_commands.cc
absl::Status SetHostOrDomainName(const Arguments& args, CommandContext& context);
absl::Status Ifup(const Arguments& args, CommandContext& context);
absl::Status Insmod(const Arguments& args, CommandContext& context);
absl::Status Sysclktz(const Arguments& args, CommandContext& context);
absl::Status RestrictKernelPointers(const Arguments& args, CommandContext& context);
absl::Status RandomizeMappings(const Arguments& args, CommandContext& context);

// readahead.cc
absl::Status Readahead(const Arguments& args, CommandContext& context);

}  // namespace splinit::subcontextd
