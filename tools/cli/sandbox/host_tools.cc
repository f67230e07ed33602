#include "tools/cli/sandbox/host_tools.h"

namespace splinit::cli {

absl::StatusOr<bool> AddHostTools(System& system, const Platform& platform, bool replaces_shell) {
  ProgramInspector inspector(system, platform);
  if (inspector.tools_can_run()) return false;
  const std::string shell = system.layout.Resolve("/system/bin") + "/sh";
  replaces_shell = replaces_shell && inspector.OfFile(shell) != Obstacle::kNone;

  // They are what a tree without programs would be given.
  const std::string folder = "/system/bin";
  Layout bare;
  RETURN_IF_ERROR(bare.Complete(/*outline=*/false));
  for (const auto& [path, original] : bare.Below(folder)) {
    LayoutEntry entry = original;
    if (entry.kind == LayoutEntry::Kind::kLink) entry.source.replace(0, folder.size(), kHostTools);
    system.layout.Add(kHostTools + path.substr(folder.size()), std::move(entry));
  }
  if (replaces_shell) {
    system.layout.Replace(shell,
                          {.kind = LayoutEntry::Kind::kLink, .source = Cat(kHostTools, "/sh")});
  }
  return true;
}

}  // namespace splinit::cli
