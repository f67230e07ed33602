// Zip, tar, cpio and compression, through libarchive.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "lib/os/status.h"
#include "tools/cli/unpack/tree_writer.h"

namespace splinit::unpack {

// The names of the regular files in a zip.
absl::StatusOr<std::vector<std::string>> ListZip(const std::string& zip);
absl::Status ExtractFromZip(const std::string& zip, const std::string& member,
                            const std::string& output);

// ".gz" for "a.gz", and so on for each known compression; else empty.
std::string_view CompressionSuffix(std::string_view name);
// Joins the parts, and undoes the compression that `suffix` names, if it is not empty.
absl::Status JoinParts(const std::vector<std::string>& parts, std::string_view suffix,
                       const std::string& output);

absl::Status ExtractTar(const std::string& file, TreeWriter& tree);
bool BeginsLikeTar(const std::string& file);

// Takes one compressed stream from the start of a ramdisk's `bytes`, and gives what it holds.
absl::StatusOr<std::string> TakeCompressed(std::string_view& bytes);
// As the kernel reads an initramfs: any number of cpio archives, each compressed or not.
absl::Status ExtractRamdisk(std::string_view bytes, TreeWriter& tree);

}  // namespace splinit::unpack
