// What an archive or image says of its files and a user without root cannot keep on disk.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <string_view>

#include "lib/os/status.h"

namespace splinit::unpack {

struct FileAttributes {
  uint32_t mode = 0;  // As st_mode: the type, setuid and the permissions.
  uint32_t uid = 0;
  uint32_t gid = 0;
  uint64_t device = 0;       // As st_rdev.
  uint32_t link_group = 0;   // Hard links to one file share a number; any other file has 0.
  std::string capabilities;  // The bytes of security.capability.
  std::string label;         // That of SELinux, without a final zero.
  bool operator==(const FileAttributes&) const = default;
};

inline constexpr char kCapabilitiesAttribute[] = "security.capability";
inline constexpr char kLabelAttribute[] = "security.selinux";

// Takes those two, and ignores any other.
inline void TakeExtendedAttribute(std::string_view name, std::string_view value,
                                  FileAttributes& attributes) {
  if (name == kCapabilitiesAttribute) attributes.capabilities = value;
  if (name == kLabelAttribute) attributes.label = value.substr(0, value.find('\0'));
}

// By path: "/", "/etc", "/etc/shadow". Device nodes, FIFOs and sockets are here and not on disk.
using AttributeTable = std::map<std::string, FileAttributes>;

// For a folder from UnpackTar, UnpackApex or UnpackImages, or a boot image's ramdisk/. Empty for
// any other folder.
absl::StatusOr<AttributeTable> Attributes(const std::string& folder);

// Keeps the table beside `folder`.
absl::Status SaveAttributes(const std::string& folder, const AttributeTable& table);
// Has Attributes() fail for this cause.
absl::Status SaveLackOfAttributes(const std::string& folder, const absl::Status& cause);

}  // namespace splinit::unpack
