// The files of /dev/__properties__, which propertyd writes and every process maps.
//
//   property_info       gives each name a context and a type (property_info.h)
//   <context>           an area: the properties of that context
//   properties_serial   an empty area, whose serial counts every change
//   splinit_index       a hash table over all areas
//   <context>.annex     an area without a trie, for services' properties that the first cannot take
//
// The first three are bionic's, to the byte. An area is a header and then objects that are never
// moved or freed, addressed by their offset from the header's end. Names are cut at dots into a
// trie, and the siblings of each level form a binary search tree. That tree is never balanced, so
// our own readers use the index, which bionic does not look at.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace splinit::props {

inline constexpr char kDirectory[] = "/dev/__properties__";
inline constexpr char kInfoFile[] = "property_info";
inline constexpr char kSerialFile[] = "properties_serial";
inline constexpr char kIndexFile[] = "splinit_index";
inline constexpr char kAnnexSuffix[] = ".annex";

// The room for a value that can change, with its NUL.
inline constexpr size_t kValueSize = 92;

using Word = std::atomic<uint32_t>;

constexpr bool IsReadOnly(std::string_view name) {
  return name.size() >= 3 && name[0] == 'r' && name[1] == 'o' && name[2] == '.';
}

// Takes the text up to the first dot, and that dot, off `name`.
constexpr std::string_view TakeSegment(std::string_view& name) {
  const size_t dot = name.find('.');
  const std::string_view segment(name.data(), dot == std::string_view::npos ? name.size() : dot);
  name.remove_prefix(dot == std::string_view::npos ? name.size() : dot + 1);
  return segment;
}

// The order of siblings: by length, then by bytes.
inline int CompareSegments(std::string_view left, std::string_view right) {
  if (left.size() != right.size()) return left.size() < right.size() ? -1 : 1;
  return std::memcmp(left.data(), right.data(), left.size());
}

// One segment of a name. Its text follows it. An offset of 0 is "none".
struct Node {
  std::string_view segment() const { return {reinterpret_cast<const char*>(this + 1), length}; }

  uint32_t length;
  Word record;
  Word left;
  Word right;
  Word children;
};

// One property. Its whole name follows it.
struct Record {
  // While this is set, the area's backup holds the value.
  static constexpr uint32_t kDirty = 1;
  // Only for "ro." names: in others this bit is part of the count of changes.
  static constexpr uint32_t kLong = 1 << 16;
  static constexpr int kLengthShift = 24;
  // Where in `value` a long property keeps the distance from the record to its text.
  static constexpr size_t kLongDistanceAt = 56;

  const char* name() const { return reinterpret_cast<const char*>(this + 1); }

  // Null unless the value is too long for `value`.
  const char* long_value() const {
    if ((serial.load(std::memory_order_relaxed) & kLong) == 0 || !IsReadOnly(name())) {
      return nullptr;
    }
    uint32_t distance = 0;
    std::memcpy(&distance, value + kLongDistanceAt, sizeof distance);
    return reinterpret_cast<const char*>(this) + distance;
  }

  Word serial;
  char value[kValueSize];
};

struct AreaHeader {
  static constexpr uint32_t kMagic = 0x504f5250;
  static constexpr uint32_t kVersion = 0xfc6ed0ab;
  // The root node comes first, then the backup.
  static constexpr uint32_t kBackupOffset = sizeof(Node);
  static constexpr uint32_t kEmptySize = kBackupOffset + kValueSize;

  template <typename T>
  T* At(uint32_t offset) {
    return reinterpret_cast<T*>(reinterpret_cast<char*>(this + 1) + offset);
  }
  template <typename T>
  const T* At(uint32_t offset) const {
    return reinterpret_cast<const T*>(reinterpret_cast<const char*>(this + 1) + offset);
  }

  Word bytes_used;
  Word serial;
  uint32_t magic;
  uint32_t version;
  uint32_t reserved[28];
};

static_assert(sizeof(Node) == 20 && sizeof(Record) == 96 && sizeof(AreaHeader) == 128);

// Chained and append-only, so that the pages in use grow with the number of properties.
struct Index {
  static constexpr uint32_t kMagic = 0x32584449;
  // Its readers know no annex, so such an index names none. Given kMagic, they walk the tries.
  static constexpr uint32_t kFirstMagic = 0x31584449;
  static constexpr uint32_t kBuckets = 8192;
  static constexpr uint32_t kCapacity = 1 << 19;

  struct Entry {
    uint32_t next;  // Like a bucket: an entry's number plus one, or 0.
    uint32_t hash;
    uint32_t offset;
    uint16_t area;  // The number of its context; for the annex, plus the number of contexts.
    uint16_t name_length;
  };

  static uint32_t Hash(std::string_view name) {
    constexpr uint64_t kMultiplier = 0x9e3779b97f4a7c15;
    uint64_t hash = name.size();
    uint64_t word = 0;
    if (name.size() < sizeof word) {
      for (const char c : name) word = word << 8 | static_cast<unsigned char>(c);
    } else {
      for (size_t at = 0; at + sizeof word < name.size(); at += sizeof word) {
        std::memcpy(&word, name.data() + at, sizeof word);
        hash = (hash ^ word) * kMultiplier;
        hash ^= hash >> 32;
      }
      std::memcpy(&word, name.data() + name.size() - sizeof word, sizeof word);
    }
    hash = (hash ^ word) * kMultiplier;
    return ((hash ^ hash >> 32) * kMultiplier) >> 32;
  }

  // The first entry with the hash and length of `name` that `matches` accepts, or null.
  template <typename Predicate>
  const Entry* Find(std::string_view name, Predicate matches) const {
    const uint32_t hash = Hash(name);
    for (uint32_t link = buckets[hash % kBuckets].load(std::memory_order_acquire); link != 0;) {
      const Entry& entry = entries[link - 1];
      if (entry.hash == hash && entry.name_length == name.size() && matches(entry)) return &entry;
      link = entry.next;
    }
    return nullptr;
  }

  uint32_t magic;
  Word count;
  Word buckets[kBuckets];
  Entry entries[kCapacity];
};

}  // namespace splinit::props
