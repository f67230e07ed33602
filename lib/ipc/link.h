// What PID 1 and its daemons agree on besides protocol/link.capnp.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace splinit::ipc {

inline constexpr int kLinkFd = 3;

// Where ueventd may use no socket of init's, this process takes its link. ueventd then inherits its
// shelf, and finds PID 1's arguments in the variable, one a line.
inline constexpr char kRelayName[] = "ueventd-relay";
inline constexpr char kBootArgumentsVariable[] = "SPLINIT_BOOT_ARGUMENTS";
inline constexpr int kShelfFd = 4;

// Of all that PID 1 holds for the daemons and hands over in an upgrade. See handover.capnp.
inline constexpr uint32_t kStateVersion = 1;

// `FILE --as NAME` runs that program of the multi-call executable, whatever the file is called.
inline constexpr char kActAsOption[] = "--as";

// In the environment of the daemon that launches services: CLONE_PARENT gives them its parent.
inline constexpr char kNeedsInitAsParent[] = "SPLINIT_NEEDS_INIT_AS_PARENT";

// Among PID 1's arguments, it precedes each word of a container's command.
inline constexpr std::string_view kCommandWord = "splinit.command=";
// In the engine's environment, it precedes each of a container's variables.
inline constexpr std::string_view kContainerVariable = "SPLINIT_CONTAINER_";

// Among the descriptors that the engine deposits, it marks the services' output FIFOs.
inline constexpr char kKeptOutputPrefix[] = "output:";

// The descriptors in a Welcome. One that the place does not allow is left out.
namespace descriptor {
// For each daemon: an epoll descriptor that is readable while work waits for it.
inline constexpr char kInbox[] = "inbox";
// For the engine.
inline constexpr char kControlSocket[] = "control-socket";
inline constexpr char kHostControlSocket[] = "host-control-socket";
inline constexpr char kEngineState[] = "engine-state";
inline constexpr char kDefaultRoot[] = "default-root";  // "/" of the default mount namespace.
// For the engine and subcontextd.
inline constexpr char kOutputDirectory[] = "output-directory";
// For subcontextd.
inline constexpr char kStepTable[] = "step-table";
inline constexpr char kBootstrapNamespace[] = "bootstrap-namespace";
inline constexpr char kKallsyms[] = "kallsyms";
// For subcontextd and ueventd.
inline constexpr char kDefaultNamespace[] = "default-namespace";
// For propertyd.
inline constexpr char kPropertySocket[] = "property-socket";
inline constexpr char kSystemPropertySocket[] = "system-property-socket";
inline constexpr char kPropertyState[] = "property-state";
// For ueventd.
inline constexpr char kUeventSocket[] = "uevent-socket";
inline constexpr char kUeventState[] = "uevent-state";
// In place of those two, and in no Welcome.
inline constexpr char kShelf[] = "shelf";
}  // namespace descriptor

// The value of the last "key=value" among PID 1's arguments.
inline std::optional<std::string> FindBootArgument(const std::vector<std::string>& arguments,
                                                   std::string_view key) {
  std::optional<std::string> value;
  for (const std::string& argument : arguments) {
    if (argument.starts_with(key) && argument[key.size()] == '=') {
      value = argument.substr(key.size() + 1);
    }
  }
  return value;
}

}  // namespace splinit::ipc
