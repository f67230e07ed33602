// Builds small images and archives for tests, with Debian's tools where it has them. Each function
// gives the bytes of the file, and aborts if a tool fails.
#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace splinit::test {

using NamedBytes = std::map<std::string, std::string>;

std::string Ext4Image(const std::string& folder, const std::string& mke2fs_options = "");
std::string ErofsImage(const std::string& folder);
std::string SparseImage(const std::string& raw);
std::vector<std::string> SparseChunks(const std::string& raw, size_t largest);
// Each partition that is not empty has two extents, the second before the first.
std::string SuperImage(const NamedBytes& partitions);

std::string Cpio(const std::string& folder);
std::string Zip(const NamedBytes& members);
// `command` is a filter, such as "gzip" or "lz4 -l".
std::string Filtered(const std::string& bytes, const std::string& command);

std::string Apex(const std::string& payload, const std::string& manifest_json);
std::string CompressedApex(const std::string& apex);

std::string BootImage(uint32_t version, const std::string& ramdisk,
                      const std::string& cmdline = "");

struct RamdiskFragment {
  enum Type : uint32_t { kPlatform = 1, kRecovery = 2, kDlkm = 3 };
  std::string bytes;
  Type type = kPlatform;
};
std::string VendorBootImage(uint32_t version, const std::vector<RamdiskFragment>& fragments,
                            const std::string& cmdline = "", const std::string& bootconfig = "");

}  // namespace splinit::test
