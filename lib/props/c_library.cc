// Links into C programs, so it uses nothing from the C++ run-time library.

#include <cutils/properties.h>
#include <sys/system_properties.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <cstring>

#include "lib/os/paths.h"
#include "lib/props/booleans.h"
#include "lib/props/request.h"
#include "lib/props/shared_memory.h"

namespace splinit::props {
namespace {

// Android's functions take no handle. Without a lock, they also work in the child of a fork.
std::atomic<SharedMemory*> process_memory;

const SharedMemory* OpenProcessMemory() {
  const int saved_errno = errno;
  auto* memory = static_cast<SharedMemory*>(std::calloc(1, sizeof(SharedMemory)));
  SharedMemory* none = nullptr;
  char directory[sizeof os::kSpareRuntimeRoot + sizeof kDirectory];
  stpcpy(stpcpy(directory, os::RuntimeRoot()), kDirectory);
  if (memory != nullptr &&
      (memory->Open(directory) != 0 || !process_memory.compare_exchange_strong(none, memory))) {
    memory->Close();
    std::free(memory);
  }
  errno = saved_errno;
  return process_memory;
}

// Null while the system has no properties.
const SharedMemory* ProcessMemory() {
  const SharedMemory* memory = process_memory.load(std::memory_order_acquire);
  return memory != nullptr ? memory : OpenProcessMemory();
}

const Record& AsRecord(const prop_info* property) {
  return *reinterpret_cast<const Record*>(property);
}

int ErrnoFor(Code code) {
  switch (code) {
    case Code::kReadOnly:
      return EROFS;
    case Code::kInvalidName:
    case Code::kInvalidValue:
      return EINVAL;
    case Code::kPermissionDenied:
      return EACCES;
    default:
      return EIO;
  }
}

int64_t GetInteger(const char* key, int64_t fallback, int64_t lowest, int64_t highest) {
  char value[kValueSize];
  if (key == nullptr || __system_property_get(key, value) == 0) return fallback;
  const int saved_errno = errno;
  errno = 0;
  char* end = nullptr;
  const int64_t number = std::strtoll(value, &end, 0);
  const bool fits = errno == 0 && end != value && number >= lowest && number <= highest;
  errno = saved_errno;
  return fits ? number : fallback;
}

}  // namespace

#pragma GCC visibility push(default)
extern "C" {

int __system_property_get(const char* name, char* value) {
  const SharedMemory* memory = ProcessMemory();
  const Record* record = memory != nullptr ? memory->Find(name) : nullptr;
  if (record != nullptr) return memory->Read(*record, value) >> Record::kLengthShift;
  value[0] = '\0';
  return 0;
}

int __system_property_set(const char* name, const char* value) {
  Reply reply;
  const int error =
      Ask(nullptr, Command::kSetOnce, name != nullptr ? name : "", value ? value : "", reply);
  if (error == 0 && reply.code == Code::kSuccess) return 0;
  errno = error != 0 ? error : ErrnoFor(reply.code);
  return -1;
}

const prop_info* __system_property_find(const char* name) {
  const SharedMemory* memory = ProcessMemory();
  return memory != nullptr ? reinterpret_cast<const prop_info*>(memory->Find(name)) : nullptr;
}

void __system_property_read_callback(const prop_info* property,
                                     void (*callback)(void*, const char*, const char*, uint32_t),
                                     void* cookie) {
  const Record& record = AsRecord(property);
  if (IsReadOnly(record.name())) {
    // Callers keep this pointer, which on Android is to the shared memory too.
    const char* long_value = record.long_value();
    callback(cookie, record.name(), long_value ? long_value : record.value, record.serial);
    return;
  }
  char value[kValueSize];
  const uint32_t serial = ProcessMemory()->Read(record, value);
  callback(cookie, record.name(), value, serial);
}

int __system_property_read(const prop_info* property, char* name, char* value) {
  if (name != nullptr) {
    const size_t length = strnlen(AsRecord(property).name(), PROP_NAME_MAX - 1);
    std::memcpy(name, AsRecord(property).name(), length);
    name[length] = '\0';
  }
  return ProcessMemory()->Read(AsRecord(property), value) >> Record::kLengthShift;
}

int __system_property_foreach(void (*callback)(const prop_info*, void*), void* cookie) {
  const SharedMemory* memory = ProcessMemory();
  if (memory == nullptr) return -1;
  auto call = [=](const Record* record) {
    callback(reinterpret_cast<const prop_info*>(record), cookie);
  };
  memory->ForEach(
      [](const Record* record, void* to) { (*static_cast<decltype(call)*>(to))(record); }, &call);
  return 0;
}

uint32_t __system_property_serial(const prop_info* property) {
  return AsRecord(property).serial.load(std::memory_order_acquire);
}

uint32_t __system_property_area_serial() {
  const SharedMemory* memory = ProcessMemory();
  return memory != nullptr ? memory->serial().load(std::memory_order_acquire) : ~uint32_t{0};
}

bool __system_property_wait(const prop_info* property, uint32_t old_serial, uint32_t* new_serial,
                            const timespec* relative_timeout) {
  const SharedMemory* memory = ProcessMemory();
  if (memory == nullptr) return false;
  const Word& serial = property != nullptr ? AsRecord(property).serial : memory->serial();
  if (!SharedMemory::Wait(serial, old_serial, relative_timeout)) return false;
  *new_serial = serial.load(std::memory_order_acquire);
  return true;
}

int property_get(const char* key, char* value, const char* default_value) {
  const int length = __system_property_get(key, value);
  if (length > 0 || default_value == nullptr) return length;
  std::snprintf(value, kValueSize, "%s", default_value);
  return std::strlen(value);
}

int8_t property_get_bool(const char* key, int8_t default_value) {
  char value[kValueSize] = "";
  if (key != nullptr) __system_property_get(key, value);
  return ParseBool(value, default_value);
}

int32_t property_get_int32(const char* key, int32_t default_value) {
  return GetInteger(key, default_value, INT32_MIN, INT32_MAX);
}

int64_t property_get_int64(const char* key, int64_t default_value) {
  return GetInteger(key, default_value, INT64_MIN, INT64_MAX);
}

int property_set(const char* key, const char* value) { return __system_property_set(key, value); }

int property_list(void (*callback)(const char*, const char*, void*), void* cookie) {
  struct Listener {
    void (*callback)(const char*, const char*, void*);
    void* cookie;
  } listener{callback, cookie};
  return __system_property_foreach(
      [](const prop_info* property, void* to) {
        __system_property_read_callback(
            property,
            [](void* data, const char* name, const char* value, uint32_t) {
              const auto* target = static_cast<const Listener*>(data);
              target->callback(name, value, target->cookie);
            },
            to);
      },
      &listener);
}

}  // extern "C"
#pragma GCC visibility pop

}  // namespace splinit::props
