// The protocol of the property socket: one request for each connection, in the machine's byte
// order. A string is a 32-bit length and that many bytes.
//
//   command         request                            reply
//   kSetFixed       name[32], value[92]                none: the connection closes
//   kSet            name, value                        code
//   kSetOnce        64-bit token, name, value          code, the reason for a refusal
//   kOrigin         name                               code, a line for each origin
//
// The first two are Android's. A client whose kSetOnce goes unanswered sends it again with the
// same token, and the set still happens once.
//
// The C library is built on this, so it uses nothing from the C++ run-time library.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace splinit::props {

enum class Command : uint32_t {
  kSetFixed = 1,
  kSet = 0x00020001,
  kSetOnce = 0x53500001,
  kOrigin = 0x53500002,
};

enum class Code : uint32_t {
  kSuccess = 0,
  kReadCommand = 0x04,
  kReadData = 0x08,
  kReadOnly = 0x0b,
  kInvalidName = 0x10,
  kInvalidValue = 0x14,
  kPermissionDenied = 0x18,
  kInvalidCommand = 0x1b,
  kControlFailed = 0x20,
  kSetFailed = 0x24,
};

inline constexpr size_t kFixedNameSize = 32;
inline constexpr size_t kMaxStringLength = 0xffff;

struct Reply {
  Code code;
  uint32_t length;
  char text[4088];
};

// Sends kSetOnce or kOrigin and waits for the reply, across restarts of propertyd. Returns 0 or an
// errno. A null `socket_path` stands for the system's.
int Ask(const char* socket_path, Command command, std::string_view name, std::string_view value,
        Reply& reply);

}  // namespace splinit::props
