#include "init-core/pid1/handover.h"

#include <sys/mman.h>

#include "lib/ipc/link.h"
#include "lib/os/c_strings.h"
#include "lib/os/files.h"
#include "lib/os/sockets.h"
#include "protocol/handover.convert.h"
#include "protocol/link.convert.h"

namespace splinit::pid1 {
namespace {

void SetDescriptorFlags(const model::Handover& state, int flags) {
  const auto set = [flags](int fd) {
    if (fd > 0) fcntl(fd, F_SETFD, flags);
  };
  set(state.previous_build);
  for (const model::HandedDaemon& daemon : state.daemons) set(daemon.last_good_build);
  for (const model::HeldDescriptor& held : state.descriptors) set(held.descriptor);
}

absl::StatusOr<model::Handover> ReadHandover(int file) {
  if (lseek(file, 0, SEEK_SET) != 0) return ErrnoError("cannot read the state of PID 1");
  ASSIGN_OR_RETURN(const std::string bytes, os::ReadAll(file));
  return DecodeHandover(bytes);
}

}  // namespace

absl::StatusOr<model::Handover> DecodeHandover(std::string_view bytes) {
  auto state = wire::Decode<wire::Handover>(bytes);
  if (!state || state->version == 0) return Invalid("the state of PID 1 is damaged");
  if (state->version > ipc::kStateVersion) {
    return Invalid("the state of PID 1 has version ", state->version,
                   ", and this build reads up to ", ipc::kStateVersion,
                   "; it takes a reboot to go back to this build");
  }
  return *std::move(state);
}

absl::StatusOr<os::UniqueFd> SaveHandover(const model::Handover& state) {
  os::UniqueFd file(memfd_create("handover", MFD_CLOEXEC));
  if (!file.valid()) return ErrnoError("cannot make a memory file");
  RETURN_IF_ERROR(os::WriteAll(file.get(), wire::Encode<wire::Handover>(state)));
  return file;
}

absl::StatusOr<model::Handover> LoadHandover(int file) {
  ASSIGN_OR_RETURN(model::Handover state, ReadHandover(file));
  SetDescriptorFlags(state, FD_CLOEXEC);
  return state;
}

absl::Status ExecWithHandover(int build, const model::Handover& state,
                              const std::vector<std::string>& boot_arguments) {
  ASSIGN_OR_RETURN(const os::UniqueFd file, SaveHandover(state));
  std::vector<std::string> words = {state.installed_program, kResumeStage, Cat(file.get())};
  words.insert(words.end(), boot_arguments.begin(), boot_arguments.end());
  fcntl(file.get(), F_SETFD, 0);
  SetDescriptorFlags(state, 0);
  fexecve(build, os::CStrings(words).data(), environ);
  absl::Status failure = ErrnoError("cannot exec it");
  SetDescriptorFlags(state, FD_CLOEXEC);
  return failure;
}

absl::Status Rehearse() {
  const auto welcome = os::ReceivePacket(ipc::kLinkFd);
  if (!welcome.ok() || welcome->fds.size() != 1) {
    return Invalid("only splinit's PID 1 starts this stage; try: splinit restart init");
  }
  const absl::Status read = ReadHandover(welcome->fds[0].get()).status();
  const model::ToInit answer{model::Rehearsed{Cat(read.message())}};
  RETURN_IF_ERROR(os::SendPacket(ipc::kLinkFd, wire::Encode<wire::ToInit>(answer)));
  // PID 1 takes the file from this process, and then ends it.
  return os::ReceivePacket(ipc::kLinkFd).status();
}

}  // namespace splinit::pid1
