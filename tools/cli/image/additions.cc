#include "tools/cli/image/additions.h"

#include "lib/elf/object.h"
#include "lib/host/tools.h"
#include "lib/os/files.h"
#include "lib/text/decode.h"
#include "lib/text/lines.h"

namespace splinit::cli {
namespace {

constexpr char kDiskToolsFolder[] = "/system/lib/e2fsprogs";
constexpr char kVendorModulesFolder[] = "/vendor/lib/modules";

LayoutEntry HostFileEntry(std::string source, mode_t mode) {
  return {.kind = LayoutEntry::Kind::kFile, .mode = mode, .source = std::move(source)};
}

absl::StatusOr<std::string> FindLibrary(const Architecture& architecture, const std::string& name) {
  const std::string triplet = Cat("/lib/", architecture.triplet);
  for (const std::string& folder :
       std::vector<std::string>{triplet, "/usr" + triplet, "/lib64", "/lib"}) {
    std::string path = Cat(architecture.Sysroot(), folder, "/", name);
    if (os::Exists(path)) return path;
  }
  return absl::NotFoundError(Cat("the library ", name, " for ", architecture.name, " is missing"));
}

// Puts the file and all that it needs into the tools' folder. Gives its loader's path there.
absl::StatusOr<std::string> AddWithLibraries(Layout& layout, const Architecture& architecture,
                                             const std::string& file) {
  layout.Add(Cat(kDiskToolsFolder, "/", os::Basename(file)), HostFileEntry(file, 0755));
  ASSIGN_OR_RETURN(const std::string bytes, os::ReadFile(file, UINT32_MAX));
  ASSIGN_OR_RETURN(elf::Object object, elf::ReadObject(elf::ReadFrom(bytes)));
  const std::string loader = os::Basename(object.interpreter);
  if (!object.interpreter.empty()) object.needed.push_back(loader);
  for (const std::string& name : object.needed) {
    if (layout.Find(Cat(kDiskToolsFolder, "/", name)) != nullptr) continue;
    ASSIGN_OR_RETURN(const std::string library, FindLibrary(architecture, name));
    RETURN_IF_ERROR(AddWithLibraries(layout, architecture, library).status());
  }
  return Cat(kDiskToolsFolder, "/", loader);
}

absl::Status AddDiskTool(Layout& layout, const Architecture& architecture,
                         const std::string& name) {
  const std::string path = "/system/bin/" + name;
  const auto found = layout.entries().find(Cat(layout.Resolve("/system/bin"), "/", name));
  // BusyBox's mke2fs makes only ext2.
  if (found != layout.entries().end() && found->second.source != "/system/bin/busybox")
    return absl::OkStatus();
  if (found != layout.entries().end()) layout.Remove(std::string(found->first));

  ASSIGN_OR_RETURN(const std::string program, architecture.is_host()
                                                  ? host::FindTool(name)
                                                  : Cat(architecture.Sysroot(), "/sbin/", name));
  ASSIGN_OR_RETURN(const std::string loader, AddWithLibraries(layout, architecture, program));
  layout.Add(path,
             {.kind = LayoutEntry::Kind::kText,
              .source = Cat("#!/system/bin/sh\nexec ", loader, " --library-path ", kDiskToolsFolder,
                            " ", kDiskToolsFolder, "/", name, " \"$@\"\n")});
  return absl::OkStatus();
}

}  // namespace

absl::Status AddDiskTools(Layout& layout, const Architecture& architecture) {
  RETURN_IF_ERROR(AddDiskTool(layout, architecture, "e2fsck"));
  return AddDiskTool(layout, architecture, "mke2fs");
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

}  // namespace splinit::cli
