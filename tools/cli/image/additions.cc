#include "tools/cli/image/additions.h"

#include "lib/host/tools.h"
#include "lib/os/files.h"
#include "lib/selinux/policy_files.h"
#include "lib/text/decode.h"
#include "lib/text/lines.h"

namespace splinit::cli {
namespace {

constexpr char kDiskToolsFolder[] = "/system/lib/e2fsprogs";
constexpr char kVendorModulesFolder[] = "/vendor/lib/modules";

LayoutEntry HostFileEntry(std::string source, mode_t mode) {
  return {.kind = LayoutEntry::Kind::kFile, .mode = mode, .source = std::move(source)};
}

absl::Status AddDiskTool(Layout& layout, const std::string& name) {
  const std::string path = "/system/bin/" + name;
  const auto found = layout.entries().find(Cat(layout.Resolve("/system/bin"), "/", name));
  // BusyBox's mke2fs makes only ext2.
  if (found != layout.entries().end() && found->second.source != "/system/bin/busybox")
    return absl::OkStatus();
  if (found != layout.entries().end()) layout.Remove(std::string(found->first));

  ASSIGN_OR_RETURN(const std::string program, host::FindTool(name));
  ASSIGN_OR_RETURN(const std::string libraries, host::RunTool({"ldd", program}));
  std::string loader;
  for (const text::Line& line : text::ContentLines(libraries)) {
    const size_t start = line.text.find('/');
    if (start == std::string_view::npos) continue;
    const std::string library(line.text.substr(start, line.text.rfind(" (") - start));
    const std::string copy = Cat(kDiskToolsFolder, "/", os::Basename(library));
    layout.Add(copy, HostFileEntry(library, 0755));
    if (start == 0) loader = copy;
  }
  layout.Add(Cat(kDiskToolsFolder, "/", name), HostFileEntry(program, 0755));
  layout.Add(path,
             {.kind = LayoutEntry::Kind::kText,
              .source = Cat("#!/system/bin/sh\nexec ", loader, " --library-path ", kDiskToolsFolder,
                            " ", kDiskToolsFolder, "/", name, " \"$@\"\n")});
  return absl::OkStatus();
}

}  // namespace

absl::Status AddDiskTools(Layout& layout) {
  RETURN_IF_ERROR(AddDiskTool(layout, "e2fsck"));
  return AddDiskTool(layout, "mke2fs");
}

absl::Status AddVendorModules(Layout& layout, const Kernel& kernel, std::vector<std::string> names,
                              const std::string& scratch) {
  if (layout.Find(Cat(kVendorModulesFolder, "/modules.dep")) != nullptr) {
    if (names.empty()) return absl::OkStatus();
    return Invalid("--vendor-module: the tree has its own ", kVendorModulesFolder,
                   "; add the module there");
  }
  if (const LayoutEntry* list = layout.Find(Cat(kVendorModulesFolder, "/modules.load"))) {
    ASSIGN_OR_RETURN(const std::string bytes, os::ReadFile(list->source));
    ASSIGN_OR_RETURN(const std::string lines, text::Decode(bytes));
    for (const text::Line& line : text::ContentLines(lines)) names.emplace_back(line.text);
  }
  if (names.empty()) return absl::OkStatus();
  ASSIGN_OR_RETURN(const std::string folder, kernel.CollectModules(names, scratch));
  ASSIGN_OR_RETURN(const auto files, os::ListDirectory(folder));
  for (const std::string& file : files) {
    layout.Add(Cat(kVendorModulesFolder, "/", file), HostFileEntry(Cat(folder, "/", file), 0644));
  }
  return absl::OkStatus();
}

absl::Status PrecompilePolicy(const Layout& layout, const std::string& root) {
  if (layout.Find(selinux::kPlatformPolicySource) == nullptr) return absl::OkStatus();
  for (const char* way :
       {selinux::kMonolithicPolicy, selinux::kVendorPrecompiledPolicy, "/system/bin/secilc"}) {
    if (layout.Find(way) != nullptr) return absl::OkStatus();
  }
  // Resolved, so that no link in the tree leads out of `root`.
  const std::string place = layout.Resolve(selinux::kVendorPrecompiledPolicy);
  if (place.empty())
    return Invalid("a loop of links is in the way of ", selinux::kVendorPrecompiledPolicy);
  RETURN_IF_ERROR(os::MakeDirectories(os::Dirname(root + place)));
  ASSIGN_OR_RETURN(const auto sources, selinux::PolicySources(root));
  std::vector<std::string> command = selinux::SecilcArguments(sources, root + place);
  command.insert(command.begin(), "secilc");
  return Annotate(host::RunTool(command).status(), "the tree's policy does not compile");
}

}  // namespace splinit::cli
