#include "lib/elf/object.h"

#include "lib/os/files.h"

#include <elf.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <optional>

namespace splinit::elf {
namespace {

constexpr size_t kMaxTableEntries = 4096;
constexpr size_t kMaxStringBytes = 4096;
constexpr size_t kMaxConstantBytes = size_t{16} << 20;

template <typename Header, typename Segment, typename Section, typename Dynamic>
class Reader {
 public:
  Reader(const ReadAt& read, bool is_big_endian) : read_(read), is_big_endian_(is_big_endian) {}

  absl::StatusOr<Object> ReadObject() const {
    const std::vector<Header> header = Table<Header>(0, 1);
    if (header.empty()) return Invalid("its ELF header is cut short");
    Object object{.target = {Value(header[0].e_machine), sizeof(Header) == sizeof(Elf64_Ehdr),
                             is_big_endian_}};
    const auto segments = Table<Segment>(Value(header[0].e_phoff), Value(header[0].e_phnum));
    if (segments.size() != Value(header[0].e_phnum)) return Invalid("its segments are cut short");
    if (const Segment* loader = Find(segments, PT_INTERP)) {
      object.interpreter = String(Value(loader->p_offset), Value(loader->p_filesz));
    }
    if (const Segment* dynamic = Find(segments, PT_DYNAMIC)) {
      RETURN_IF_ERROR(ReadDynamic(*dynamic, segments, object));
    }
    return object;
  }

  std::string ReadConstants() const {
    const std::vector<Header> header = Table<Header>(0, 1);
    if (header.empty()) return "";
    const auto sections = Table<Section>(Value(header[0].e_shoff), Value(header[0].e_shnum));
    const size_t names = Value(header[0].e_shstrndx);
    if (names >= sections.size()) return "";
    for (const Section& section : sections) {
      if (String(Value(sections[names].sh_offset) + Value(section.sh_name)) != ".rodata") continue;
      return read_(Value(section.sh_offset),
                   std::min<uint64_t>(Value(section.sh_size), kMaxConstantBytes));
    }
    return "";
  }

 private:
  template <typename Number>
  Number Value(Number stored) const {
    if (is_big_endian_ != (std::endian::native == std::endian::big)) {
      char* const bytes = reinterpret_cast<char*>(&stored);
      std::reverse(bytes, bytes + sizeof stored);
    }
    return stored;
  }

  // As many of the entries as the file holds.
  template <typename Entry>
  std::vector<Entry> Table(uint64_t offset, uint64_t count) const {
    const std::string bytes =
        read_(offset, std::min<uint64_t>(count, kMaxTableEntries) * sizeof(Entry));
    std::vector<Entry> entries(bytes.size() / sizeof(Entry));
    if (!entries.empty()) std::memcpy(entries.data(), bytes.data(), entries.size() * sizeof(Entry));
    return entries;
  }

  std::string String(uint64_t offset, uint64_t limit = kMaxStringBytes) const {
    const std::string bytes = read_(offset, std::min<uint64_t>(limit, kMaxStringBytes));
    return bytes.substr(0, bytes.find('\0'));
  }

  const Segment* Find(const std::vector<Segment>& segments, uint32_t type) const {
    const auto found = std::ranges::find_if(
        segments, [&](const Segment& segment) { return Value(segment.p_type) == type; });
    return found == segments.end() ? nullptr : &*found;
  }

  std::optional<uint64_t> OffsetOf(uint64_t address, const std::vector<Segment>& segments) const {
    for (const Segment& segment : segments) {
      const uint64_t within = address - Value(segment.p_vaddr);
      if (Value(segment.p_type) == PT_LOAD && within < Value(segment.p_filesz)) {
        return Value(segment.p_offset) + within;
      }
    }
    return std::nullopt;
  }

  absl::Status ReadDynamic(const Segment& dynamic, const std::vector<Segment>& segments,
                           Object& object) const {
    auto entries =
        Table<Dynamic>(Value(dynamic.p_offset), Value(dynamic.p_filesz) / sizeof(Dynamic));
    const auto with_tag = [&](int64_t tag) {
      return std::ranges::find_if(entries,
                                  [&](const Dynamic& entry) { return Value(entry.d_tag) == tag; });
    };
    entries.erase(with_tag(DT_NULL), entries.end());
    const auto table = with_tag(DT_STRTAB);
    const auto strings =
        table == entries.end() ? std::nullopt : OffsetOf(Value(table->d_un.d_val), segments);
    if (!strings) return Invalid("its dynamic section has no table of strings");
    for (const Dynamic& entry : entries) {
      const auto tag = Value(entry.d_tag);
      std::string* const field = tag == DT_NEEDED    ? &object.needed.emplace_back()
                                 : tag == DT_SONAME  ? &object.soname
                                 : tag == DT_RPATH   ? &object.rpath
                                 : tag == DT_RUNPATH ? &object.runpath
                                                     : nullptr;
      if (field != nullptr) *field = String(*strings + Value(entry.d_un.d_val));
    }
    if (std::ranges::count(object.needed, "") != 0) return Invalid("its strings are cut short");
    return absl::OkStatus();
  }

  const ReadAt& read_;
  const bool is_big_endian_;
};

using Reader32 = Reader<Elf32_Ehdr, Elf32_Phdr, Elf32_Shdr, Elf32_Dyn>;
using Reader64 = Reader<Elf64_Ehdr, Elf64_Phdr, Elf64_Shdr, Elf64_Dyn>;

std::optional<Target> ReadIdentity(const ReadAt& read) {
  const std::string identity = read(0, EI_NIDENT);
  if (identity.size() < EI_NIDENT || !identity.starts_with(ELFMAG)) return std::nullopt;
  return Target{.is_64_bit = identity[EI_CLASS] == ELFCLASS64,
                .is_big_endian = identity[EI_DATA] == ELFDATA2MSB};
}

}  // namespace

ReadAt ReadFrom(std::string_view bytes) {
  return [bytes](uint64_t offset, size_t size) {
    return offset < bytes.size() ? std::string(bytes.substr(offset, size)) : "";
  };
}

absl::StatusOr<ReadAt> OpenFile(const std::string& path) {
  ASSIGN_OR_RETURN(os::UniqueFd fd, os::Open(path, O_RDONLY | O_NONBLOCK));
  return [file = std::make_shared<os::UniqueFd>(std::move(fd))](uint64_t offset, size_t size) {
    std::string bytes(size, '\0');
    const ssize_t count = pread(file->get(), bytes.data(), size, static_cast<off_t>(offset));
    bytes.resize(std::max<ssize_t>(count, 0));
    return bytes;
  };
}

absl::StatusOr<Object> ReadObject(const ReadAt& read) {
  const auto target = ReadIdentity(read);
  if (!target) return Invalid("it is no ELF file");
  return target->is_64_bit ? Reader64(read, target->is_big_endian).ReadObject()
                           : Reader32(read, target->is_big_endian).ReadObject();
}

std::string ReadConstants(const ReadAt& read) {
  const auto target = ReadIdentity(read);
  if (!target) return "";
  return target->is_64_bit ? Reader64(read, target->is_big_endian).ReadConstants()
                           : Reader32(read, target->is_big_endian).ReadConstants();
}

}  // namespace splinit::elf
