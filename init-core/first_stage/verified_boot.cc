#include "init-core/first_stage/verified_boot.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/storage/crypto.h"

namespace splinit::first_stage {
namespace {

using storage::Hashtree;
using storage::Vbmeta;

struct VerityMode {
  std::string_view name;
  std::string_view option;
};

constexpr VerityMode kVerityModes[] = {
    {"", "restart_on_corruption"},    {"enforcing", "restart_on_corruption"}, {"eio", ""},
    {"logging", "ignore_corruption"}, {"panicking", "panic_on_corruption"},
};

absl::StatusOr<storage::DmTarget> VerityTarget(const Hashtree& tree, const std::string& node,
                                               const std::string& mode_name) {
  const auto* mode = std::ranges::find(kVerityModes, mode_name, &VerityMode::name);
  if (mode == std::end(kVerityModes)) {
    return Invalid("androidboot.veritymode is '", mode_name,
                   "'; it must be enforcing, eio, logging or panicking");
  }
  if (tree.root_digest.empty()) {
    return Invalid("its root digest is one that the bootloader keeps, which is not supported");
  }
  std::vector<std::string> options = {"ignore_zero_blocks"};
  if (!mode->option.empty()) options.emplace_back(mode->option);
  if (tree.check_at_most_once) options.emplace_back("check_at_most_once");
  if (tree.fec_size > 0) {
    const std::string start = Cat(tree.fec_offset / tree.data_block_size);
    options.insert(options.end(), {"use_fec_from_device", node, "fec_roots", Cat(tree.fec_roots),
                                   "fec_blocks", start, "fec_start", start});
  }
  return storage::DmTarget{
      tree.data_size / storage::kSectorSize, "verity",
      Cat(tree.verity_version, " ", node, " ", node, " ", tree.data_block_size, " ",
          tree.hash_block_size, " ", tree.data_size / tree.data_block_size, " ",
          tree.tree_offset / tree.hash_block_size, " ", tree.algorithm, " ",
          storage::Hex(tree.root_digest), " ", tree.salt.empty() ? "-" : storage::Hex(tree.salt),
          " ", options.size(), " ", absl::StrJoin(options, " "))};
}

std::string SecurityPatch(const Vbmeta& vbmeta, const std::string& partition) {
  const auto found =
      vbmeta.properties.find(Cat("com.android.build.", partition, ".security_patch"));
  return found == vbmeta.properties.end() ? "" : found->second;
}

}  // namespace

VerifiedBoot::VerifiedBoot(storage::BootValue boot_value, Opener open)
    : boot_value_(std::move(boot_value)),
      open_(std::move(open)),
      slot_suffix_(boot_value_("slot_suffix")) {}

absl::Status VerifiedBoot::Judge(const std::string& subject, const absl::Status& check) {
  if (check.ok()) return check;
  const std::string problem = Cat(subject, " fails verification: ", check.message());
  if (boot_value_("verifiedbootstate") != "orange") {
    return absl::PermissionDeniedError(problem + "; the device is locked, so flash it again");
  }
  warnings_.push_back(problem + "; going on, because the device is unlocked");
  os::LogWarning(warnings_.back());
  return absl::OkStatus();
}

absl::StatusOr<Vbmeta> VerifiedBoot::Load(const std::string& partition) {
  ASSIGN_OR_RETURN(const storage::PartitionFile file, open_(partition));
  auto vbmeta = storage::ReadVbmeta(file);
  if (!vbmeta.ok()) return Annotate(vbmeta.status(), partition + " fails verification");
  RETURN_IF_ERROR(Judge(partition, vbmeta->signature));
  return vbmeta;
}

absl::Status VerifiedBoot::CheckBootloaderDigest(const std::vector<Vbmeta>& chain) const {
  const std::string algorithm = boot_value_("vbmeta.hash_alg");
  const std::string expected = absl::AsciiStrToLower(boot_value_("vbmeta.digest"));
  if (expected.empty() || (algorithm != "sha256" && algorithm != "sha512")) {
    return Invalid(
        "the bootloader must pass androidboot.vbmeta.digest, .size and .hash_alg "
        "(sha256 or sha512)");
  }
  std::string bytes;
  for (const Vbmeta& vbmeta : chain) bytes += vbmeta.bytes;
  const std::string actual = storage::Hex(storage::Digest(
      algorithm == "sha256" ? storage::Hash::kSha256 : storage::Hash::kSha512, bytes));
  if (actual != expected) return Invalid("its digest is ", actual, ", the bootloader's ", expected);
  if (const std::string size = boot_value_("vbmeta.size"); size != Cat(bytes.size())) {
    return Invalid("it has ", bytes.size(), " bytes, and androidboot.vbmeta.size is '", size, "'");
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<Vbmeta>> VerifiedBoot::LoadChain() {
  const std::string top_name = "vbmeta" + slot_suffix_;
  ASSIGN_OR_RETURN(const Vbmeta top, Load(top_name));
  std::vector<Vbmeta> chain = {top};
  for (const storage::Chain& link : top.chains) {
    if (top.verification_disabled) break;
    const std::string name = link.partition + (link.has_slots ? slot_suffix_ : "");
    ASSIGN_OR_RETURN(Vbmeta vbmeta, Load(name));
    if (!vbmeta.chains.empty() || vbmeta.hashtrees_disabled || vbmeta.verification_disabled) {
      return Invalid(name, " has chains or flags, which only ", top_name, " may have");
    }
    if (vbmeta.public_key != link.public_key) {
      RETURN_IF_ERROR(Judge(name, Invalid("its key is not the one that ", top_name, " names")));
    }
    chain.push_back(std::move(vbmeta));
  }
  RETURN_IF_ERROR(Judge(top_name, CheckBootloaderDigest(chain)));
  return chain;
}

absl::StatusOr<Hashtree> VerifiedBoot::FindInChain(const std::string& partition) const {
  std::vector<std::string> found;
  for (const Vbmeta& vbmeta : **chain_) {  // NOLINT(bugprone-unchecked-optional-access)
    for (const Hashtree& tree : vbmeta.hashtrees) {
      if (tree.partition == partition) return tree;
      found.push_back(tree.partition);
    }
  }
  return Invalid("vbmeta has no hash tree for '", partition,
                 "', only for: ", absl::StrJoin(found, " "));
}

void VerifiedBoot::RememberKeys(const storage::FstabEntry& entry) {
  for (const absl::string_view place : absl::StrSplit(entry.avb_keys, ':', absl::SkipEmpty())) {
    std::vector<std::string> paths = {std::string(place)};
    for (const auto& name : os::NamesIn(paths[0])) {
      paths.push_back(Cat(place, "/", name));
    }
    for (const std::string& path : paths) {
      if (auto key = os::ReadFile(path); key.ok()) keys_[entry.avb_keys].push_back(*std::move(key));
    }
  }
}

// The partition carries its own vbmeta, and the fstab says what to trust.
absl::StatusOr<Hashtree> VerifiedBoot::FindStandalone(const storage::FstabEntry& entry,
                                                      const std::string& node,
                                                      const std::string& partition) {
  ASSIGN_OR_RETURN(const auto file, storage::PartitionFile::Open(node));
  ASSIGN_OR_RETURN(const Vbmeta vbmeta, storage::ReadVbmeta(file));
  const auto tree = std::ranges::find(vbmeta.hashtrees, partition, &Hashtree::partition);
  if (tree == vbmeta.hashtrees.end())
    return Invalid("its vbmeta has no hash tree for '", partition, "'");

  if (entry.avb_keys.empty()) {
    ASSIGN_OR_RETURN(const std::string digest, os::ReadFile(entry.avb_hashtree_digest));
    if (absl::StripAsciiWhitespace(digest) != storage::Hex(tree->root_digest)) {
      RETURN_IF_ERROR(
          Judge(partition, Invalid("its root digest is not that in ", entry.avb_hashtree_digest)));
    }
    // Only the digest is vouched for, so the rest of the descriptor must not weaken the checks.
    Hashtree strict = *tree;
    strict.check_at_most_once = false;
    return strict;
  }
  RememberKeys(entry);
  RETURN_IF_ERROR(Judge(partition, vbmeta.signature));
  if (std::ranges::count(keys_[entry.avb_keys], vbmeta.public_key) == 0) {
    RETURN_IF_ERROR(Judge(partition, Invalid("its key is not among ", entry.avb_keys)));
  }
  for (const Vbmeta& built_in : **chain_) {  // NOLINT(bugprone-unchecked-optional-access)
    if (SecurityPatch(vbmeta, partition) < SecurityPatch(built_in, partition)) {
      RETURN_IF_ERROR(Judge(partition, Invalid("its security patch is older than ",
                                               SecurityPatch(built_in, partition))));
    }
  }
  return *tree;
}

absl::StatusOr<std::optional<storage::DmTarget>> VerifiedBoot::TableFor(
    const storage::FstabEntry& entry, const std::string& node) {
  if (!chain_) chain_ = LoadChain();
  RETURN_IF_ERROR(chain_->status());
  const Vbmeta& top = (*chain_)->front();
  if (top.hashtrees_disabled || top.verification_disabled) {
    os::LogWarning(entry.mount_point, " is not verified: a flag in vbmeta turns that off");
    return std::nullopt;
  }

  std::string partition = os::Basename(entry.device);
  if (entry.slot_select_other) {
    partition.replace(partition.size() - 2, 2, "_other");
  } else if (partition.ends_with(slot_suffix_)) {
    partition.resize(partition.size() - slot_suffix_.size());
  }
  const bool standalone =
      !entry.avb_keys.empty() || (!entry.avb && !entry.avb_hashtree_digest.empty());
  auto tree = standalone ? FindStandalone(entry, node, partition) : FindInChain(partition);
  if (!tree.ok() && standalone && entry.avb) tree = FindInChain(partition);
  RETURN_IF_ERROR(tree.status());
  ASSIGN_OR_RETURN(storage::DmTarget target, VerityTarget(*tree, node, boot_value_("veritymode")));
  return target;
}

}  // namespace splinit::first_stage
