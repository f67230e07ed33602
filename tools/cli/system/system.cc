#include "tools/cli/system/system.h"

#include "lib/os/files.h"
#include "lib/os/log.h"

namespace splinit::cli {

std::string System::NameOfSource(const std::string& source) const {
  for (const auto& [folder, name] : unpacked) {
    if (source == folder) return name;
    if (os::IsBelow(source, folder)) return Cat(name, ":", source.substr(folder.size()));
  }
  return source;
}

void System::PrintDecisions() const {
  for (const std::string& line : decisions) os::LogInfo(line);
}

}  // namespace splinit::cli
