// A client of splinit's control protocol (control.capnp), in plain structs and absl::Status.
//
// Calls block. When the engine restarts, the client connects again, renews its subscriptions and
// repeats the call. A set or a request to a service has its effect once. The restart of a daemon is
// not repeated if it may have arrived: it gives Aborted. Unavailable means that the system cannot
// be reached.
//
// Callbacks run inside calls and inside Dispatch, and must not call the client. A client belongs to
// one thread, which must not be running a KJ event loop of its own.
#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "protocol/control.model.h"

namespace splinit::client {

// Gives a connected stream socket, which the client then owns. Called for each new connection.
using Connector = std::function<absl::StatusOr<int>()>;

// Sleeps until `fd` may be readable. An error abandons the call and becomes its result.
using Waiter = std::function<absl::Status(int fd)>;

// Connects to a Unix socket: by default, that of the system that the caller runs in.
Connector SocketConnector(std::string path = "/dev/socket/splinit");

struct Configuration {
  model::Scripts scripts;
  std::vector<model::Variable> environment;
};

struct Reloaded {
  bool applied = false;
  std::vector<model::Finding> findings;
};

// A timeline, and the system at its end.
struct Trace {
  model::Timeline timeline;
  std::optional<model::Snapshot> system;
};

class Client {
 public:
  // Connects at the first call.
  explicit Client(Connector connector = SocketConnector(), Waiter waiter = nullptr);
  ~Client();

  // The release of splinit at the other end.
  absl::StatusOr<std::string> Release();
  absl::StatusOr<model::Status> GetStatus();
  absl::StatusOr<Configuration> GetConfiguration();
  absl::StatusOr<model::Timeline> GetTimeline();
  // One property, or all for an empty name.
  absl::StatusOr<std::vector<model::Property>> GetProperties(const std::string& name);
  // The kept output of one service, or of all for an empty name.
  absl::StatusOr<std::vector<model::LogChunk>> GetLog(const std::string& service);
  // The timeline, status, scripts and properties together. It leaves the evidence empty.
  absl::StatusOr<Trace> GetTrace();
  // A missing file is no error here, but one in the result.
  absl::StatusOr<model::FilePart> ReadFile(const std::string& path, uint64_t offset, uint32_t size);

  absl::Status SetProperty(const std::string& name, const std::string& value);
  // `verb` is "start", "stop", "restart" or that of another ctl.* message.
  absl::Status Request(const std::string& verb, const std::string& name);
  absl::StatusOr<Reloaded> Reload();
  absl::StatusOr<model::DaemonStatus> RestartDaemon(const model::DaemonRestart& restart);
  absl::Status SetLogLevel(const std::vector<model::Daemon>& daemons, uint8_t level);

  // Subscriptions last as long as the client. After a restart of the engine, a watcher is told the
  // present again.
  absl::Status Watch(const model::WatchFilter& filter,
                     std::function<void(const model::Notice&)> callback);
  // The kept output, then what is written from now on.
  absl::Status FollowLog(const std::string& service,
                         std::function<void(const model::LogChunk&)> callback);
  absl::Status Monitor(std::function<void(const model::Message&)> callback);

  // Sleeps until something arrives, and runs the callbacks.
  absl::Status WaitAndDispatch();
  // For an event loop of your own: call Dispatch when `fd` is readable. Ask for `fd` each time.
  int fd() const;
  absl::Status Dispatch();

 private:
  class Session;
  std::unique_ptr<Session> session_;
};

// A trace file's content.
std::string EncodeWholeTrace(const Trace& trace);
absl::StatusOr<Trace> DecodeWholeTrace(const std::string& bytes);
// The same for its timeline alone.
std::string EncodeTrace(const model::Timeline& timeline);
absl::StatusOr<model::Timeline> DecodeTrace(const std::string& bytes);

}  // namespace splinit::client
