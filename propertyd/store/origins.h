// Who set each property, and the last few values that it had before.
//
// Each set has a stamp, greater than those before it. If Record is cut short, the same call with
// the same stamp finishes it.
#pragma once

#include <sys/types.h>

#include <atomic>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lib/props/layout.h"
#include "propertyd/store/store.h"
#include "protocol/control.model.h"

namespace splinit::propertyd {

// A line of a file, a source with a name, or a process.
struct Source {
  uint32_t label = 0;   // In Origins' table; 0 for a process.
  uint32_t number = 0;  // The line or the pid.
  uint32_t uid = 0;
  char process[16] = "";
};

class Origins {
 public:
  static constexpr size_t kOverriddenKept = 3;

  // All zeros when empty.
  struct Memory {
    struct Current {
      std::atomic<uint64_t> stamp;
      Source source;
      std::atomic<uint32_t> overridden[kOverriddenKept];  // A number in `overridden`, plus one.
    };
    struct Overridden {
      std::atomic<uint64_t> by_stamp;  // 0 while it is being written.
      Source source;
      char value[props::kValueSize];
    };

    std::atomic<uint32_t> labels_size;
    std::atomic<uint32_t> overridden_count;
    char labels[256 << 10];
    Current current[props::Index::kCapacity];
    Overridden overridden[32768];
  };

  explicit Origins(Memory& memory);

  // `line` is 0 for a source that is no file.
  Source Place(std::string_view label, uint32_t line = 0);
  Source Process(pid_t pid, uid_t uid);

  // Call it before the property changes, with its value if it has one.
  void Record(PropertyId id, uint64_t stamp, const Source& source,
              std::optional<std::string_view> old_value);

  // Lines that had no effect. They are kept among the labels, as far as a quarter of those goes.
  void KeepRefusal(const model::Finding& finding);
  std::vector<model::Finding> Refusals() const;

  uint64_t StampOf(PropertyId id) const { return memory_.current[id].stamp; }
  std::string SourceOf(PropertyId id) const { return Describe(memory_.current[id].source); }
  // The latest first.
  std::vector<model::Origin> OverriddenBy(PropertyId id) const;
  std::string Describe(const Source& source) const;

 private:
  Memory::Overridden* RoomForOverridden(Memory::Current& current, uint64_t stamp);

  Memory& memory_;
  std::map<std::string_view, uint32_t> labels_;
  Source last_process_;
  int64_t last_process_at_ = 0;
};

}  // namespace splinit::propertyd
