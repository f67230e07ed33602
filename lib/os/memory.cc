#include "lib/os/memory.h"

#include <link.h>
#include <malloc.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include <array>
#include <span>

#include "lib/os/files.h"

namespace splinit::os {
namespace {

using PageRanges = std::array<std::span<char>, 4>;

int FindUnwritablePages(dl_phdr_info* program, size_t /*size*/, void* result) {
  PageRanges& ranges = *static_cast<PageRanges*>(result);
  const uintptr_t page = getauxval(AT_PAGESZ);
  size_t count = 0;
  for (const auto& segment : std::span(program->dlpi_phdr, program->dlpi_phnum)) {
    if (segment.p_type != PT_LOAD || (segment.p_flags & PF_W) != 0) continue;
    const uintptr_t address = program->dlpi_addr + segment.p_vaddr;
    const uintptr_t start = (address + page - 1) / page * page;
    const uintptr_t end = (address + segment.p_memsz) / page * page;
    if (end > start && count < ranges.size()) {
      ranges[count++] = {reinterpret_cast<char*>(start), end - start};
    }
  }
  // The program comes first, and is the only one wanted.
  return 1;
}

}  // namespace

void ReleaseStartupMemory() {
  // A debugger's breakpoints are changes to those pages.
  const bool is_traced =
      ReadFile("/proc/self/status").value_or("").find("\nTracerPid:\t0\n") == std::string::npos;
  malloc_trim(0);
  if (is_traced) return;
  PageRanges ranges;
  dl_iterate_phdr(FindUnwritablePages, &ranges);
  // Last, because all code that runs after it is mapped again, with its neighbours.
  for (const std::span<char> range : ranges) madvise(range.data(), range.size(), MADV_DONTNEED);
}

}  // namespace splinit::os
