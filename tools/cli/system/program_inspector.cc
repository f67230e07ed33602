#include "tools/cli/system/program_inspector.h"

#include <elf.h>
#include <unistd.h>

#include <algorithm>
#include <cstddef>
#include <memory>

#include "lib/os/files.h"
#include "lib/rc/program_head.h"
#include "lib/text/lines.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

constexpr int kMaxScriptDepth = 4;
constexpr const char* kBasicTools[] = {"/system/bin/sh", "/system/bin/toybox",
                                       "/system/bin/toolbox"};
constexpr std::string_view kBinderLibraries[] = {"libbinder.so",          "libbinder_ndk.so",
                                                 "libhwbinder.so",        "libhidlbase.so",
                                                 "libandroid_runtime.so", "libbinder_rs.dylib.so"};
// Android's own programs, which lie in /vendor only to use its libraries.
constexpr std::string_view kPortableVendorPrograms[] = {
    "vndservicemanager", "boringssl_self_test32", "boringssl_self_test64"};
constexpr const char* kProgramFolders[] = {"/system/bin/", "/system/xbin/", "/vendor/bin/"};

absl::StatusOr<elf::ReadAt> OpenInLayout(const Layout& layout, const std::string& path) {
  const LayoutEntry* entry = layout.Find(path);
  if (entry == nullptr || entry->kind != LayoutEntry::Kind::kFile) return absl::NotFoundError(path);
  return elf::OpenFile(entry->source);
}

}  // namespace

uint16_t MachineOf(std::string_view head) {
  constexpr size_t kOffset = offsetof(Elf64_Ehdr, e_machine);
  static_assert(kOffset == offsetof(Elf32_Ehdr, e_machine));
  if (head.size() < kOffset + sizeof(Elf64_Half) || head[EI_DATA] != ELFDATA2LSB) return 0;
  return static_cast<uint8_t>(head[kOffset]) | static_cast<uint8_t>(head[kOffset + 1]) << 8;
}

std::vector<uint16_t> HostMachines() {
  const uint16_t own = MachineOf(rc::ReadProgramHead("/proc/self/exe").value_or(""));
  // Many an arm64 processor has no 32-bit mode.
  if (own == EM_X86_64) return {own, EM_386};
  return {own};
}

std::string_view DescribeObstacle(Obstacle obstacle) {
  constexpr std::string_view kWords[] = {"real",
                                         "missing",
                                         "left out of the dump",
                                         "for another processor",
                                         "lacking a library",
                                         "needing Android's drivers",
                                         "scripted",
                                         "needing a device",
                                         "idle",
                                         "by --play"};
  return EnumName(kWords, obstacle);
}

bool IsShell(const std::string& program) {
  const std::string name = os::Basename(program);
  return name == "sh" || name == "mksh" || name == "bash" || name == "ash";
}

std::string ReadLayoutHead(const Layout& layout, const std::string& path) {
  const LayoutEntry* entry = layout.Find(path);
  if (entry != nullptr && entry->kind == LayoutEntry::Kind::kText) return entry->source;
  if (entry == nullptr || entry->kind != LayoutEntry::Kind::kFile) return "";
  return rc::ReadProgramHead(entry->source).value_or("");
}

ProgramInspector::ProgramInspector(const System& system, const Platform& platform)
    : system_(system),
      layout_(system.layout),
      platform_(platform),
      libraries_({.open = [this](const std::string& path) { return OpenInLayout(layout_, path); },
                  .list = [this](const std::string& folder) { return layout_.List(folder); },
                  .resolve = [this](const std::string& path) { return layout_.Resolve(path); }},
                 /*treble=*/false) {
  tools_can_run_ = std::ranges::all_of(kBasicTools, [this](const char* path) {
    const Obstacle obstacle = OfFile(path);
    return obstacle == Obstacle::kNone || obstacle == Obstacle::kMissing;
  });
}

// Android keeps in these partitions what depends on the board.
bool ProgramInspector::IsOfTheHardware(const std::string& path) const {
  const bool does_without =
      platform_.has_kernel ? platform_.lacks_hardware : platform_.runs_android;
  if (!does_without || !system_.is_firmware) return false;
  if (platform_.has_kernel && std::ranges::count(kPortableVendorPrograms, os::Basename(path)) > 0)
    return false;
  const std::string file = layout_.Resolve(path);
  return os::IsBelow(file, layout_.Resolve("/vendor")) ||
         os::IsBelow(file, layout_.Resolve("/odm"));
}

Obstacle ProgramInspector::InspectBinary(const std::string& path, std::string_view head) {
  if (std::ranges::count(platform_.machines, MachineOf(head)) == 0)
    return Obstacle::kOtherProcessor;
  const auto file = OpenInLayout(layout_, path);
  if (!system_.is_firmware || !file.ok()) return Obstacle::kNone;
  const elf::Object object = elf::ReadObject(*file).value_or(elf::Object());
  const std::string& loader = object.interpreter;
  // A static program of bionic's is known by its note.
  const bool is_androids =
      loader.empty() ? head.find(std::string_view("Android\0", 8)) != std::string_view::npos
                     : os::Basename(loader).starts_with("linker");
  if (!is_androids) return Obstacle::kNone;
  if (!platform_.has_kernel && !platform_.runs_android) return Obstacle::kNeedsAndroid;
  if (IsOfTheHardware(path)) return Obstacle::kNeedsDevice;
  if (!loader.empty() && !OpenInLayout(layout_, loader).ok()) return Obstacle::kLacksLibrary;
  // logd needs binder only to ask the user about an app's request.
  if (!platform_.has_kernel && os::Basename(path) != "logd" &&
      (std::ranges::find_first_of(object.needed, kBinderLibraries) != object.needed.end() ||
       elf::ReadConstants(*file).find("/dev/binder") != std::string::npos)) {
    return Obstacle::kNeedsAndroid;
  }
  return libraries_.FindMissing(path).empty() ? Obstacle::kNone : Obstacle::kLacksLibrary;
}

Obstacle ProgramInspector::Inspect(const std::string& path, int depth) {
  const LayoutEntry* entry = layout_.Find(path);
  if (entry == nullptr) return Obstacle::kMissing;
  if (entry->kind == LayoutEntry::Kind::kLeftOut) return Obstacle::kPlaceholder;
  if (entry->kind != LayoutEntry::Kind::kFile && entry->kind != LayoutEntry::Kind::kText) {
    return Obstacle::kNone;
  }
  const std::string head = ReadLayoutHead(layout_, path);
  if ((entry->size == 0 && system_.is_firmware) || head.starts_with("version https://git-lfs")) {
    return Obstacle::kPlaceholder;
  }
  if (head.starts_with(ELFMAG)) return InspectBinary(path, head);
  const std::string interpreter = rc::InterpreterOf(head);
  if (interpreter.empty() || interpreter.ends_with('\r') || depth == kMaxScriptDepth) {
    // A zip made on Windows leaves CRLF in a firmware's scripts.
    return !tools_can_run_ && !interpreter.empty() ? Obstacle::kScript : Obstacle::kNone;
  }
  if (IsOfTheHardware(path)) return Obstacle::kNeedsDevice;
  const bool cannot_run = !tools_can_run_ || Inspect(interpreter, depth + 1) != Obstacle::kNone ||
                          CallsOnlyWhatCannotRun(head, depth + 1);
  return cannot_run ? Obstacle::kScript : Obstacle::kNone;
}

// Judges by the first word of each line. What is no program of the tree is taken for the shell's.
bool ProgramInspector::CallsOnlyWhatCannotRun(std::string_view script, int depth) {
  bool calls_any = false;
  for (const text::Line& line : text::ContentLines(script)) {
    const std::vector<std::string_view> words = text::Fields(line.text);
    if (words.empty()) continue;
    const std::string word(words[words[0] == "exec" && words.size() > 1 ? 1 : 0]);
    if (word == "echo" || word == "sleep" || word == "[" || word == "test") continue;
    std::string program = word.starts_with('/') ? word : "";
    for (const char* folder : kProgramFolders) {
      if (program.empty() && layout_.Find(folder + word) != nullptr) program = folder + word;
    }
    if (program.empty()) continue;
    if (Inspect(program, depth) == Obstacle::kNone) return false;
    calls_any = true;
  }
  return calls_any;
}

Obstacle ProgramInspector::OfShellCall(const rc::Arguments& args) {
  if (!tools_can_run_) return Obstacle::kScript;
  if (args.size() > 2 && args[1] == "-c") {
    return CallsOnlyWhatCannotRun(args[2], 1) ? Obstacle::kScript : Obstacle::kNone;
  }
  if (args.size() < 2 || !args[1].starts_with('/')) return Obstacle::kNone;
  if (IsOfTheHardware(args[1])) return Obstacle::kNeedsDevice;
  return CallsOnlyWhatCannotRun(ReadLayoutHead(layout_, args[1]), 1) ? Obstacle::kScript
                                                                     : Obstacle::kNone;
}

}  // namespace splinit::cli
