#include "lib/storage/vbmeta.h"

#include <algorithm>
#include <bit>

#include "absl/strings/ascii.h"
#include "lib/storage/bytes.h"
#include "lib/storage/crypto.h"

namespace splinit::storage {
namespace {

constexpr std::string_view kVbmetaMagic = "AVB0";
constexpr std::string_view kFooterMagic = "AVBf";
constexpr uint32_t kAvbMinorVersion = 3;
constexpr size_t kVbmetaHeaderSize = 256;
constexpr size_t kFooterSize = 64;
constexpr size_t kVbmetaBlockUnit = 64;
constexpr uint64_t kMostVbmetaBytes = 64 << 10;
constexpr size_t kDescriptorReserve = 60;
constexpr size_t kAlgorithmNameSize = 32;

enum DescriptorTag : uint64_t { kPropertyTag = 0, kHashtreeTag = 1, kChainTag = 4 };
constexpr uint32_t kHashtreesDisabledFlag = 1;
constexpr uint32_t kVerificationDisabledFlag = 2;
constexpr uint32_t kWithoutSlotsFlag = 1;
constexpr uint32_t kCheckOnceFlag = 2;

struct SigningAlgorithm {
  Hash hash;
  uint32_t key_bits;
};
// By their number less one; 0 means unsigned.
constexpr SigningAlgorithm kSigningAlgorithms[] = {{Hash::kSha256, 2048}, {Hash::kSha256, 4096},
                                                   {Hash::kSha256, 8192}, {Hash::kSha512, 2048},
                                                   {Hash::kSha512, 4096}, {Hash::kSha512, 8192}};

bool IsPlainName(std::string_view name) {
  return !name.empty() && name[0] != '.' && std::ranges::all_of(name, [](char c) {
    return absl::ascii_isalnum(c) || c == '_' || c == '-' || c == '.';
  });
}

bool ParseHashtree(BigReader& reader, Vbmeta& vbmeta) {
  Hashtree tree{.verity_version = reader.U32(),
                .data_size = reader.U64(),
                .tree_offset = reader.U64(),
                .tree_size = reader.U64(),
                .data_block_size = reader.U32(),
                .hash_block_size = reader.U32(),
                .fec_roots = reader.U32(),
                .fec_offset = reader.U64(),
                .fec_size = reader.U64(),
                .algorithm = reader.Text(kAlgorithmNameSize)};
  const uint32_t sizes[] = {reader.U32(), reader.U32(), reader.U32()};
  tree.check_at_most_once = (reader.U32() & kCheckOnceFlag) != 0;
  reader.Bytes(kDescriptorReserve);
  tree.partition = reader.Bytes(sizes[0]);
  tree.salt = reader.Bytes(sizes[1]);
  tree.root_digest = reader.Bytes(sizes[2]);
  vbmeta.hashtrees.push_back(tree);
  return std::has_single_bit(tree.data_block_size) && std::has_single_bit(tree.hash_block_size) &&
         IsPlainName(tree.algorithm);
}

bool ParseChain(BigReader& reader, Vbmeta& vbmeta) {
  reader.U32();  // Where the bootloader keeps the rollback index.
  const uint32_t sizes[] = {reader.U32(), reader.U32()};
  Chain chain{.has_slots = (reader.U32() & kWithoutSlotsFlag) == 0};
  reader.Bytes(kDescriptorReserve);
  chain.partition = reader.Bytes(sizes[0]);
  chain.public_key = reader.Bytes(sizes[1]);
  vbmeta.chains.push_back(chain);
  return IsPlainName(chain.partition);
}

bool ParseAvbProperty(BigReader& reader, Vbmeta& vbmeta) {
  const uint64_t sizes[] = {reader.U64(), reader.U64()};
  const std::string name(reader.Bytes(sizes[0]));
  reader.Bytes(1);
  vbmeta.properties[name] = reader.Bytes(sizes[1]);
  return true;
}

absl::Status ParseDescriptors(std::string_view bytes, Vbmeta& vbmeta) {
  for (BigReader all(bytes); !all.empty();) {
    const uint64_t tag = all.U64();
    BigReader one(all.Bytes(all.U64()));
    // The other kinds are the bootloader's.
    const bool valid = tag == kHashtreeTag   ? ParseHashtree(one, vbmeta)
                       : tag == kChainTag    ? ParseChain(one, vbmeta)
                       : tag == kPropertyTag ? ParseAvbProperty(one, vbmeta)
                                             : true;
    if (!valid || !one.ok() || !all.ok())
      return Invalid("a descriptor of kind ", tag, " is malformed");
  }
  return absl::OkStatus();
}

absl::Status CheckVbmetaSignature(uint32_t algorithm_number, std::string_view signed_bytes,
                                  std::string_view hash, std::string_view signature,
                                  std::string_view public_key) {
  if (algorithm_number == 0) return Invalid("it is not signed");
  if (algorithm_number > std::size(kSigningAlgorithms)) {
    return Invalid("it is signed by the unknown algorithm ", algorithm_number);
  }
  const SigningAlgorithm& algorithm = kSigningAlgorithms[algorithm_number - 1];
  const std::string digest = Digest(algorithm.hash, signed_bytes);
  if (digest != hash) return Invalid("its content does not match its hash");
  BigReader key(public_key);
  if (key.U32() != algorithm.key_bits) return Invalid("its key does not fit its algorithm");
  key.U32();  // A constant for verifiers that have no library.
  if (!IsValidSignature(key.Bytes(algorithm.key_bits / 8), algorithm.hash, digest, signature)) {
    return Invalid("its signature is wrong");
  }
  return absl::OkStatus();
}

void AddDescriptor(BigWriter& out, DescriptorTag tag, BigWriter& body) {
  body.PadTo(8);
  out.U64(tag).U64(body.size()).Bytes(body.bytes());
}

std::string EncodeDescriptors(const Vbmeta& vbmeta) {
  BigWriter out;
  uint32_t rollback_location = 0;
  for (const Chain& chain : vbmeta.chains) {
    BigWriter body;
    body.U32(++rollback_location).U32(chain.partition.size()).U32(chain.public_key.size());
    body.U32(chain.has_slots ? 0 : kWithoutSlotsFlag).Zeros(kDescriptorReserve);
    AddDescriptor(out, kChainTag, body.Bytes(chain.partition).Bytes(chain.public_key));
  }
  for (const auto& [name, value] : vbmeta.properties) {
    BigWriter body;
    body.U64(name.size()).U64(value.size()).Bytes(name).Zeros(1).Bytes(value).Zeros(1);
    AddDescriptor(out, kPropertyTag, body);
  }
  for (const Hashtree& tree : vbmeta.hashtrees) {
    BigWriter body;
    body.U32(tree.verity_version).U64(tree.data_size).U64(tree.tree_offset).U64(tree.tree_size);
    body.U32(tree.data_block_size).U32(tree.hash_block_size);
    body.U32(tree.fec_roots).U64(tree.fec_offset).U64(tree.fec_size);
    body.Text(tree.algorithm, kAlgorithmNameSize);
    body.U32(tree.partition.size()).U32(tree.salt.size()).U32(tree.root_digest.size());
    body.U32(tree.check_at_most_once ? kCheckOnceFlag : 0).Zeros(kDescriptorReserve);
    AddDescriptor(out, kHashtreeTag,
                  body.Bytes(tree.partition).Bytes(tree.salt).Bytes(tree.root_digest));
  }
  return out.bytes();
}

}  // namespace

absl::StatusOr<Vbmeta> ParseVbmeta(std::string_view bytes) {
  BigReader whole(bytes);
  const std::string_view header_bytes = whole.Bytes(kVbmetaHeaderSize);
  BigReader header(header_bytes);
  if (header.Bytes(kVbmetaMagic.size()) != kVbmetaMagic) return Invalid("it holds no vbmeta");
  const uint32_t major = header.U32();
  const uint32_t minor = header.U32();
  if (major != 1 || minor > kAvbMinorVersion) {
    return Invalid("it needs AVB ", major, ".", minor, ", and this is ", kAvbVersion);
  }
  const std::string_view authentication = whole.Bytes(header.U64());
  const std::string_view auxiliary = whole.Bytes(header.U64());
  const uint32_t algorithm = header.U32();
  bool fits = whole.ok();
  const auto next_part = [&](std::string_view block) {
    const uint64_t offset = header.U64();
    const uint64_t size = header.U64();
    fits = fits && Fits(offset, size, block.size());
    return fits ? block.substr(offset, size) : std::string_view();
  };
  const std::string_view hash = next_part(authentication);
  const std::string_view signature = next_part(authentication);
  Vbmeta vbmeta{.public_key = std::string(next_part(auxiliary))};
  next_part(auxiliary);  // The key's metadata.
  const std::string_view descriptors = next_part(auxiliary);
  if (!fits) return Invalid("its header points outside it");
  header.U64();  // The rollback index.
  const uint32_t flags = header.U32();

  vbmeta.hashtrees_disabled = (flags & kHashtreesDisabledFlag) != 0;
  vbmeta.verification_disabled = (flags & kVerificationDisabledFlag) != 0;
  vbmeta.bytes = Cat(header_bytes, authentication, auxiliary);
  vbmeta.signature = CheckVbmetaSignature(algorithm, Cat(header_bytes, auxiliary), hash, signature,
                                          vbmeta.public_key);
  RETURN_IF_ERROR(ParseDescriptors(descriptors, vbmeta));
  return vbmeta;
}

absl::StatusOr<Vbmeta> ReadVbmeta(const PartitionFile& partition) {
  uint64_t offset = 0;
  uint64_t size = partition.size();
  if (size < kVbmetaHeaderSize) return Invalid("it holds no vbmeta");
  ASSIGN_OR_RETURN(const std::string last_bytes, partition.Read(size - kFooterSize, kFooterSize));
  BigReader footer(last_bytes);
  if (footer.Bytes(kFooterMagic.size()) == kFooterMagic) {
    if (footer.U32() != 1) return Invalid("its AVB footer has an unknown version");
    footer.U32();  // The minor version.
    footer.U64();  // The size of the data.
    offset = footer.U64();
    size = footer.U64();
  }
  ASSIGN_OR_RETURN(const std::string bytes,
                   partition.Read(offset, std::min(size, kMostVbmetaBytes)));
  return ParseVbmeta(bytes);
}

std::string EncodeVbmeta(const Vbmeta& vbmeta,
                         const std::function<std::string(std::string_view digest)>& sign) {
  constexpr size_t kHashSize = 32;
  constexpr size_t kReleaseSize = 48;
  const uint32_t key_bits = BigReader(vbmeta.public_key).U32();
  const size_t signature_size = key_bits / 8;
  const auto* algorithm =
      std::ranges::find(kSigningAlgorithms, key_bits, &SigningAlgorithm::key_bits);
  const std::string descriptors = EncodeDescriptors(vbmeta);
  BigWriter auxiliary;
  auxiliary.Bytes(descriptors).Bytes(vbmeta.public_key).PadTo(kVbmetaBlockUnit);

  BigWriter out;
  const bool needs_chain_flags = !std::ranges::all_of(vbmeta.chains, &Chain::has_slots);
  out.Bytes(kVbmetaMagic).U32(1).U32(needs_chain_flags ? kAvbMinorVersion : 0);
  out.U64(RoundUp(kHashSize + signature_size, kVbmetaBlockUnit)).U64(auxiliary.size());
  out.U32(algorithm - kSigningAlgorithms + 1);
  out.U64(0).U64(kHashSize).U64(kHashSize).U64(signature_size);
  out.U64(descriptors.size()).U64(vbmeta.public_key.size());
  out.U64(descriptors.size() + vbmeta.public_key.size()).U64(0);
  out.U64(0).U64(descriptors.size());
  out.U64(0).U32((vbmeta.hashtrees_disabled ? kHashtreesDisabledFlag : 0) |
                 (vbmeta.verification_disabled ? kVerificationDisabledFlag : 0));
  out.U32(0).Text("splinit " SPLINIT_VERSION, kReleaseSize).PadTo(kVbmetaHeaderSize);

  const std::string digest = Digest(Hash::kSha256, out.bytes() + auxiliary.bytes());
  return out.Bytes(digest)
      .Bytes(sign(digest))
      .PadTo(kVbmetaBlockUnit)
      .Bytes(auxiliary.bytes())
      .bytes();
}

std::string EncodeAvbFooter(uint64_t data_size, uint64_t vbmeta_offset, uint64_t vbmeta_size) {
  BigWriter out;
  out.Bytes(kFooterMagic).U32(1).U32(0).U64(data_size).U64(vbmeta_offset).U64(vbmeta_size);
  return out.PadTo(kFooterSize).bytes();
}

}  // namespace splinit::storage
