#include "tools/cli/image/architecture.h"

#include <elf.h>

#include "lib/elf/object.h"
#include "lib/host/folders.h"
#include "lib/os/files.h"
#include "tools/cli/build_facts.h"

namespace splinit::cli {
namespace {

constexpr Architecture kArchitectures[] = {
    {"amd64", EM_X86_64, "x86_64-linux-gnu"},
    {"arm64", EM_AARCH64, "aarch64-linux-gnu"},
    {"armhf", EM_ARM, "arm-linux-gnueabihf"},
};
constexpr Architecture kOtherHost = {"host", EM_NONE, ""};

// Android's 64-bit loader comes first, since such a system has 32-bit programs too.
constexpr const char* kTellingPrograms[] = {"/system/bin/bootstrap/linker64",
                                            "/system/bin/linker64",
                                            "/system/bin/sh",
                                            "/system/bin/toybox",
                                            "/system/bin/busybox",
                                            "/bin/sh",
                                            "/usr/bin/env"};

struct KernelMagic {
  size_t offset;
  std::string_view bytes;
  const char* architecture;
};
constexpr KernelMagic kKernelMagics[] = {
    {0x202, "HdrS", "amd64"}, {0x38, "ARM\x64", "arm64"}, {0x24, "\x18\x28\x6f\x01", "armhf"}};

// Less at the file's end, and nothing if it cannot be read.
std::string ReadPart(const std::string& path, uint64_t offset, size_t size) {
  const auto read = elf::OpenFile(path);
  return read.ok() ? (*read)(offset, size) : "";
}

const Architecture* ArchitectureOfFile(const std::string& path) {
  const auto object = elf::ReadObject(std::bind_front(ReadPart, path));
  return object.ok() ? Architecture::OfMachine(object->target.machine) : nullptr;
}

}  // namespace

const Architecture* Architecture::OfMachine(uint16_t machine) {
  for (const Architecture& architecture : kArchitectures) {
    if (architecture.machine == machine) return &architecture;
  }
  return nullptr;
}

const Architecture& Architecture::Host() {
  static const Architecture* const host = ArchitectureOfFile("/proc/self/exe");
  return host != nullptr ? *host : kOtherHost;
}

absl::StatusOr<const Architecture*> Architecture::Named(std::string_view name) {
  for (const Architecture& architecture : kArchitectures) {
    if (architecture.name == name) return &architecture;
  }
  if (name == Host().name) return &Host();
  return Invalid("no processor is named '", name, "'; there are amd64, arm64 and armhf");
}

const Architecture& Architecture::Of(const Layout& layout) {
  for (const char* path : kTellingPrograms) {
    const LayoutEntry* entry = layout.Find(path);
    if (entry == nullptr || entry->kind != LayoutEntry::Kind::kFile ||
        entry->source == SPLINIT_BUSYBOX) {
      continue;
    }
    if (const Architecture* found = ArchitectureOfFile(entry->source)) return *found;
  }
  return Host();
}

const Architecture& Architecture::OfKernel(const std::string& image) {
  for (const auto& [offset, bytes, architecture] : kKernelMagics) {
    if (ReadPart(image, offset, bytes.size()) == bytes) return **Named(architecture);
  }
  const Architecture* found = ArchitectureOfFile(image);
  return found != nullptr ? *found : Host();
}

std::vector<uint16_t> Architecture::Machines() const {
  if (machine == EM_AARCH64) return {machine, EM_ARM};
  if (machine == EM_X86_64) return {machine, EM_386};
  return {machine};
}

std::string Architecture::Sysroot() const {
  return is_host() ? "" : Cat(host::CacheFolder(), "/sysroot-", name);
}

absl::StatusOr<std::string> Architecture::FindProgram(std::string_view program) const {
  std::string unpacked = Cat(Sysroot(), SPLINIT_BUSYBOX);
  if (!is_host() && !os::Exists(unpacked)) unpacked = Sysroot() + "/bin/busybox";
  if (program != "busybox") {
    ASSIGN_OR_RETURN(std::string own, cli::FindProgram(program));
    if (is_host()) return own;
    // From FOLDER/tools/splinit to the same place in FOLDER-ARCH.
    ASSIGN_OR_RETURN(const std::string self, os::ReadLink("/proc/self/exe"));
    own.insert(os::Dirname(os::Dirname(self)).size(), Cat("-", name));
    if (os::Exists(own)) return own;
    unpacked = Cat(Sysroot(), "/usr/libexec/splinit/", program);
  }
  if (os::Exists(unpacked)) return unpacked;
  return Invalid("there is no ", program, " for ", name, "; run `./dev build --arch ", name,
                 "`, or unpack its package so that there is ", unpacked);
}

absl::Status Retarget(Layout& layout, const Architecture& architecture) {
  if (architecture.is_host()) return absl::OkStatus();
  for (const char* program : {"init", "stand-in", "busybox"}) {
    ASSIGN_OR_RETURN(const std::string own, Architecture::Host().FindProgram(program));
    std::vector<std::string> paths;
    for (const auto& [path, entry] : layout.entries()) {
      if (entry.kind == LayoutEntry::Kind::kFile && entry.source == own) paths.push_back(path);
    }
    for (const std::string& path : paths) {
      ASSIGN_OR_RETURN(std::string source, architecture.FindProgram(program));
      layout.Remove(path);
      layout.Add(path, {.kind = LayoutEntry::Kind::kFile, .source = std::move(source)});
    }
  }
  return absl::OkStatus();
}

}  // namespace splinit::cli
