// The two ways in which a service speaks to the engine: its output, and NOTIFY_SOCKET.
#pragma once

#include "init-core/engine/descriptor_budget.h"
#include "init-core/engine/descriptor_set.h"
#include "init-core/engine/output_log.h"
#include "protocol/engine_state.model.h"

namespace splinit::engine {

class ServiceChannels {
 public:
  using OnNotice = std::function<void(const model::Notification&)>;

  ServiceChannels(int output_directory, const DescriptorSet::SendToInit& send, OnNotice on_notice);

  // Makes what the launch will need, once for each service. Deposit must follow.
  void Prepare(const std::string& service, const std::string& output, bool notify);
  void Deposit();
  void Recover(const model::Kept& kept, std::vector<os::UniqueFd>& fds);
  void Remove(const std::string& service);

  int output_poll_fd() const { return fifos_.poll_fd(); }
  // Moves it into the log, and gives a copy.
  std::vector<model::LogChunk> TakeOutput();
  const OutputLog& log() const { return log_; }

  int notify_poll_fd() const { return sockets_.poll_fd(); }
  bool ReadNotifications();
  void ReadNotificationsOf(const std::string& service);

 private:
  absl::Status MakeFifo(const std::string& name);
  absl::Status MakeSocket(const std::string& service);
  absl::Status NoRoom(const char* loss) const;

  const DescriptorBudget budget_;
  const int output_directory_;
  const bool may_make_fifos_;
  DescriptorSet fifos_;
  DescriptorSet sockets_;
  OutputLog log_;
  const OnNotice on_notice_;
};

}  // namespace splinit::engine
