#include "init-core/pid1/daemon_process.h"

#include <sys/syscall.h>
#include <sys/xattr.h>

#include <csignal>

#include "lib/ipc/link.h"
#include "lib/os/c_strings.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/sockets.h"
#include "lib/selinux/selinux.h"
#include "protocol/link.convert.h"

namespace splinit::pid1 {
namespace {

// Follows links.
std::string LabelOf(const char* path) {
  char label[256] = "";
  getxattr(path, "security.selinux", label, sizeof label - 1);
  return label;
}

absl::Status ChooseDomain(const Invocation& invocation) {
  if (invocation.domain.empty()) return absl::OkStatus();
  const bool insists = invocation.insists_on_domain;
  if (!insists && LabelOf(invocation.program.c_str()) != LabelOf("/proc/self/exe")) {
    return absl::OkStatus();
  }
  errno = selinux::SetExecContext(invocation.domain.c_str());
  if (errno == 0 || (errno == EINVAL && !insists)) return absl::OkStatus();
  return ErrnoError("cannot choose the context ", invocation.domain);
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

absl::Status Become(const Invocation& invocation, int link) {
  setsid();
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, nullptr);
  if (dup2(link, ipc::kLinkFd) < 0 || fcntl(ipc::kLinkFd, F_SETFD, 0) != 0) {
    return ErrnoError("cannot pass on the link");
  }
  RETURN_IF_ERROR(ChooseDomain(invocation));
  environ = nullptr;
  for (const std::string& variable : invocation.environment) {
    putenv(const_cast<char*>(variable.c_str()));
  }
  const std::vector<std::string> words = CommandLineOf(invocation);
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

absl::StatusOr<std::unique_ptr<DaemonProcess>> DaemonProcess::Start(const Invocation& invocation) {
  ASSIGN_OR_RETURN(auto link, os::MakeSocketPair(SOCK_SEQPACKET));
  // Not vfork: a program on a dead mount must not hold PID 1.
  const pid_t child = fork();
  if (child < 0) return ErrnoError("cannot fork");
  if (child == 0) {
    os::LogError(Become(invocation, link.second.get()).message());
    _exit(127);
  }
  return std::unique_ptr<DaemonProcess>(new DaemonProcess(child, std::move(link.first)));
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
    kill(child_, signal);
  }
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
