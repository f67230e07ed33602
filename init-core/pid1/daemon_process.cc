#include "init-core/pid1/daemon_process.h"

#include <linux/capability.h>
#include <poll.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <sys/xattr.h>

#include <csignal>

#include "init-core/pid1/own_executable.h"
#include "lib/ipc/link.h"
#include "lib/os/c_strings.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/process.h"
#include "lib/os/sockets.h"
#include "lib/selinux/selinux.h"
#include "lib/selinux/stock_policy.h"
#include "protocol/link.convert.h"

namespace splinit::pid1 {
namespace {

std::string FileOf(const Invocation& invocation) {
  return invocation.build < 0 ? invocation.program : Cat("/proc/self/fd/", invocation.build);
}

bool HasInitsLabel(const Invocation& invocation) {
  char label[256] = "";
  getxattr(FileOf(invocation).c_str(), "security.selinux", label, sizeof label - 1);
  return std::string_view(label).find(":init_exec:") != std::string_view::npos;
}

absl::Status ChooseDomain(const Invocation& invocation) {
  if (invocation.domain.empty()) return absl::OkStatus();
  const bool insists = invocation.insists_on_domain;
  if (!insists && !HasInitsLabel(invocation)) return absl::OkStatus();
  errno = selinux::SetExecContext(invocation.domain.c_str());
  if (errno == 0 || (errno == EINVAL && !insists)) return absl::OkStatus();
  return ErrnoError("cannot choose the context ", invocation.domain);
}

// Android's init runs every program in another domain, and its policy sees to that.
bool MayNotBeExecuted(const Invocation& invocation) {
  return selinux::Withholds(selinux::kOwnExecutable) && HasInitsLabel(invocation) &&
         (invocation.domain.empty() || !selinux::KnowsContext(invocation.domain));
}

// What the daemon would do for itself, if its domain might.
absl::Status PrepareForDomain(const Invocation& invocation) {
  if (invocation.mount_namespace >= 0 && setns(invocation.mount_namespace, CLONE_NEWNS) != 0) {
    return ErrnoError("cannot enter the default mount namespace");
  }
  // Without this capability, it does not try to shrink its bounding set.
  const std::string type = selinux::TypeOf(invocation.domain);
  if (selinux::Withholds(type, type, "capability", "setpcap")) prctl(PR_CAPBSET_DROP, CAP_SETPCAP);
  return absl::OkStatus();
}

std::vector<std::string> CommandLineOf(const Invocation& invocation) {
  std::vector<std::string> words = invocation.wrapper;
  words.push_back(invocation.program);
  if (os::Basename(invocation.program) != invocation.name) {
    words.insert(words.end(), {ipc::kActAsOption, invocation.name});
  }
  words.insert(words.end(), invocation.arguments.begin(), invocation.arguments.end());
  return words;
}

absl::Status Become(Invocation invocation, int link) {
  setsid();
  os::UnblockAllSignals();
  RETURN_IF_ERROR(PrepareForDomain(invocation));
  for (int* fd : {&link, &invocation.shelf, &invocation.build}) {
    if (*fd >= 0 && *fd <= ipc::kShelfFd) *fd = fcntl(*fd, F_DUPFD_CLOEXEC, ipc::kShelfFd + 1);
  }
  const bool has_relay = invocation.shelf >= 0;
  if (dup2(link, ipc::kLinkFd) < 0 || (has_relay && dup2(invocation.shelf, ipc::kShelfFd) < 0))
    return ErrnoError("cannot pass on the link");
  static char* no_variables[] = {nullptr};
  environ = no_variables;
  for (const std::string& variable : invocation.environment) {
    putenv(const_cast<char*>(variable.c_str()));
  }
  const std::vector<std::string> words = CommandLineOf(invocation);
  if (MayNotBeExecuted(invocation)) {
    if (invocation.entry != nullptr && invocation.wrapper.empty() &&
        IsOwnExecutable(FileOf(invocation))) {
      StartAfresh(words, {ipc::kLinkFd});
      invocation.entry(invocation.name);
    }
    if (selinux::IsEnforcing())
      return Invalid("cannot run ", words[0], ": ", selinux::kOwnExecutable.Describe());
  }
  if (has_relay) {
    StartAfresh({ipc::kRelayName},
                {ipc::kLinkFd, ipc::kShelfFd, std::max(invocation.build, ipc::kShelfFd)});
    invocation.entry(ipc::kRelayName);
  }
  RETURN_IF_ERROR(ChooseDomain(invocation));
  if (invocation.build >= 0) {
    fexecve(invocation.build, os::CStrings(words).data(), environ);
    return ErrnoError("cannot run the last good build of ", invocation.name);
  }
  execvp(words[0].c_str(), os::CStrings(words).data());
  return ErrnoError("cannot run ", words[0]);
}

// Empty for messages of which every one counts.
std::string SubjectOf(const model::FromInit& message) {
  if (std::holds_alternative<model::Kept>(message.payload) ||
      std::holds_alternative<model::Exits>(message.payload)) {
    return "";
  }
  const auto* peer = std::get_if<model::Peer>(&message.payload);
  return Cat(message.payload.index(), "/", peer ? static_cast<int>(peer->daemon) : 0);
}

}  // namespace

absl::StatusOr<std::unique_ptr<DaemonProcess>> DaemonProcess::Start(Invocation invocation) {
  ASSIGN_OR_RETURN(auto link, os::MakeSocketPair(SOCK_SEQPACKET));
  // Not vfork: a program on a dead mount must not hold PID 1.
  const pid_t child = fork();
  if (child < 0) return ErrnoError("cannot fork");
  if (child == 0) {
    os::LogError(Become(std::move(invocation), link.second.get()).message());
    _exit(127);
  }
  return std::unique_ptr<DaemonProcess>(new DaemonProcess(child, std::move(link.first)));
}

std::unique_ptr<DaemonProcess> DaemonProcess::Inherit(pid_t child) {
  return std::unique_ptr<DaemonProcess>(new DaemonProcess(child, {}));
}

DaemonProcess::~DaemonProcess() {
  Signal(SIGKILL);
  if (inner_.valid() && child_ != 0) kill(child_, SIGTERM);
}

bool DaemonProcess::Reaped(pid_t pid) {
  if (pid != child_) return inner_.valid() && pid == inner_pid_;
  child_ = 0;
  return !inner_.valid();
}

void DaemonProcess::Follow(pid_t pid) {
  if (pid == child_ || pid <= 1) return;
  inner_.Reset(static_cast<int>(syscall(SYS_pidfd_open, pid, 0)));
  inner_pid_ = pid;
}

void DaemonProcess::Signal(int signal) const {
  if (inner_.valid()) {
    syscall(SYS_pidfd_send_signal, inner_.get(), signal, nullptr, 0);
  } else if (child_ != 0) {
    if (inner_pid_ != 0) kill(inner_pid_, signal);
    if (inner_pid_ == 0 || signal == SIGKILL) kill(child_, signal);
  }
}

bool DaemonProcess::End(os::Nanos deadline) {
  constexpr int kPauseMs = 1;
  Signal(SIGKILL);
  pollfd inner{.fd = inner_.get(), .events = POLLIN};
  do {
    if (!inner_.valid() && waitpid(child_, nullptr, WNOHANG | __WALL) != 0) {
      child_ = 0;
      return true;
    }
    if (poll(&inner, 1, kPauseMs) > 0) return true;
  } while (os::Now() < deadline);
  return false;
}

os::UniqueFd DaemonProcess::OpenExecutable() const {
  return os::UniqueFd(open(Cat("/proc/", pid(), "/exe").c_str(), O_PATH | O_CLOEXEC));
}

std::string DaemonProcess::StatusField(std::string_view name) const {
  const std::string status = os::ReadFile(Cat("/proc/", pid(), "/status")).value_or("");
  const std::string label = Cat("\n", name, ":\t");
  const size_t found = status.find(label);
  if (found == std::string::npos) return "";
  const size_t start = found + label.size();
  return status.substr(start, status.find('\n', start) - start);
}

// A tracer outside our PID namespace shows as pid 0, but its stop still shows.
bool DaemonProcess::IsTraced() const {
  const std::string tracer = StatusField("TracerPid");
  return (!tracer.empty() && tracer != "0") || IsStoppedByTracer();
}

bool DaemonProcess::IsStoppedByTracer() const { return StatusField("State").starts_with('t'); }

void DaemonProcess::Post(const model::FromInit& message, std::vector<int> fds, os::UniqueFd gift) {
  if (!link_.valid()) return;
  std::string subject = SubjectOf(message);
  if (!subject.empty()) {
    std::erase_if(backlog_, [&](const Parcel& parcel) { return parcel.subject == subject; });
  }
  if (gift.valid()) fds.push_back(gift.get());
  backlog_.push_back(
      {std::move(subject), wire::Encode<wire::FromInit>(message), std::move(fds), std::move(gift)});
  Flush();
}

void DaemonProcess::Flush() {
  while (!backlog_.empty()) {
    const Parcel& parcel = backlog_.front();
    const absl::Status sent = os::SendPacket(link_.get(), parcel.bytes, parcel.fds, MSG_DONTWAIT);
    const int error = ErrnoOf(sent);
    if (error == EAGAIN) return;
    if (!sent.ok()) {
      // It would miss this message for ever; its successor is told everything anew.
      if (error != EPIPE && error != ECONNRESET) {
        os::LogError("daemon ", pid(), ": ", sent.message());
        Signal(SIGKILL);
      }
      backlog_.clear();
      return;
    }
    backlog_.pop_front();
  }
}

absl::StatusOr<std::optional<Received>> DaemonProcess::Receive() {
  if (!link_.valid()) return std::nullopt;
  auto packet = os::ReceivePacket(link_.get(), MSG_DONTWAIT);
  // It died with unread input. The kernel says so once, ahead of what it had sent.
  if (ErrnoOf(packet.status()) == ECONNRESET) packet = os::ReceivePacket(link_.get(), MSG_DONTWAIT);
  if (ErrnoOf(packet.status()) == EAGAIN) return std::nullopt;
  if (!packet.ok() || packet->bytes.empty()) {
    link_.Reset();
    backlog_.clear();
    return std::nullopt;
  }
  auto message = wire::Decode<wire::ToInit>(packet->bytes);
  if (!message) return Invalid("it sent something that is no message");
  return Received{std::move(*message), std::move(packet->fds)};
}

}  // namespace splinit::pid1
