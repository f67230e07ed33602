// A connection to the property socket, and the request that it brings (lib/props/request.h).
#pragma once

#include <sys/socket.h>

#include <string_view>

#include <functional>
#include "lib/os/unique_fd.h"
#include "lib/props/request.h"

namespace splinit::propertyd {

struct Client {
  // Sends what `command` calls for, without waiting, and hangs up.
  void Reply(props::Code code, std::string_view text = "");

  os::UniqueFd socket;
  ucred credentials{};
  props::Command command = props::Command::kSet;
  uint64_t token = 0;
};

// Points into the bytes that it came from.
struct ParsedRequest {
  enum State { kIncomplete, kComplete, kMalformed };

  State state = kIncomplete;
  // Unless it is complete: the answer, should nothing more arrive.
  props::Code error = props::Code::kReadCommand;
  props::Command command = props::Command::kSet;
  uint64_t token = 0;
  std::string_view name;
  std::string_view value;
};

ParsedRequest ParseRequest(std::string_view bytes);

class RequestHandler {
 public:
  virtual ~RequestHandler() = default;
  virtual void Serve(Client client, std::string_view name, std::string_view value) = 0;
  // While this holds, new clients should be left waiting in the socket's queue.
  virtual bool is_backed_up() const = 0;

  // is_backed_up() has become false.
  std::function<void()> on_room = [] {};
};

}  // namespace splinit::propertyd
