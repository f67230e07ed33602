// The processors that an image can be for, and the programs that splinit brings for each.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "tools/cli/system/layout.h"

namespace splinit::cli {

struct Architecture {
  static const Architecture& Host();
  static absl::StatusOr<const Architecture*> Named(std::string_view name);
  // That of the tree's own programs, or the host's if it has none.
  static const Architecture& Of(const Layout& layout);
  // By an ELF file's EM_*. Null for any other processor.
  static const Architecture* OfMachine(uint16_t machine);
  // By the header of a kernel's image.
  static const Architecture& OfKernel(const std::string& image);

  // Those whose programs its kernels run.
  std::vector<uint16_t> Machines() const;
  bool is_host() const { return this == &Host(); }
  // The folder that has Debian's packages for it. Empty for the host's, which are installed.
  std::string Sysroot() const;
  // As FindProgram, and also "busybox".
  absl::StatusOr<std::string> FindProgram(std::string_view program) const;

  std::string_view name;  // Debian's.
  uint16_t machine = 0;   // EM_*.
  std::string_view triplet;
};

// A layout comes with the host's builds of splinit and BusyBox. This exchanges them.
absl::Status Retarget(Layout& layout, const Architecture& architecture);

}  // namespace splinit::cli
