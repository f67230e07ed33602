#include "tools/cli/image/android.h"

#include "lib/os/files.h"

namespace splinit::cli {
namespace {

// A stand-in is reached by a link.
bool HasOwnProgram(const Layout& layout, const std::string& path) {
  const LayoutEntry* entry = layout.Find(path);
  return entry != nullptr && entry->kind == LayoutEntry::Kind::kFile &&
         os::Basename(layout.Resolve(path)) == os::Basename(path);
}

}  // namespace

bool IsAndroid(const Layout& layout) { return HasOwnProgram(layout, "/system/bin/servicemanager"); }

std::vector<std::string> AndroidModules(const Layout& layout) {
  if (!IsAndroid(layout)) return {};
  return {kBinderModule, "configfs", "fuse", "loop"};
}

void ReplaceFstabs(Layout& layout, const std::string& fstab) {
  std::vector<std::string> paths;
  for (const auto& [path, entry] : layout.entries()) {
    const std::string folder = os::Dirname(path);
    if (entry.kind == LayoutEntry::Kind::kFile && os::Basename(path).starts_with("fstab.") &&
        (folder == "/" || folder.ends_with("/etc"))) {
      paths.push_back(path);
    }
  }
  for (const std::string& path : paths) {
    layout.Remove(path);
    layout.AddText(path, fstab);
  }
  // The vendor's labels name the board's disks too.
  constexpr char kContexts[] = "/system/etc/selinux/plat_file_contexts";
  auto contexts = layout.Read(kContexts);
  if (!contexts.ok()) return;
  for (const char* name : {"metadata", "misc", "userdata"})
    *contexts += Cat("\n/dev/block/by-name/", name, " u:object_r:", name, "_block_device:s0\n");
  layout.Replace(layout.Resolve(kContexts),
                 {.kind = LayoutEntry::Kind::kText, .mode = 0644, .source = *std::move(contexts)});
}

void LeaveApexesToTheBoot(Layout& layout) {
  if (HasOwnProgram(layout, "/system/bin/apexd")) layout.MakeEmptyFolder("/apex");
}

}  // namespace splinit::cli
