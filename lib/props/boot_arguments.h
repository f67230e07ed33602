// What the bootloader, or whoever started PID 1, says about this boot.
//
// The sources, strongest first: PID 1's arguments, the device tree, the kernel's command line and
// bootconfig. A file `hardware` in the device tree counts as "androidboot.hardware".
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace splinit::props {

struct BootArgument {
  std::string name;
  std::string value;   // Empty for a word without '='.
  const char* source;  // Such as "kernel command line".
};

class BootArguments {
 public:
  // PID 1's arguments alone.
  explicit BootArguments(const std::vector<std::string>& init_arguments = {});
  // Also the kernel's sources, from `root` + "/proc".
  static BootArguments Read(const std::vector<std::string>& init_arguments,
                            const std::string& root = "");
  // Read on a kernel of our own. In a container, the kernel's sources are the host's, and left out.
  static BootArguments ForThisPlace(const std::vector<std::string>& init_arguments);

  // By whole name, such as "androidboot.slot_suffix" or "root".
  std::optional<std::string> Find(std::string_view name) const;
  // The value of "androidboot." + `key`, or `fallback` if that is missing or empty.
  std::string Android(std::string_view key, std::string_view fallback = "") const;

  // The first of a name counts. PID 1's arguments come last one first, so a later one wins.
  const std::vector<BootArgument>& all() const { return arguments_; }

 private:
  std::vector<BootArgument> arguments_;
};

}  // namespace splinit::props
