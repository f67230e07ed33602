// A view of `property_info`: property_contexts as a trie over the segments of names.
//
// The file is 32-bit words and NUL-terminated strings, addressed by their offset from its start.
// A node's own entry stands for the prefix "a.b."; it also lists the prefixes that end inside the
// next segment ("a.b.c"), longest first, and the exact names that end there.
#pragma once

#include <cstdint>
#include <string_view>

namespace splinit::props {

class PropertyInfo {
 public:
  static constexpr uint32_t kInherited = ~uint32_t{0};

  struct Header {
    uint32_t version;
    uint32_t oldest_reader_version;
    uint32_t size;
    uint32_t contexts;  // A count, then the offsets of that many sorted strings.
    uint32_t types;     // Likewise.
    uint32_t root;
  };
  struct List {
    uint32_t count;
    uint32_t offsets;
  };
  struct TrieNode {
    uint32_t entry;
    List children;  // Sorted by name.
    List prefixes;
    List exact_names;  // Sorted.
  };
  struct Entry {
    uint32_t name;
    uint32_t name_length;
    uint32_t context;
    uint32_t type;
  };
  struct Match {
    uint32_t context = 0;
    uint32_t type = 0;
  };

  constexpr PropertyInfo() = default;
  // `bytes` is aligned for words, and outlives the view.
  explicit PropertyInfo(const char* bytes) : bytes_(bytes) {}

  Match Find(std::string_view name) const;
  const char* ContextOf(std::string_view name) const { return context(Find(name).context); }
  const char* TypeOf(std::string_view name) const { return type(Find(name).type); }

  const Header& header() const { return *At<Header>(0); }
  uint32_t context_count() const { return *At<uint32_t>(header().contexts); }
  const char* context(uint32_t index) const { return String(header().contexts, index); }
  const char* type(uint32_t index) const { return String(header().types, index); }

 private:
  template <typename T>
  const T* At(uint32_t offset) const {
    return reinterpret_cast<const T*>(bytes_ + offset);
  }
  template <typename T>
  const T& Item(const List& list, uint32_t index) const {
    return *At<T>(At<uint32_t>(list.offsets)[index]);
  }
  const char* String(uint32_t table, uint32_t index) const {
    return At<char>(At<uint32_t>(table)[index + 1]);
  }
  std::string_view NameOf(const Entry& entry) const {
    return {At<char>(entry.name), entry.name_length};
  }
  std::string_view NameOf(const TrieNode& node) const { return NameOf(*At<Entry>(node.entry)); }
  template <typename T>
  const T* Search(const List& list, std::string_view name) const;

  const char* bytes_ = nullptr;
};

}  // namespace splinit::props
