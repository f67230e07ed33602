#include "lib/os/memory.h"

#include <link.h>
#include <malloc.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include <span>

#include "lib/os/files.h"

namespace splinit::os {

void ReleaseStartupMemory() {
  // A debugger's breakpoints are changes to those pages.
  const bool is_traced =
      ReadFile("/proc/self/status").value_or("").find("\nTracerPid:\t0\n") == std::string::npos;
  malloc_trim(0);
  if (is_traced) return;
  dl_iterate_phdr(
      [](dl_phdr_info* program, size_t /*size*/, void* /*data*/) {
        const uintptr_t page = getauxval(AT_PAGESZ);
        for (const auto& segment : std::span(program->dlpi_phdr, program->dlpi_phnum)) {
          if (segment.p_type != PT_LOAD || (segment.p_flags & PF_W) != 0) continue;
          const uintptr_t address = program->dlpi_addr + segment.p_vaddr;
          const uintptr_t start = (address + page - 1) / page * page;
          const uintptr_t end = (address + segment.p_memsz) / page * page;
          if (end > start) madvise(reinterpret_cast<void*>(start), end - start, MADV_DONTNEED);
        }
        // The program comes first, and is the only one wanted.
        return 1;
      },
      nullptr);
}

}  // namespace splinit::os
