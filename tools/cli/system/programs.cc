// The part of a Layout that lays in splinit's own programs and BusyBox.

#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "tools/cli/build_facts.h"
#include "tools/cli/system/layout.h"

namespace splinit::cli {
namespace {

struct Program {
  const char* name;
  const char* build_folder;  // Relative to the folder in which the tool is built.
};
constexpr Program kPrograms[] = {
    {"init-first-stage", "../init-core/first_stage"},
    {"init", "../init-core/pid1"},
    {"init-engine", "../init-core/engine"},
    {"propertyd", "../propertyd"},
    {"subcontextd", "../subcontextd"},
    {"ueventd", "../ueventd"},
    {"toolbox", "toolbox"},
    {"stand-in", "stand_in"},
};

}  // namespace

absl::StatusOr<std::string> FindProgram(std::string_view name) {
  ASSIGN_OR_RETURN(std::string self, os::ReadLink("/proc/self/exe"));
  if (name == "splinit") return self;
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
  RETURN_IF_ERROR(AddProgram("/init", "init-first-stage"));
  for (const char* name :
       {"init", "init-engine", "propertyd", "subcontextd", "ueventd", "splinit"}) {
    RETURN_IF_ERROR(AddProgram(Cat("/system/bin/", name), name));
  }
  // Android trees have a toolbox of their own.
  constexpr char kToolbox[] = "/system/bin/splinit-toolbox";
  RETURN_IF_ERROR(AddProgram(kToolbox, "toolbox"));
  for (const char* name : {"getprop", "setprop", "watchprops", "start", "stop", "reboot",
                           "watchdogd", "getfilecon", "chcon"}) {
    AddLink(Cat("/system/bin/", name), kToolbox);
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
