// Android's fstab: five columns (device, mount point, type, mount options, fs_mgr flags) a line.
// Neighbouring lines with one mount point are alternatives, of which the first that mounts wins.
//
// Parsing touches no file and knows no slot; fstab_source.h finds the text and applies the boot's
// arguments.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "protocol/common.model.h"

namespace splinit::storage {

// A further disk of an f2fs.
struct FurtherDevice {
  std::string path;
  bool zoned = false;
  bool aliased = false;  // A file in the root stands for its space.
};

struct FstabEntry {
  model::Location where;
  std::string device;  // For `logical`, a partition's name in `super`.
  std::string mount_point;
  std::string type;
  unsigned long mount_flags = 0;  // MS_*
  std::string options;            // Those for the file system.

  bool wait = false;
  bool check = false;
  bool formattable = false;
  bool first_stage_mount = false;
  bool late_mount = false;
  bool no_fail = false;
  bool recovery_only = false;
  bool vold_managed = false;
  bool logical = false;
  bool slot_select = false;
  bool slot_select_other = false;
  bool remove_missing_lowerdir = false;

  bool avb = false;
  std::string vbmeta_partition;
  std::string avb_keys;             // Files or folders of public keys, between colons.
  std::string avb_hashtree_digest;  // A file that holds the root digest.
  bool old_verity = false;          // `verify`, from before AVB.

  bool file_encryption = false;
  bool needs_stable_inodes = false;  // The cipher's IVs hold inode numbers.
  bool metadata_encryption = false;  // `keydirectory=`, on a line with `fileencryption=`.
  bool names_metadata_cipher = false;
  bool full_disk_encryption = false;

  std::vector<FurtherDevice> further_devices;

  bool metadata_checksums = false;  // These two count when it is formatted.
  bool compression = false;
  int64_t length = 0;  // Of the file system. If negative, the bytes to leave free at the end.
  int64_t readahead_kb = -1;
  int64_t zram_bytes = 0;
  int64_t zram_percent = 0;  // Of memory.
  int64_t zram_streams = 0;
  int64_t swap_priority = -1;

  // Flags that are known, but that vold, recovery or a vendor's own init would act on.
  std::vector<std::string> flags_without_effect;

  bool WantsVerity() const { return avb || !avb_keys.empty() || !avb_hashtree_digest.empty(); }
  // False for swap, raw partitions and what vold or recovery mounts.
  bool IsMountedByInit() const;
  // "file:line: "
  std::string Prefix() const;
};

inline bool IsExtType(std::string_view type) {
  return type == "ext4" || type == "ext3" || type == "ext2";
}

struct Fstab {
  std::vector<FstabEntry> entries;
  std::vector<model::Finding> findings;
};

// A bad line or flag gives a finding, and the rest still counts.
Fstab ParseFstab(std::string_view file, std::string_view bytes);

// Whether `word` is a flag of the fifth column that no file system takes as an option.
bool IsOnlyFsMgrFlag(std::string_view word);

// Splits the entries into runs of alternatives. An overlay always stands alone.
std::vector<std::span<const FstabEntry>> GroupAlternatives(std::span<const FstabEntry> entries);

}  // namespace splinit::storage
