// Reads properties from shared memory, without asking propertyd.
//
// A Reader can be made before propertyd has published anything: until then it finds no property,
// and each call tries to open the files again. Threads may share one once Open has succeeded.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "lib/os/clock.h"
#include "lib/os/paths.h"
#include "lib/os/status.h"
#include "lib/props/shared_memory.h"

namespace splinit::props {

class Reader {
 public:
  explicit Reader(std::string directory = std::string(os::RuntimeRoot()) + kDirectory)
      : directory_(std::move(directory)) {}
  Reader(const Reader&) = delete;
  Reader& operator=(const Reader&) = delete;
  ~Reader() { memory_.Close(); }

  // Only needed to learn why the properties cannot be read.
  absl::Status Open() const;

  std::optional<std::string> Find(std::string_view name) const;
  // As on Android, `fallback` also stands in for an empty value.
  std::string Get(std::string_view name, std::string_view fallback = "") const;
  bool GetBool(std::string_view name) const;
  // In no particular order. A property's serial changes each time that it is set.
  void ForEach(const std::function<void(std::string_view name, std::string_view value,
                                        uint32_t serial)>& visit) const;

  // From property_contexts, whether or not the property exists.
  std::string ContextOf(std::string_view name) const;
  std::string TypeOf(std::string_view name) const;

  // Changes with every set.
  uint32_t Serial() const;
  // False if the properties cannot be read.
  bool WaitForChange(uint32_t seen_serial) const;

 private:
  bool Ready() const { return memory_.is_open() || memory_.Open(directory_.c_str()) == 0; }

  std::string directory_;
  mutable SharedMemory memory_;
};

}  // namespace splinit::props
