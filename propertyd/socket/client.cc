#include "propertyd/socket/client.h"

#include <cstring>

#include "lib/props/layout.h"

namespace splinit::propertyd {
namespace {

template <typename Number>
bool TakeNumber(std::string_view& bytes, Number& number) {
  if (bytes.size() < sizeof number) return false;
  std::memcpy(&number, bytes.data(), sizeof number);
  bytes.remove_prefix(sizeof number);
  return true;
}

ParsedRequest::State TakeString(std::string_view& bytes, std::string_view& text) {
  uint32_t length = 0;
  if (!TakeNumber(bytes, length)) return ParsedRequest::kIncomplete;
  if (length > props::kMaxStringLength) return ParsedRequest::kMalformed;
  if (length > bytes.size()) return ParsedRequest::kIncomplete;
  text = bytes.substr(0, length);
  bytes.remove_prefix(length);
  return ParsedRequest::kComplete;
}

// The last byte of the field counts as a NUL, whatever it is.
std::string_view FixedString(std::string_view bytes, size_t offset, size_t size) {
  const std::string_view field = bytes.substr(offset, size - 1);
  return field.substr(0, field.find('\0'));
}

}  // namespace

void Client::Reply(props::Code code, std::string_view text) {
  props::Reply reply;
  reply.code = code;
  size_t size = sizeof reply.code;
  if (command == props::Command::kSetOnce || command == props::Command::kOrigin) {
    reply.length = text.copy(reply.text, sizeof reply.text);
    size = offsetof(props::Reply, text) + reply.length;
  }
  if (command != props::Command::kSetFixed) {
    send(socket.get(), &reply, size, MSG_DONTWAIT | MSG_NOSIGNAL);
  }
  socket.Reset();
}

ParsedRequest ParseRequest(std::string_view bytes) {
  using props::Command;
  ParsedRequest request;
  if (!TakeNumber(bytes, request.command)) return request;
  request.error = props::Code::kReadData;
  switch (request.command) {
    case Command::kSetFixed:
      if (bytes.size() < props::kFixedNameSize + props::kValueSize) break;
      request.name = FixedString(bytes, 0, props::kFixedNameSize);
      request.value = FixedString(bytes, props::kFixedNameSize, props::kValueSize);
      request.state = ParsedRequest::kComplete;
      break;
    case Command::kSetOnce:
      if (!TakeNumber(bytes, request.token)) break;
      [[fallthrough]];
    case Command::kSet:
      request.state = TakeString(bytes, request.name);
      if (request.state == ParsedRequest::kComplete)
        request.state = TakeString(bytes, request.value);
      break;
    case Command::kOrigin:
      request.state = TakeString(bytes, request.name);
      break;
    default:
      request.state = ParsedRequest::kMalformed;
      request.error = props::Code::kInvalidCommand;
  }
  return request;
}

}  // namespace splinit::propertyd
