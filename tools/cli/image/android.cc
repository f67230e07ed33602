#include "tools/cli/image/android.h"

#include "absl/strings/str_replace.h"
#include "lib/os/files.h"
#include "lib/text/lines.h"

namespace splinit::cli {
namespace {

// A stand-in is reached by a link.
bool HasOwnProgram(const Layout& layout, const std::string& path) {
  const LayoutEntry* entry = layout.Find(path);
  return entry != nullptr && entry->kind == LayoutEntry::Kind::kFile &&
         os::Basename(layout.Resolve(path)) == os::Basename(path);
}

std::string PatternOfApex(const std::string& name) {
  return "/system/apex/" + absl::StrReplaceAll(name, {{".", "\\."}});
}

// Those that are about the APEX `name`, moved to `folder`.
std::string EntriesOfApex(const std::string& table, const std::string& name,
                          const std::string& folder) {
  const std::string pattern = PatternOfApex(name);
  std::string entries;
  for (const text::Line& line : text::ContentLines(table)) {
    if (line.text.starts_with(pattern + "/") || line.text.starts_with(pattern + "("))
      entries += Cat(PatternOfApex(folder), line.text.substr(pattern.size()), "\n");
  }
  return entries;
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

std::string RestoreBuildTable(std::string table, const std::vector<std::string>& apex_folders) {
  // The last match wins, and sorting has put /system's default behind every entry such as
  // "/(product|system/product)/lib".
  const size_t fallback = table.find("\n/system(/.*)? ");
  const size_t nested = table.find("|system/");
  if (fallback != std::string::npos && nested < fallback) {
    const std::string line = table.substr(fallback + 1, table.find('\n', fallback + 1) - fallback);
    table.erase(fallback + 1, line.size());
    table.insert(table.rfind('\n', nested) + 1, line);
  }
  // com.android.vndk.current has the entries of com.android.vndk.
  std::string variants;
  for (const std::string& folder : apex_folders) {
    if (EntriesOfApex(table, folder, folder).empty())
      variants += EntriesOfApex(table, folder.substr(0, folder.rfind('.')), folder);
  }
  return table + variants;
}

}  // namespace splinit::cli
