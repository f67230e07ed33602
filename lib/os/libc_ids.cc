#include "lib/os/libc_ids.h"

#include <algorithm>
#include <cstring>
#include <optional>

#include "absl/strings/ascii.h"
#include "lib/os/android_ids.h"

namespace splinit::os {
namespace {

// The table has no exported symbol. One row that every release has shows its place and its shape.
constexpr AndroidId kLandmark = {"graphics", 1003};
constexpr size_t kWidestName = 64;
constexpr uint32_t kHighestFixedId = 99'999;

// A row is a name and an id of 32 bits. Since Android 10 the name is padded with zeros to a width
// that the build chooses. Before, it is a pointer, which equals the name's offset in the file.
struct IdTable {
  size_t Stride() const { return has_pointers ? 2 * width : width + sizeof(uint32_t); }

  std::optional<AndroidId> RowAt(size_t start) const {
    if (start > library.size() || library.size() - start < Stride()) return {};
    std::string_view field = library.substr(start, width);
    if (has_pointers) {
      uint64_t offset = 0;
      std::memcpy(&offset, field.data(), width);
      field = library.substr(std::min<uint64_t>(offset, library.size()), kWidestName);
    }
    AndroidId row{field.substr(0, field.find('\0')), 0};
    std::memcpy(&row.id, library.data() + start + width, sizeof row.id);
    const auto fits_name = [](char c) { return absl::ascii_isalnum(c) || c == '_'; };
    if (row.name.empty() || row.name.size() == field.size() || row.id > kHighestFixedId ||
        !std::ranges::all_of(row.name, fits_name) ||
        (!has_pointers && field.find_first_not_of('\0', row.name.size()) != field.npos)) {
      return {};
    }
    return row;
  }

  // Empty unless the landmark's row is at `start`.
  IdsByName RowsAround(size_t start) const {
    const auto landmark = RowAt(start);
    if (!landmark || landmark->name != kLandmark.name || landmark->id != kLandmark.id) return {};
    while (start >= Stride() && RowAt(start - Stride())) start -= Stride();
    IdsByName ids;
    for (; const auto row = RowAt(start); start += Stride()) ids.emplace(row->name, row->id);
    return ids;
  }

  std::string_view library;
  size_t width;
  bool has_pointers;
};

}  // namespace

IdsByName ParseLibcIds(std::string_view library) {
  for (size_t at = 0; (at = library.find(kLandmark.name, at)) != std::string_view::npos; ++at) {
    for (size_t width = 12; width <= kWidestName; width += sizeof(uint32_t)) {
      if (IdsByName ids = IdTable{library, width, false}.RowsAround(at); !ids.empty()) return ids;
    }
  }
  const std::string_view id(reinterpret_cast<const char*>(&kLandmark.id), sizeof kLandmark.id);
  for (size_t at = sizeof(uint64_t); (at = library.find(id, at)) != std::string_view::npos; ++at) {
    for (const size_t width : {sizeof(uint32_t), sizeof(uint64_t)}) {
      IdsByName ids = IdTable{library, width, true}.RowsAround(at - width);
      if (!ids.empty()) return ids;
    }
  }
  return {};
}

}  // namespace splinit::os
