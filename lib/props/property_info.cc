#include "lib/props/property_info.h"

#include "lib/props/layout.h"

namespace splinit::props {

template <typename T>
const T* PropertyInfo::Search(const List& list, std::string_view name) const {
  uint32_t low = 0;
  uint32_t high = list.count;
  while (low < high) {
    const uint32_t middle = low + (high - low) / 2;
    const T& item = Item<T>(list, middle);
    const int order = NameOf(item).compare(name);
    if (order == 0) return &item;
    if (order < 0) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return nullptr;
}

PropertyInfo::Match PropertyInfo::Find(std::string_view name) const {
  Match match;
  const auto refine = [&match](const Entry& entry) {
    if (entry.context != kInherited) match.context = entry.context;
    if (entry.type != kInherited) match.type = entry.type;
  };
  for (const auto* node = At<TrieNode>(header().root); node != nullptr;) {
    refine(*At<Entry>(node->entry));
    for (uint32_t i = 0; i < node->prefixes.count; ++i) {
      const auto& prefix = Item<Entry>(node->prefixes, i);
      if (prefix.name_length <= name.size() &&
          std::memcmp(name.data(), At<char>(prefix.name), prefix.name_length) == 0) {
        refine(prefix);
        break;
      }
    }
    if (name.find('.') == std::string_view::npos) {
      if (const auto* exact = Search<Entry>(node->exact_names, name)) refine(*exact);
      break;
    }
    node = Search<TrieNode>(node->children, TakeSegment(name));
  }
  return match;
}

}  // namespace splinit::props
