// Decides which hash trees to trust.
//
// The bootloader has checked vbmeta's key, and passes a digest of vbmeta and all that it chains to.
// The disk may have changed since, so they are read and checked again. On a locked device any
// mismatch is an error; on an unlocked one (androidboot.verifiedbootstate=orange), a warning.
#pragma once

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "lib/storage/device_mapper.h"
#include "lib/storage/fstab_source.h"
#include "lib/storage/vbmeta.h"

namespace splinit::first_stage {

class VerifiedBoot {
 public:
  // Takes a partition's name, with its slot's suffix.
  using Opener = std::function<absl::StatusOr<storage::PartitionFile>(const std::string& name)>;

  VerifiedBoot(storage::BootValue boot_value, Opener open);

  // Reads an entry's `avb_keys` now, as they may be out of reach after the root has changed.
  void RememberKeys(const storage::FstabEntry& entry);

  // The dm-verity table for an entry whose partition is at `node`. Nothing if vbmeta turns
  // verification off.
  absl::StatusOr<std::optional<storage::DmTarget>> TableFor(const storage::FstabEntry& entry,
                                                            const std::string& node);

  const std::vector<std::string>& warnings() const { return warnings_; }

 private:
  absl::StatusOr<std::vector<storage::Vbmeta>> LoadChain();
  absl::StatusOr<storage::Vbmeta> Load(const std::string& partition);
  absl::Status CheckBootloaderDigest(const std::vector<storage::Vbmeta>& chain) const;
  absl::StatusOr<storage::Hashtree> FindInChain(const std::string& partition) const;
  absl::StatusOr<storage::Hashtree> FindStandalone(const storage::FstabEntry& entry,
                                                   const std::string& node,
                                                   const std::string& partition);
  // Turns a failed check into a warning on an unlocked device.
  absl::Status Judge(const std::string& subject, const absl::Status& check);

  storage::BootValue boot_value_;
  Opener open_;
  std::string slot_suffix_;
  std::optional<absl::StatusOr<std::vector<storage::Vbmeta>>> chain_;  // vbmeta itself first.
  std::map<std::string, std::vector<std::string>> keys_;               // By the flag's value.
  std::vector<std::string> warnings_;
};

}  // namespace splinit::first_stage
