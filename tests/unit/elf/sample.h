// Makes small ELF files, for tests and as seeds of the fuzzer.
#pragma once

#include <elf.h>

#include <string>

#include "lib/elf/object.h"

namespace splinit::test {

inline constexpr elf::Target kArm64{EM_AARCH64, true, false};
inline constexpr elf::Target kArm{EM_ARM, false, false};

// `constants` becomes the section .rodata.
inline std::string ElfFile(const elf::Object& object, const std::string& constants = "") {
  const bool wide = object.target.is_64_bit;
  const size_t word = wide ? 8 : 4;
  const auto number = [&](uint64_t value, size_t size) {
    std::string bytes;
    for (size_t i = 0; i < size; ++i) {
      bytes += static_cast<char>(value >> 8 * (object.target.is_big_endian ? size - 1 - i : i));
    }
    return bytes;
  };
  constexpr uint64_t kAddress = 0x10000;
  constexpr uint64_t kStrings = 512;  // After the headers.
  std::string strings = std::string("\0.rodata\0", 9) + object.interpreter + '\0';
  std::string dynamic = number(DT_STRTAB, word) + number(kAddress + kStrings, word);
  const auto add = [&](uint64_t tag, const std::string& text) {
    if (text.empty()) return;
    dynamic += number(tag, word) + number(strings.size(), word);
    strings += text + '\0';
  };
  for (const std::string& name : object.needed) add(DT_NEEDED, name);
  add(DT_SONAME, object.soname);
  add(DT_RPATH, object.rpath);
  add(DT_RUNPATH, object.runpath);
  dynamic += std::string(2 * word, '\0');

  const auto segment = [&](uint32_t type, uint64_t offset, uint64_t size) {
    return number(type, 4) + std::string(wide ? 4 : 0, '\0') + number(offset, word) +
           number(kAddress + offset, word) + number(0, word) + number(size, word) +
           std::string(wide ? 16 : 12, '\0');
  };
  const auto section = [&](uint32_t name, uint64_t offset, uint64_t size) {
    return number(name, 4) + std::string(4 + 2 * word, '\0') + number(offset, word) +
           number(size, word) + std::string(8 + 2 * word, '\0');
  };
  const std::string segments = segment(PT_LOAD, 0, kStrings + strings.size()) +
                               segment(object.interpreter.empty() ? PT_NULL : PT_INTERP,
                                       kStrings + 9, object.interpreter.size() + 1) +
                               segment(PT_DYNAMIC, kStrings + strings.size(), dynamic.size());
  const size_t header_size = wide ? sizeof(Elf64_Ehdr) : sizeof(Elf32_Ehdr);
  std::string file = ELFMAG + number(wide ? ELFCLASS64 : ELFCLASS32, 1) +
                     number(object.target.is_big_endian ? ELFDATA2MSB : ELFDATA2LSB, 1) +
                     std::string(10, '\0') + number(ET_DYN, 2) + number(object.target.machine, 2) +
                     std::string(4 + word, '\0') + number(header_size, word) +
                     number(header_size + segments.size(), word) + std::string(8, '\0') +
                     number(3, 2) + number(0, 2) + number(2, 2) + number(0, 2) + segments +
                     section(0, kStrings, strings.size()) +
                     section(1, kStrings + strings.size() + dynamic.size(), constants.size());
  file.resize(kStrings);
  return file + strings + dynamic + constants;
}

}  // namespace splinit::test
