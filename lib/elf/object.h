// What an ELF file asks of the loader. Any processor, word size and byte order; no system call.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "lib/os/status.h"

namespace splinit::elf {

// Gives up to `size` bytes of one file: fewer at its end, or if it cannot be read.
using ReadAt = std::function<std::string(uint64_t offset, size_t size)>;

// `bytes` must outlive the result.
ReadAt ReadFrom(std::string_view bytes);
absl::StatusOr<ReadAt> OpenFile(const std::string& path);

// A loader takes only objects whose Target is its own.
struct Target {
  uint16_t machine = 0;  // EM_*.
  bool is_64_bit = false;
  bool is_big_endian = false;
  bool operator==(const Target&) const = default;
};

struct Object {
  Target target;
  std::string interpreter;  // Empty for a static program, and for most libraries.
  std::string soname;
  std::vector<std::string> needed;
  std::string rpath;  // Both as written: folders between colons.
  std::string runpath;
};

absl::StatusOr<Object> ReadObject(const ReadAt& read);

// The section .rodata, which holds the names in a program's tables. Empty if there is none.
std::string ReadConstants(const ReadAt& read);

}  // namespace splinit::elf
