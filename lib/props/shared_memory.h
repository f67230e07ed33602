// The reading side of layout.h, for any number of threads. An area is mapped when it is first
// needed; after that a read makes no system call and never waits for the writer.
//
// The C library is built on this, so it uses nothing from the C++ run-time library. C++ programs
// use props::Reader.
#pragma once

#include <ctime>

#include "lib/props/layout.h"
#include "lib/props/property_info.h"

namespace splinit::props {

class SharedMemory {
 public:
  using Visitor = void (*)(const Record* record, void* cookie);

  // Returns 0 or an errno. The other methods need it to have succeeded.
  int Open(const char* directory);
  void Close();
  bool is_open() const { return serial_area_.data != nullptr; }

  // Null if there is no such property, or if this process may not read its area.
  const Record* Find(std::string_view name) const;
  // Copies the value and its NUL to `value`, which has kValueSize bytes. Returns its serial.
  uint32_t Read(const Record& record, char* value) const;
  void ForEach(Visitor visit, void* cookie) const;

  // Changes with every property.
  const Word& serial() const { return static_cast<const AreaHeader*>(serial_area_.data)->serial; }
  const PropertyInfo& info() const { return info_; }

  // Sleeps while `serial` is `seen`. False if `timeout`, which may be null, ran out first.
  static bool Wait(const Word& serial, uint32_t seen, const timespec* timeout);

 private:
  struct File {
    void* data = nullptr;
    size_t size = 0;
  };
  struct AreaSlot {
    std::atomic<AreaHeader*> area;
    std::atomic<size_t> size;
    std::atomic<bool> unreadable;
  };

  int Map(const char* name, size_t least_size, File& file, const char* suffix = "") const;
  uint32_t area_count() const { return 2 * info_.context_count(); }
  const AreaHeader* Area(uint32_t number) const;
  const AreaHeader* MapArea(uint32_t number) const;
  const AreaHeader* AreaIfReadable(uint32_t number) const;

  char* directory_ = nullptr;
  File info_file_;
  File index_;
  File serial_area_;
  PropertyInfo info_;
  AreaSlot* areas_ = nullptr;
};

}  // namespace splinit::props
