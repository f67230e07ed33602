// What keeps one of a tree's programs from running here, and so gets it a stand-in.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "lib/elf/libraries.h"
#include "lib/rc/arguments.h"
#include "tools/cli/system/system.h"

namespace splinit::cli {

// The EM_* values that this machine runs by itself.
std::vector<uint16_t> HostMachines();

// What the system will run on. As it stands, that is the sandbox.
struct Platform {
  bool has_kernel = false;      // Its own, with devices and binder.
  bool runs_android = false;    // Without one: whether to try the programs that need no binder.
  bool lacks_hardware = false;  // With one: whether to do without the programs that need a phone.
  std::vector<uint16_t> machines = HostMachines();
};

enum class Obstacle {
  kNone,
  kMissing,
  kPlaceholder,  // The dump has its name, but not its content.
  kOtherProcessor,
  kLacksLibrary,  // The dump has left out its loader or one of its libraries.
  kNeedsAndroid,  // It is linked against bionic, and expects binder and the other drivers.
  kScript,        // Its interpreter or the programs that it calls cannot run.
  kNeedsDevice,
  kWouldIdle,  // A `sleep` that holds the queue, or a shell on a console that nobody types on.
  kAsked,      // `--play`.
};
// To follow a count: "12 missing".
std::string_view DescribeObstacle(Obstacle obstacle);

class ProgramInspector {
 public:
  ProgramInspector(const System& system, const Platform& platform);

  // What the file at `path` cannot get past, whatever it is called with. A fault that a device
  // would meet too, such as a lost #! line, is no obstacle: the boot is to show it.
  Obstacle OfFile(const std::string& path) { return Inspect(path, 0); }
  // For a shell and its arguments.
  Obstacle OfShellCall(const rc::Arguments& args);
  // The tree's shell and toolbox. Without them, no script that was written for them can run.
  bool tools_can_run() const { return tools_can_run_; }

 private:
  Obstacle Inspect(const std::string& path, int depth);
  Obstacle InspectBinary(const std::string& path, std::string_view head);
  bool IsOfTheHardware(const std::string& path) const;
  bool CallsOnlyWhatCannotRun(std::string_view script, int depth);

  const System& system_;
  const Layout& layout_;
  const Platform& platform_;
  elf::LibraryFinder libraries_;
  bool tools_can_run_ = true;
};

// The EM_* value in the first bytes of a little-endian ELF file; else 0.
uint16_t MachineOf(std::string_view head);
bool IsShell(const std::string& program);
// The first bytes of a file of the layout. Empty if there is none.
std::string ReadLayoutHead(const Layout& layout, const std::string& path);

}  // namespace splinit::cli
