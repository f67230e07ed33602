// The part of a Layout that lays in splinit's own programs and BusyBox.

#include "tools/cli/system/programs.h"

#include <sys/stat.h>

#include <map>

#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "lib/selinux/file_contexts.h"
#include "tools/cli/build_facts.h"
#include "tools/cli/system/layout.h"

namespace splinit::cli {
namespace {

struct Program {
  const char* name;
  const char* build_folder;  // Relative to the folder in which the tool is built.
};
constexpr Program kPrograms[] = {
    {"init", "multicall"},
    {"init-first-stage", "../init-core/first_stage"},
    {"stand-in", "stand_in"},
};

constexpr char kInitPath[] = "/system/bin/init";
// Android trees have a toolbox of their own.
constexpr char kToolboxPath[] = "/system/bin/splinit-toolbox";

// The names of the multi-call executable.
struct ProgramName {
  const char* path;
  bool is_daemon = false;
  bool is_androids_too = false;
};
constexpr ProgramName kProgramNames[] = {
    {.path = kInitPath, .is_androids_too = true},
    {.path = kToolboxPath},
    {.path = "/init", .is_androids_too = true},
    {.path = "/system/bin/splinit"},
    {.path = "/system/bin/init-engine", .is_daemon = true},
    {.path = "/system/bin/propertyd", .is_daemon = true},
    {.path = "/system/bin/subcontextd", .is_daemon = true},
    {.path = "/system/bin/ueventd", .is_daemon = true, .is_androids_too = true},
};

// Every release's stages and daemons name this command when they are run out of place.
constexpr char kSignOfSplinit[] = "splinit boot";
constexpr char kSignOfMulticall[] = "splinit's multi-call executable";

bool IsProgramWith(const LayoutEntry* entry, std::string_view sign) {
  if (entry == nullptr || entry->kind != LayoutEntry::Kind::kFile) return false;
  const std::string bytes = os::ReadFile(entry->source, UINT32_MAX).value_or("");
  return bytes.starts_with("\177ELF") && bytes.find(sign) != std::string::npos;
}

// Android's own programs never are, so it is the user's.
bool IsShellScript(const LayoutEntry* entry) {
  return entry != nullptr && entry->kind == LayoutEntry::Kind::kFile &&
         os::ReadFile(entry->source, UINT32_MAX).value_or("").starts_with("#!");
}

// The entry's own path, even if it is a link.
std::string EntryPath(const Layout& layout, std::string_view path) {
  const std::string folder = layout.Resolve(os::Dirname(path));
  return Cat(folder == "/" ? "" : folder, "/", os::Basename(path));
}

}  // namespace

absl::StatusOr<std::string> FindProgram(std::string_view name) {
  ASSIGN_OR_RETURN(const std::string self, os::ReadLink("/proc/self/exe"));
  const std::string folder = os::Dirname(self);
  std::string installed = Cat(folder, "/" SPLINIT_PROGRAMS_FROM_BINDIR "/", name);
  if (os::Exists(installed)) return installed;
  for (const Program& program : kPrograms) {
    std::string built = Cat(folder, "/", program.build_folder, "/", name);
    if (name == program.name && os::Exists(built)) return built;
  }
  return absl::NotFoundError(
      Cat("the program ", installed, " is missing; install splinit again, or run `./dev build`"));
}

absl::Status CopyLabelledPrograms(const Layout& layout, const std::string& root) {
  const auto contexts = selinux::FileContexts::Load(root);
  const std::string shared = layout.Resolve(kToolboxPath);
  const std::string common_label = contexts.Lookup("/system/bin/any-program", S_IFREG);
  std::map<std::string, std::string> files = {{contexts.Lookup(shared, S_IFREG), shared}};
  ASSIGN_OR_RETURN(const os::UniqueFd folder, os::Open(root, O_RDONLY | O_DIRECTORY));
  for (const ProgramName& name : kProgramNames) {
    const std::string path = EntryPath(layout, name.path);
    const std::string label = contexts.Lookup(path, S_IFREG);
    // A daemon that the policy does not name runs from init's file, as Android's ueventd does.
    if (path == shared || layout.Resolve(path) != shared ||
        (name.is_daemon && label == common_label)) {
      continue;
    }
    const auto [file, is_first] = files.try_emplace(label, path);
    if (unlinkat(folder.get(), path.c_str() + 1, 0) != 0)
      return ErrnoError("cannot replace ", path);
    const LayoutEntry link{.kind = LayoutEntry::Kind::kLink, .source = file->second};
    RETURN_IF_ERROR(WriteEntry(folder.get(), path, is_first ? *layout.Find(shared) : link));
  }
  return absl::OkStatus();
}

absl::Status Layout::AddProgram(std::string_view path, std::string_view name) {
  if (Find(path) != nullptr) return absl::OkStatus();
  if (is_outline_) {
    Add(path, {.kind = LayoutEntry::Kind::kFile});
    return absl::OkStatus();
  }
  ASSIGN_OR_RETURN(const std::string source, FindProgram(name));
  return AddHostFile(path, source);
}

absl::Status Layout::AddPrograms() {
  for (const ProgramName& name : kProgramNames) {
    const LayoutEntry* own = Find(name.path);
    if (name.is_androids_too && !IsProgramWith(own, kSignOfSplinit) && !IsShellScript(own)) {
      const std::string path = EntryPath(*this, name.path);
      MakeEmptyFolder(path);
      Remove(path);
    }
  }
  // The init of an older release is nothing but init.
  const bool init_serves =
      Find(kInitPath) == nullptr || IsProgramWith(Find(kInitPath), kSignOfMulticall);
  const char* executable = init_serves ? kInitPath : kToolboxPath;
  if (!init_serves && !IsProgramWith(Find(kToolboxPath), kSignOfMulticall)) {
    Remove(EntryPath(*this, kToolboxPath));
  }
  RETURN_IF_ERROR(AddProgram(executable, "init"));
  for (const ProgramName& name : kProgramNames) AddLink(name.path, executable);
  for (const char* name : {"getprop", "setprop", "watchprops", "start", "stop", "reboot",
                           "watchdogd", "getfilecon", "chcon"}) {
    AddLink(Cat("/system/bin/", name), kToolboxPath);
  }
  return absl::OkStatus();
}

absl::Status Layout::AddBusyBox() {
  constexpr char kBusyBox[] = "/system/bin/busybox";
  if (is_outline_) Add(kBusyBox, {.kind = LayoutEntry::Kind::kFile});
  if (Find(kBusyBox) == nullptr) {
    RETURN_IF_ERROR(Annotate(AddHostFile(kBusyBox, SPLINIT_BUSYBOX),
                             "a static BusyBox is needed (Debian's busybox-static)"));
  }
  const std::string folder = Resolve("/system/bin");
  const LayoutEntry* entry = Find(folder);
  if (entry == nullptr || entry->kind != LayoutEntry::Kind::kFolder) {
    return Invalid("the tree's /system/bin is not a folder");
  }
  for (const absl::string_view applet : absl::StrSplit(SPLINIT_BUSYBOX_APPLETS, ' ')) {
    entries_.try_emplace(Cat(folder, "/", applet),
                         LayoutEntry{.kind = LayoutEntry::Kind::kLink, .source = kBusyBox});
  }
  AddLink("/bin/sh", "/system/bin/sh");
  return absl::OkStatus();
}

}  // namespace splinit::cli
