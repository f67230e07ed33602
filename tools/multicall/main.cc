// Everything that runs on a device is this one executable. It acts as the name that it is called
// by, or, under any name, as `FILE --as NAME [ARG...]`. No other code knows all the programs.

#include <unistd.h>

#include <cstdio>

#include "init-core/engine/main.h"
#include "init-core/first_stage/first_stage.h"
#include "init-core/pid1/main.h"
#include "lib/ipc/link.h"
#include "lib/os/files.h"
#include "propertyd/main.h"
#include "subcontextd/main.h"
#include "tools/cli/main/device.h"
#include "tools/toolbox/main.h"
#include "ueventd/main.h"
#include "ueventd/relay.h"

using namespace splinit;  // NOLINT(google-build-using-namespace)

namespace {

void RunIfDaemon(std::string_view name) {
  if (name == "init-engine") engine::Main();
  if (name == "propertyd") propertyd::Main();
  if (name == "subcontextd") subcontextd::Main();
  if (name == "ueventd") ueventd::Main();
}

void EnterDaemon(std::string_view name) {
  if (name == ipc::kRelayName) return ueventd::ForkRelay();
  RunIfDaemon(name);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc > 2 && std::string_view(argv[1]) == ipc::kActAsOption) {
    argc -= 2;
    argv += 2;
  }
  const std::string name = argc > 0 ? os::Basename(argv[0]) : "";
  RunIfDaemon(name);
  if (name == "splinit") return cli::DeviceMain(argc, argv);
  if (toolbox::AnswersTo(name)) return toolbox::Main(argc, argv);

  // A kernel or a container's runtime may call it anything.
  if (argc > 0 && (name == "init" || getpid() == 1)) {
    const bool is_later_stage = argc > 1 && pid1::IsStage(argv[1]);
    first_stage::CompleteIfAndroids(argc, argv);
    return is_later_stage ? pid1::Main(argc, argv, EnterDaemon) : first_stage::Main(argc, argv);
  }
  // The host tool knows this executable by the first line.
  std::fputs(
      "This is splinit's multi-call executable.\n"
      "usage: FILE --as NAME [ARG...], or call it through a link that has the name\n"
      "names: init init-engine propertyd subcontextd ueventd splinit toolbox\n",
      stderr);
  return 2;
}
