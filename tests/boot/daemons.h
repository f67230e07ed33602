// What the tests of PID 1 and its daemons share.
#pragma once

#include "lib/os/status.h"
#include "protocol/names.h"
#include "tests/boot/booted_system.h"

namespace splinit::test {

using model::Daemon;

inline constexpr Daemon kAllDaemons[] = {Daemon::kPropertyd, Daemon::kEngine, Daemon::kSubcontextd,
                                         Daemon::kUeventd, Daemon::kVendorSubcontextd};

// Names the tests of a list of daemons.
struct DaemonRowName {
  std::string operator()(const auto& info) const {
    std::string name = model::DaemonName(info.param);
    std::ranges::replace(name, '-', '_');
    return name;
  }
};

// One of the programs of this folder, for /system/bin.
inline File Helper(const std::string& name) {
  return BuiltProgram("system/bin/" + name, "tests/boot/" + name);
}

// Has PID 1 run a script, which ends by an exec of init, before anything else.
inline void AddInitScript(const Folder& tree, const std::string& script) {
  tree.Add({"init", "#!/system/bin/busybox sh\nset -e; export PATH=/system/bin\n" + script});
}

// A system with these lines can be asked whether it still works.
inline constexpr char kWorksScript[] = R"(
on property:go=*
    exec -- /system/bin/setprop went ${go}
)";

// Takes propertyd, the engine, subcontextd and PID 1.
inline bool Works(BootedSystem& system) {
  const std::string mark = system.Get("went") + "x";
  system.Set("go", mark);
  return system.AwaitProperty("went", mark);
}

// Waits for a successor of the daemon's process `pid`.
inline ProcEntry SuccessorOf(BootedSystem& system, Daemon daemon, int pid) {
  system.AwaitGone(pid);
  return system.ProcessOf(daemon);
}

inline bool AwaitStopped(BootedSystem& system, const ProcEntry& process) {
  return system.Eventually("a stop", [&] { return process.Status("State").starts_with('T'); });
}

}  // namespace splinit::test
