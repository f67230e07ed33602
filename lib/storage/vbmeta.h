// Android Verified Boot's vbmeta, as avbtool writes it. All numbers are big-endian.
//
//   header (256 bytes) | hash and signature | descriptors and public key
//
// The signature covers the first and the last part. A vbmeta either begins a partition of its own,
// or follows a partition's data and is found through a footer in its last 64 bytes.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "lib/storage/partition_file.h"

namespace splinit::storage {

// The newest version of the format that is understood.
inline constexpr char kAvbVersion[] = "1.3";

// What dm-verity needs for one partition.
struct Hashtree {
  std::string partition;  // Without a slot's suffix.
  uint32_t verity_version = 1;
  uint64_t data_size = 0;
  uint64_t tree_offset = 0;
  uint64_t tree_size = 0;
  uint32_t data_block_size = 4096;
  uint32_t hash_block_size = 4096;
  uint32_t fec_roots = 0;
  uint64_t fec_offset = 0;
  uint64_t fec_size = 0;
  std::string algorithm = "sha256";
  std::string salt;
  std::string root_digest;
  bool check_at_most_once = false;
  bool operator==(const Hashtree&) const = default;
};

// Hands the trust for a partition on to another key.
struct Chain {
  std::string partition;
  std::string public_key;
  bool has_slots = true;
};

struct Vbmeta {
  bool hashtrees_disabled = false;
  bool verification_disabled = false;
  std::vector<Hashtree> hashtrees;
  std::vector<Chain> chains;
  std::map<std::string, std::string> properties;
  std::string public_key;  // In AVB's form, as in an .avbpubkey file.

  // Filled in by parsing.
  std::string bytes;       // Without padding: what the bootloader's digest covers.
  absl::Status signature;  // Whether `public_key` has signed it. Not whether to trust that key.
};

// An error means that it is malformed. A wrong signature is told by Vbmeta::signature.
absl::StatusOr<Vbmeta> ParseVbmeta(std::string_view bytes);
// Through the footer if there is one, else from the start.
absl::StatusOr<Vbmeta> ReadVbmeta(const PartitionFile& partition);

// `sign` is given a SHA-256 digest, and has the private half of `vbmeta.public_key`.
std::string EncodeVbmeta(const Vbmeta& vbmeta,
                         const std::function<std::string(std::string_view digest)>& sign);
// The last bytes of a partition that has its vbmeta inside.
std::string EncodeAvbFooter(uint64_t data_size, uint64_t vbmeta_offset, uint64_t vbmeta_size);

}  // namespace splinit::storage
