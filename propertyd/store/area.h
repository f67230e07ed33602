// The writing side of one area of lib/props/layout.h.
//
// Add and Update may be cut short at any instruction: readers go on seeing a whole value, and the
// same call in the next propertyd finishes the work.
#pragma once

#include <algorithm>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "lib/props/layout.h"
#include "propertyd/store/sparse_file.h"

namespace splinit::propertyd {

// A property is never deleted, so each kind of setter leaves room for those that the boot needs
// more. The number is how many eighths of an area, and of the index, it may fill.
enum class Quota { kPropFile = 6, kScriptOrClient = 7, kInit = 8 };

// What a setter may fill of `whole`. Beyond `usual` is only for init, which has up to four
// properties for each service; what those take there costs the others none of their share.
constexpr size_t ShareOf(size_t whole, size_t usual, size_t of_services, Quota quota) {
  usual = std::min(usual, whole);
  const size_t share = usual / 8 * static_cast<size_t>(quota);
  return quota == Quota::kInit ? whole : share + std::min(of_services, whole - usual);
}

class Area {
 public:
  static absl::Status Create(const std::string& path, size_t size);
  explicit Area(SparseFile file) : file_(std::move(file)) {}

  // After this has succeeded, Add and Append cannot fail.
  absl::Status Reserve(std::string_view name, std::string_view value, Quota quota);
  // Notes each property that the index has, in their order. What was added beyond those changes no
  // answer of TakesForService, so an Add that was cut short is repeated in the same area.
  void Count(uint32_t offset, std::string_view name, std::string_view value, bool of_service);
  bool TakesForService(std::string_view name, std::string_view value) const;
  // Both return the offset of the record. Append is for an annex, and makes no nodes.
  uint32_t Add(std::string_view name, std::string_view value);
  uint32_t Append(std::string_view name, std::string_view value);
  // The record may be in this area's annex.
  void Update(props::Record& record, std::string_view value);

  props::AreaHeader& header() const { return *reinterpret_cast<props::AreaHeader*>(file_.data()); }
  props::Record& record(uint32_t offset) const { return *header().At<props::Record>(offset); }

 private:
  // The offsets of a node's children, in order.
  using Siblings = std::vector<uint32_t>;

  props::Node& node(uint32_t offset) const { return *header().At<props::Node>(offset); }
  // The child of `parent` for `segment`; or else 0, and in `link` the place where it belongs.
  uint32_t FindChild(uint32_t parent, std::string_view segment, props::Word*& link);
  Siblings::iterator LowerBound(Siblings& siblings, std::string_view segment) const;
  Siblings ListChildren(uint32_t parent) const;
  void WriteRecord(uint32_t offset, std::string_view name, std::string_view value);

  SparseFile file_;
  size_t counted_ = props::AreaHeader::kEmptySize;  // Bytes.
  size_t of_services_ = 0;
  // Names that arrive in order make a tree into a chain. This finds a place in one without a walk.
  std::map<uint32_t, Siblings> deep_trees_;
};

}  // namespace splinit::propertyd
