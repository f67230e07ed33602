// Debian's BusyBox knows nothing of SELinux, so these two stand in for `ls -Z` and its chcon.
#include "lib/os/log.h"
#include "lib/selinux/selinux.h"
#include "tools/toolbox/applets.h"

namespace splinit::toolbox {

int GetFileCon(Arguments arguments) {
  if (arguments.empty()) return kWrongCall;
  int status = 0;
  for (const std::string_view path : arguments) {
    if (const std::string label = selinux::FileLabel(std::string(path)); !label.empty()) {
      Print(path, "\t", label, "\n");
    } else {
      os::LogError(ErrnoError("no label on ", path).message());
      status = 1;
    }
  }
  return status;
}

int Chcon(Arguments arguments) {
  if (arguments.size() < 2 || arguments[0].find(':') == std::string_view::npos) return kWrongCall;
  int status = 0;
  for (const std::string_view path : arguments.subspan(1)) {
    const absl::Status set = selinux::SetFileLabel(std::string(path), std::string(arguments[0]));
    if (set.ok()) continue;
    os::LogError(set.message());
    status = 1;
  }
  return status;
}

}  // namespace splinit::toolbox
