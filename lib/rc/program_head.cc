#include "lib/rc/program_head.h"

#include <elf.h>

#include <algorithm>

#include "lib/os/files.h"

namespace splinit::rc {
namespace {

template <typename Header, typename Segment>
std::string ElfInterpreter(std::string_view head) {
  Header header{};
  head.copy(reinterpret_cast<char*>(&header), sizeof header);
  for (size_t i = 0; i < header.e_phnum; ++i) {
    Segment segment{};
    const uint64_t offset = header.e_phoff + i * sizeof segment;
    if (offset >= head.size()) break;
    head.copy(reinterpret_cast<char*>(&segment), sizeof segment, offset);
    if (segment.p_type != PT_INTERP || segment.p_offset >= head.size()) continue;
    const std::string_view name = head.substr(segment.p_offset, segment.p_filesz);
    return std::string(name.substr(0, name.find('\0')));
  }
  return "";
}

}  // namespace

absl::StatusOr<std::string> ReadProgramHead(const std::string& path) {
  ASSIGN_OR_RETURN(const os::UniqueFd file, os::Open(path, O_RDONLY | O_NONBLOCK));
  std::string head(8192, '\0');
  const ssize_t size = read(file.get(), head.data(), head.size());
  if (size < 0) return ErrnoError("cannot read ", path);
  head.resize(size);
  return head;
}

std::string InterpreterOf(std::string_view head) {
  if (head.starts_with("#!")) {
    head.remove_prefix(std::min(head.find_first_not_of(" \t", 2), head.size()));
    return std::string(head.substr(0, head.find_first_of(" \t\n")));
  }
  if (!head.starts_with(ELFMAG) || head.size() <= EI_CLASS) return "";
  return head[EI_CLASS] == ELFCLASS64 ? ElfInterpreter<Elf64_Ehdr, Elf64_Phdr>(head)
                                      : ElfInterpreter<Elf32_Ehdr, Elf32_Phdr>(head);
}

}  // namespace splinit::rc
