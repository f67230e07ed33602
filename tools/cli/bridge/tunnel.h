// Many byte streams over one serial line, between `splinit vm` and `splinit bridge --port`.
//
// Either end opens a channel by sending a request, and each end ties the channel to a source and a
// sink. A sender stops when a window of bytes is unacknowledged, so a stalled channel holds up no
// other. The guest begins with a greeting, on which both ends drop every channel, and ignores the
// line until the host has repeated it: so a new bridge finds the start of a frame.
#pragma once

#include <poll.h>

#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "lib/os/status.h"
#include "lib/os/unique_fd.h"

namespace splinit::cli {

// The first word of a request.
namespace tunnel_request {
inline constexpr char kControl[] = "control";  // A connection to the control socket.
// Then "terminal" or "pipes", "ROWS COLUMNS", the environment, an empty word, and a command. The
// channel carries lines of "signal NUMBER" and "size ROWS COLUMNS" in, and the exit status out.
inline constexpr char kRun[] = "run";
// The guest opens these two for that command.
inline constexpr char kInputAndOutput[] = "stdio";
inline constexpr char kErrors[] = "stderr";
}  // namespace tunnel_request

class Tunnel {
 public:
  enum class Role { kHost, kGuest };
  using Request = std::vector<std::string>;

  // Either may be invalid. They need not be non-blocking.
  struct Ends {
    static Ends BothWays(os::UniqueFd fd);
    os::UniqueFd source;
    os::UniqueFd sink;
    bool shuts_down =
        false;  // The sink shares a socket with the source, so closing it is not enough.
  };

  // `accept` answers the other end's requests. The guest's greeting waits for the host.
  Tunnel(Role role, int line, std::function<Ends(const Request&)> accept);

  // Whether the greeting is done. Open channels only then.
  bool greeted() const { return greeted_; }
  uint32_t Open(const Request& request, Ends ends);
  // Ends the source as soon as it has nothing more to give at once.
  void Drain(uint32_t channel);
  // Whether the source has ended, and the other end has written out all of it.
  bool IsDelivered(uint32_t channel) const;
  bool has_unsent_frames() const { return !outgoing_.empty(); }

  // Sleeps until the line, a channel or one of `others` is ready, and moves what can be moved.
  // Fails when the line is closed or garbled.
  absl::Status Turn(std::vector<pollfd>& others);

  static std::string EncodeRequest(const Request& request);
  static Request DecodeRequest(std::string_view bytes);

 private:
  enum class Frame : uint16_t { kGreeting = 0x5347, kOpen, kData, kEnd, kWritten, kRefused };

  struct Channel {
    Ends ends;
    size_t unacknowledged = 0;
    std::string unwritten;
    bool draining = false;
    bool peer_ended = false;
  };

  static std::string EncodeFrame(Frame kind, uint32_t channel, std::string_view payload);
  void Send(Frame kind, uint32_t channel, std::string_view payload = "");
  void Attach(uint32_t id, Ends ends);
  absl::Status ReadLine();
  void WriteLine();
  absl::Status Receive(Frame kind, uint32_t id, std::string_view payload);
  void ReadSource(uint32_t id, Channel& channel, bool ready);
  void WriteSink(uint32_t id, Channel& channel);

  int line_;
  std::function<Ends(const Request&)> accept_;
  uint32_t next_channel_;         // Odd for the guest.
  std::string awaited_greeting_;  // The guest's own, until it has come back.
  bool greeted_ = false;
  std::string incoming_;
  std::deque<std::string> outgoing_;
  std::map<uint32_t, Channel> channels_;
};

}  // namespace splinit::cli
