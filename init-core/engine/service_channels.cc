#include "init-core/engine/service_channels.h"

#include <sys/stat.h>

#include <cstring>

#include "absl/strings/numbers.h"
#include "init-core/engine/logic/service.h"
#include "lib/ipc/link.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/paths.h"
#include "lib/os/sockets.h"
#include "lib/selinux/selinux.h"
#include "lib/selinux/stock_policy.h"
#include "lib/text/lines.h"

namespace splinit::engine {
namespace {

constexpr int kNotificationsPerTurn = 16;

// A tree may have given init's folder a label of its own.
bool IsWithheldIn(const char* folder, selinux::OptionalAccess access) {
  if (!selinux::HasStockPolicy() || !selinux::IsEnforcing()) return false;
  const std::string type = selinux::TypeOf(selinux::FileLabel(folder));
  access.target = type;
  return selinux::Withholds(access);
}

// sd_notify's format. Nothing if it says nothing that init acts on.
std::optional<model::Notification> ParseNotification(std::string_view text) {
  constexpr size_t kLongestStatus = 256;
  model::Notification notice;
  for (const std::string_view line : text::Split(text, '\n')) {
    const std::string_view value = line.substr(line.find('=') + 1);
    notice.ready |= line == "READY=1";
    notice.watchdog |= line == "WATCHDOG=1";
    if (line.starts_with("STATUS=")) notice.status_text = value.substr(0, kLongestStatus);
    if (line.starts_with("MAINPID=") && !absl::SimpleAtoi(Absl(value), &notice.main_pid))
      notice.main_pid = 0;
  }
  return notice == model::Notification() ? std::nullopt : std::optional(notice);
}

}  // namespace

ServiceChannels::ServiceChannels(int output_directory, const DescriptorSet::SendToInit& send,
                                 OnNotice on_notice)
    : output_directory_(output_directory),
      may_make_fifos_(!IsWithheldIn(os::kOutputDirectory, selinux::kServiceOutput)),
      fifos_(ipc::kKeptOutputPrefix, send),
      sockets_("notify:", send),
      log_(output_directory),
      on_notice_(std::move(on_notice)) {}

absl::Status ServiceChannels::NoRoom(const char* loss) const {
  return Invalid(loss, ": init may open only ", budget_.limit, " files; raise its RLIMIT_NOFILE");
}

absl::Status ServiceChannels::MakeFifo(const std::string& name) {
  // The folder keeps others out. The open mode lets a service of any user reopen /dev/stdout.
  if (mkfifoat(output_directory_, name.c_str(), 0666) != 0 && errno != EEXIST) {
    return ErrnoError("cannot make a FIFO for its output");
  }
  ASSIGN_OR_RETURN(os::UniqueFd fifo, os::Open(name, O_RDWR | O_NONBLOCK, 0, output_directory_));
  if (fifo.get() >= budget_.for_output()) return NoRoom("its output is not kept");
  return fifos_.Add(name, std::move(fifo));
}

absl::Status ServiceChannels::MakeSocket(const std::string& service) {
  if (IsWithheldIn(os::kNotifyDirectory, selinux::kNotifySockets))
    return Invalid(selinux::kNotifySockets.Describe());
  // Anyone may send; the system decides whom to believe.
  ASSIGN_OR_RETURN(os::UniqueFd socket, os::BindSocket(NotifyPath(os::RuntimeRoot(), service),
                                                       SOCK_DGRAM | SOCK_NONBLOCK, 0666));
  if (socket.get() >= budget_.for_readiness()) return NoRoom("it cannot report READY=1");
  const int on = 1;
  setsockopt(socket.get(), SOL_SOCKET, SO_PASSCRED, &on, sizeof on);
  return sockets_.Add(service, std::move(socket));
}

void ServiceChannels::Prepare(const std::string& service, const std::string& output, bool notify) {
  const auto succeeded = [&service](const absl::Status& status) {
    if (!status.ok()) os::LogError("service '", service, "': ", status.message());
    return status.ok();
  };
  // The service would block on a FIFO that nobody reads.
  if (may_make_fifos_ && !output.empty() && fifos_.Find(output) < 0 &&
      !succeeded(MakeFifo(output))) {
    unlinkat(output_directory_, output.c_str(), 0);
  }
  if (notify && sockets_.Find(service) < 0) succeeded(MakeSocket(service));
}

void ServiceChannels::Deposit() {
  fifos_.Deposit();
  sockets_.Deposit();
}

void ServiceChannels::Recover(const model::Kept& kept, std::vector<os::UniqueFd>& fds) {
  for (size_t i = 0; i < std::min(kept.names.size(), fds.size()); ++i) {
    fifos_.Recover(kept.names[i], fds[i]);
    sockets_.Recover(kept.names[i], fds[i]);
  }
}

void ServiceChannels::Remove(const std::string& service) {
  fifos_.Remove(service);
  log_.Remove(service);
  sockets_.Remove(service);
  unlink(NotifyPath(os::RuntimeRoot(), service).c_str());
}

std::vector<model::LogChunk> ServiceChannels::TakeOutput() {
  std::vector<model::LogChunk> chunks;
  for (const std::string& name : fifos_.Readable()) log_.Take(name, fifos_.Find(name), chunks);
  return chunks;
}

bool ServiceChannels::ReadNotifications() {
  const std::vector<std::string> names = sockets_.Readable();
  for (const std::string& name : names) ReadNotificationsOf(name);
  return !names.empty();
}

void ServiceChannels::ReadNotificationsOf(const std::string& service) {
  for (int turn = 0; turn < kNotificationsPerTurn && sockets_.Find(service) >= 0; ++turn) {
    char text[4096];
    // Room for the credentials alone, so that descriptors sent along are dropped.
    alignas(cmsghdr) char control[CMSG_SPACE(sizeof(ucred))];
    iovec data{text, sizeof text};
    msghdr message{.msg_iov = &data,
                   .msg_iovlen = 1,
                   .msg_control = control,
                   .msg_controllen = sizeof control};
    // It leaves the socket only when its effect is saved.
    const ssize_t size = recvmsg(sockets_.Find(service), &message, MSG_PEEK);
    if (size < 0) return;
    const cmsghdr* header = CMSG_FIRSTHDR(&message);
    auto notice = ParseNotification(std::string_view(text, size));
    if (notice && header != nullptr && header->cmsg_type == SCM_CREDENTIALS) {
      ucred sender{};
      std::memcpy(&sender, CMSG_DATA(header), sizeof sender);
      notice->name = service;
      notice->uid = sender.uid;
      notice->pid = sender.pid;
      notice->process_group = sender.pid > 0 ? getpgid(sender.pid) : 0;
      on_notice_(*notice);
    }
    recv(sockets_.Find(service), nullptr, 0, 0);
  }
}

}  // namespace splinit::engine
