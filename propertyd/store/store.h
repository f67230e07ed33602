// The writing side of /dev/__properties__.
//
// Readers start from `property_info`, which Publish puts in place. Until then nobody has mapped
// anything, and Create may start afresh.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lib/props/property_info.h"
#include "lib/selinux/file_contexts.h"
#include "propertyd/store/area.h"

namespace splinit::propertyd {

// Properties are numbered from 0, in the order in which they were first set.
using PropertyId = uint32_t;

class Store {
 public:
  struct Options {
    size_t area_size = 0;  // 0 chooses by the number of contexts.
    bool labelled = false;
    selinux::FileContexts file_contexts;
  };

  // Replaces what is in `directory` with empty areas for `info`, the serialized property_contexts.
  static absl::Status Create(const std::string& directory, const std::string& info,
                             const Options& options);
  static absl::StatusOr<Store> Open(const std::string& directory);
  // `file_contexts` are those that Create was given, if that ran in this process.
  absl::Status Publish(const selinux::FileContexts& file_contexts);

  const props::PropertyInfo& info() const { return info_; }
  PropertyId count() const { return index().count; }
  std::optional<PropertyId> Find(std::string_view name) const;
  std::string_view Name(PropertyId id) const;
  std::string_view Value(PropertyId id) const;
  // Empty if there is no such property.
  std::string_view Get(std::string_view name) const;

  // After this has succeeded for a new name, Set cannot fail.
  absl::Status Reserve(std::string_view name, std::string_view value, Quota quota);
  // Takes the place of Reserve before a Set that an earlier propertyd began.
  absl::Status PrepareRepeat(std::string_view name);
  // Wakes those who wait. If it is cut short, the same call finishes it. An "ro." value stays.
  void Set(std::string_view name, std::string_view value);

 private:
  Store() = default;
  props::Index& index() const { return *reinterpret_cast<props::Index*>(index_file_.data()); }
  props::Record& RecordOf(const props::Index::Entry& entry) const;
  // Areas are numbered as in the index.
  std::string PathOf(uint32_t area) const;
  absl::Status MapArea(uint32_t area);
  absl::Status CreateAnnex(uint32_t area) const;
  // Where a new property goes. The area of its context must be mapped.
  uint32_t AreaFor(uint32_t context, std::string_view name, std::string_view value) const;
  void Add(std::string_view name, std::string_view value);
  void Count(PropertyId id);

  std::string directory_;
  bool published_ = false;
  size_t of_services_ = 0;
  os::Mapping info_file_;
  SparseFile index_file_;
  SparseFile serial_file_;
  props::PropertyInfo info_;
  // An empty area is not mapped, and costs this process nothing.
  std::vector<std::unique_ptr<Area>> areas_;
};

}  // namespace splinit::propertyd
