#include "tools/cli/sandbox/emulators.h"

#include <elf.h>
#include <sys/mount.h>
#include <unistd.h>

#include <algorithm>

#include "absl/strings/str_format.h"
#include "lib/host/tools.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/rc/program_head.h"
#include "tools/cli/system/program_inspector.h"

namespace splinit::cli {
namespace {

constexpr char kHandlersPath[] = "/splinit/binfmt_misc";

// All are little-endian.
struct Processor {
  const char* name;  // QEMU's.
  uint16_t machine;
  bool is_64_bit;
};
constexpr Processor kProcessors[] = {
    {"aarch64", EM_AARCH64, true}, {"arm", EM_ARM, false},  {"riscv64", EM_RISCV, true},
    {"x86_64", EM_X86_64, true},   {"i386", EM_386, false}, {"mipsel", EM_MIPS, false},
};

// A program of the tree for each processor that has any. Folders of firmware hold ELF files too.
std::map<const Processor*, std::string> ProcessorsOf(const Layout& layout) {
  std::map<const Processor*, std::string> found;
  for (const auto& [path, entry] : layout.entries()) {
    if (entry.kind != LayoutEntry::Kind::kFile || (entry.mode & 0111) == 0) continue;
    if (path.find("/firmware") != std::string::npos) continue;
    const std::string head = ReadLayoutHead(layout, path);
    if (!head.starts_with(ELFMAG) || head.size() < EI_NIDENT) continue;
    for (const Processor& processor : kProcessors) {
      if (MachineOf(head) == processor.machine &&
          (head[EI_CLASS] == ELFCLASS64) == processor.is_64_bit) {
        found.try_emplace(&processor, path);
      }
    }
  }
  return found;
}

// It must be static, because it runs in the tree.
absl::StatusOr<LayoutEntry> FindEmulator(const std::string& name) {
  for (const std::string& candidate : {name + "-static", name}) {
    const auto path = host::FindTool(candidate);
    if (path.ok() && rc::InterpreterOf(rc::ReadProgramHead(*path).value_or("")).empty()) {
      return EntryOfHostFile(*path);
    }
  }
  return absl::NotFoundError(
      Cat("there is no static ", name, " on PATH; Debian has it in qemu-user-static"));
}

// Matches ET_EXEC and ET_DYN. The emulator gets argv[0] (P) and the open program (O), and is itself
// opened now (F), so that it serves in every mount namespace.
std::string HandlerLine(const Processor& processor, const std::string& emulator) {
  const std::string padding = R"(\x00\x00\x00\x00\x00\x00\x00\x00\x00)";
  return absl::StrFormat(R"(:%s:M::\x7fELF\x%02x\x01\x01%s\x02\x00\x%02x\x%02x:)"
                         R"(\xff\xff\xff\xff\xff\xff\xff%s\xfe\xff\xff\xff:%s:POF)",
                         processor.name, processor.is_64_bit ? ELFCLASS64 : ELFCLASS32, padding,
                         processor.machine & 0xff, processor.machine >> 8, padding, emulator);
}

}  // namespace

absl::StatusOr<std::vector<std::string>> AddEmulators(Layout& layout,
                                                      std::vector<uint16_t>& machines) {
  std::vector<std::string> lines;
  std::vector<std::string> lacking;
  for (const auto& [processor, program] : ProcessorsOf(layout)) {
    if (std::ranges::count(machines, processor->machine) > 0) continue;
    const std::string name = Cat("qemu-", processor->name);
    auto emulator = FindEmulator(name);
    if (!emulator.ok()) {
      lacking.push_back(Cat("--emulate cannot run ", program, ": ", emulator.status().message()));
      continue;
    }
    const std::string path = "/splinit/" + name;
    if (!layout.Add(path, *std::move(emulator)))
      return Invalid("TREE has a file in the way of ", path);
    machines.push_back(processor->machine);
    lines.push_back(HandlerLine(*processor, path));
  }
  if (lines.empty() && !lacking.empty()) return absl::NotFoundError(lacking[0]);
  for (const std::string& warning : lacking) os::LogWarning(warning);
  if (!lines.empty()) layout.MakeEmptyFolder(kHandlersPath);
  return lines;
}

absl::Status RegisterEmulators(const std::vector<std::string>& lines) {
  if (lines.empty()) return absl::OkStatus();
  if (getpid() != 1) return absl::InternalError("only the sandbox may register an emulator");
  // The handlers last as long as this mount.
  if (mount("binfmt_misc", kHandlersPath, "binfmt_misc", MS_NOSUID | MS_NODEV | MS_NOEXEC,
            nullptr) != 0) {
    return ErrnoError(
        "--emulate needs Linux 6.7 with binfmt_misc, and `splinit vm` does not; this kernel gives "
        "the sandbox no binfmt_misc of its own");
  }
  for (const std::string& line : lines) {
    RETURN_IF_ERROR(Annotate(os::WriteFile(Cat(kHandlersPath, "/register"), line),
                             "cannot register an emulator"));
  }
  return absl::OkStatus();
}

}  // namespace splinit::cli
