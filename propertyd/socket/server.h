// Accepts clients and gathers their requests, without ever waiting for one.
//
// A request that is whole when its connection is accepted goes straight to the handler. Any other
// connection is a slow client. Slow clients have a time limit and share a budget of descriptors and
// bytes; when that runs out, the user who holds the most loses a connection.
#pragma once

#include <array>
#include <map>
#include <string>

#include "lib/os/clock.h"
#include "propertyd/socket/client.h"

namespace splinit::propertyd {

class Server {
 public:
  static constexpr size_t kMaxSlowClients = 512;
  static constexpr size_t kMaxSlowClientBytes = size_t{1} << 20;
  static constexpr os::Nanos kRequestTimeout = 5 * os::kSecond;

  // The sockets listen, do not block, and stay the caller's. Only root and system reach the second,
  // which may be -1.
  Server(RequestHandler& handler, int public_socket, int system_socket,
         os::Nanos timeout = kRequestTimeout);

  // Readable when Turn has something to do.
  int fd() const { return epoll_.get(); }
  // Does a bounded amount of work. False once there is none left.
  bool Turn();

  // Leaves new clients of the public socket waiting. Shutdown and service control go on.
  void Pause(bool paused);

 private:
  struct Listener {
    int socket = -1;
    bool watched = false;
  };
  struct SlowClient {
    Client client;
    std::string bytes;
    os::Nanos deadline = 0;
  };
  using SlowClients = std::map<int, SlowClient>;

  void WatchListeners();
  void Accept(int listener);
  // True when the client has been served or turned away.
  bool Receive(Client& client, std::string& bytes);
  void Resume(SlowClients::iterator slow_client);
  void Admit(Client client, std::string bytes);
  SlowClient Remove(SlowClients::iterator slow_client);
  void KeepWithinBudget();
  void OnTimer();
  void SetTimer(os::Nanos deadline);
  void Watch(int operation, int fd) const;

  RequestHandler& handler_;
  const os::Nanos timeout_;
  os::UniqueFd epoll_;
  os::UniqueFd timer_;
  std::array<Listener, 2> listeners_;
  bool paused_ = false;
  bool out_of_descriptors_ = false;

  SlowClients slow_clients_;
  // What each user's slow clients hold, in bytes, with a flat charge for a connection.
  std::map<uid_t, size_t> charges_;
  size_t slow_client_bytes_ = 0;
};

}  // namespace splinit::propertyd
