#include "lib/props/reader.h"

#include <algorithm>

#include "lib/props/booleans.h"

namespace splinit::props {

absl::Status Reader::Open() const {
  if (memory_.is_open()) return absl::OkStatus();
  errno = memory_.Open(directory_.c_str());
  return errno == 0 ? absl::OkStatus() : ErrnoError("cannot read the properties in ", directory_);
}

std::optional<std::string> Reader::Find(std::string_view name) const {
  const Record* record = Ready() ? memory_.Find(name) : nullptr;
  if (record == nullptr) return std::nullopt;
  if (const char* value = record->long_value()) return value;
  char value[kValueSize];
  const uint32_t serial = memory_.Read(*record, value);
  return std::optional<std::string>(std::in_place, value, serial >> Record::kLengthShift);
}

std::string Reader::Get(std::string_view name, std::string_view fallback) const {
  std::optional<std::string> value = Find(name);
  return value && !value->empty() ? *std::move(value) : std::string(fallback);
}

bool Reader::GetBool(std::string_view name) const { return ParseBool(Get(name), false); }

void Reader::ForEach(
    const std::function<void(std::string_view, std::string_view, uint32_t)>& visit) const {
  if (!Ready()) return;
  auto read = [&](const Record& record) {
    char value[kValueSize];
    const uint32_t serial = memory_.Read(record, value);
    const char* long_value = record.long_value();
    visit(record.name(), long_value != nullptr ? long_value : value, serial);
  };
  memory_.ForEach(
      [](const Record* record, void* cookie) { (*static_cast<decltype(read)*>(cookie))(*record); },
      &read);
}

std::string Reader::ContextOf(std::string_view name) const {
  return Ready() ? memory_.info().ContextOf(name) : "";
}

std::string Reader::TypeOf(std::string_view name) const {
  return Ready() ? memory_.info().TypeOf(name) : "";
}

uint32_t Reader::Serial() const {
  return Ready() ? memory_.serial().load(std::memory_order_acquire) : 0;
}

bool Reader::WaitForChange(uint32_t seen_serial) const {
  return Ready() && SharedMemory::Wait(memory_.serial(), seen_serial, nullptr);
}

}  // namespace splinit::props
