#include "lib/apex/zip.h"
#include "lib/devices/names.h"
#include "lib/elf/libraries.h"
#include "lib/storage/bytes.h"
#include "lib/storage/crypto.h"
#include "lib/storage/super.h"
#include "lib/storage/vbmeta.h"
#include "propertyd/persistence/persistent_file.h"
#include "propertyd/socket/client.h"
#include "protocol/link.convert.h"
#include "tests/fuzz/targets.h"
#include "tests/unit/elf/sample.h"
#include "tools/cli/system/fs_config.h"
#include "tools/cli/unpack/erofs_attributes.h"
#include "tools/cli/unpack/erofs_format.h"

namespace splinit::fuzz {
namespace {

bool FuzzPropertyRequest(std::string_view bytes) {
  const propertyd::ParsedRequest request = propertyd::ParseRequest(bytes);
  for (const std::string_view part : {request.name, request.value}) {
    Require(part.empty() || (part.begin() >= bytes.begin() && part.end() <= bytes.end()),
            "a request lies inside its bytes");
  }
  return request.state == propertyd::ParsedRequest::kComplete;
}

bool FuzzPersistentProperties(std::string_view bytes) {
  propertyd::Variables properties;
  const bool sound = propertyd::DecodePersistent(bytes, properties).ok();
  propertyd::Variables again;
  Require(propertyd::DecodePersistent(propertyd::EncodePersistent(properties), again).ok() &&
              again == properties,
          "what was read can be saved and read again");
  return sound;
}

bool FuzzUevent(std::string_view bytes) {
  const devices::Uevent event = devices::ParseUevent(bytes);
  static const devices::Sysfs empty(WriteScratchFile("sys/empty", "") + "/sys");
  const auto is_in_dev = [](const std::string& path) {
    return path.starts_with("/dev/") && (path + "/").find("/../") == std::string::npos;
  };
  const auto node = devices::NodePath(event, empty);
  if (!node.ok() || node->empty()) return false;
  Require(is_in_dev(*node), "a node is in /dev");
  const auto boot = devices::BootDevices::Parse("pci0000:00/0000:00:04.0", "", "vda1,a");
  for (const devices::Link& link : devices::BlockLinks(event, *node, empty, boot)) {
    Require(is_in_dev(link.path), "a link is in /dev");
  }
  return true;
}

// The bytes are the program, each of its libraries, and every file of the loader's settings.
bool FuzzElf(std::string_view bytes) {
  const elf::ReadAt read = elf::ReadFrom(bytes);
  Require(elf::ReadConstants(read).size() <= bytes.size(), "a section lies inside its file");
  const elf::Files files{.open = [&](const std::string& path) -> absl::StatusOr<elf::ReadAt> {
                           if (path.find("gone") != std::string::npos)
                             return absl::NotFoundError(path);
                           return read;
                         },
                         .list = [](const std::string&) { return std::vector<std::string>(); },
                         .resolve = [](const std::string& path) { return path; }};
  for (const auto& missing : elf::LibraryFinder(files, true).FindMissing("/vendor/bin/a")) {
    Require(missing.Describe().starts_with(missing.name), "a missing library is named");
  }
  return elf::ReadObject(read).ok();
}

// What PID 1 takes from a daemon.
bool FuzzLinkMessage(std::string_view bytes) {
  return wire::Decode<wire::ToInit>(bytes).has_value();
}

storage::PartitionFile AsPartition(std::string_view bytes) {
  return *storage::PartitionFile::Open(WriteScratchFile("partition", bytes) + "/partition");
}

constexpr size_t kTableOffset = 3 * 4096;
constexpr size_t kTableHeaderSize = 128;
constexpr size_t kTableRoom = 64 << 10;

const std::string& SoundSuper() {
  static const std::string super =
      storage::EncodeSuper({{"system_a", true, {{8, 2048}, {8, 0, 0, true}}}, {"vendor_a"}},
                           2 << 20)
          .substr(0, kTableOffset + kTableRoom);
  return super;
}

// The input is one table. Its checksums are set right, or no change would get past them.
bool FuzzSuper(std::string_view bytes) {
  constexpr size_t kHeaderChecksum = 12;
  constexpr size_t kBodySize = 44;
  constexpr size_t kBodyChecksum = 48;
  std::string table(bytes);
  table.resize(kTableRoom);
  const auto seal = [&](size_t at, size_t begin, size_t size) {
    table.replace(at, 32, 32, '\0');
    table.replace(at, 32, storage::Digest(storage::Hash::kSha256, table.substr(begin, size)));
  };
  seal(kBodyChecksum, kTableHeaderSize,
       storage::LittleReader(std::string_view(table).substr(kBodySize)).U32());
  seal(kHeaderChecksum, 0, kTableHeaderSize);
  const auto read = ReadSuper(AsPartition(SoundSuper().substr(0, kTableOffset) + table), "_a");
  if (!read.ok()) return false;
  for (const storage::LogicalPartition& partition : read->partitions) {
    for (const storage::Extent& extent : partition.extents) {
      Require(extent.zeros || extent.device < read->devices.size(), "an extent has a device");
    }
  }
  return true;
}

bool FuzzVbmeta(std::string_view bytes) { return storage::ReadVbmeta(AsPartition(bytes)).ok(); }

std::vector<std::string> VbmetaSeeds() {
  constexpr uint32_t kKeyBytes = 256;
  const std::string key =
      storage::BigWriter().U32(8 * kKeyBytes).U32(0).bytes() + std::string(2 * kKeyBytes, '\xd1');
  const std::string vbmeta =
      storage::EncodeVbmeta({.hashtrees = {{.partition = "system",
                                            .data_size = 8192,
                                            .tree_offset = 8192,
                                            .tree_size = 4096,
                                            .salt = "salt",
                                            .root_digest = std::string(32, 'd')}},
                             .chains = {{"vendor", key}},
                             .properties = {{"a", "b"}},
                             .public_key = key},
                            [](std::string_view) { return std::string(kKeyBytes, 's'); });
  return {vbmeta, std::string(64, '\0') + vbmeta + storage::EncodeAvbFooter(64, 64, vbmeta.size())};
}

bool FuzzZip(std::string_view bytes) { return apex::ReadZipMember(bytes, "a").ok(); }

// Holds "a" in the file "a", deflated.
std::string ZipSeed() {
  storage::LittleWriter fields;
  fields.U16(20).U16(0).U16(8).U32(0).U32(0xe8b7be43).U32(3).U32(1).U16(1).U16(0);
  storage::LittleWriter zip;
  zip.Bytes("PK\3\4").Bytes(fields.bytes()).Bytes("a").Text("K\4", 3);
  zip.Bytes("PK\1\2").U16(20).Bytes(fields.bytes()).Zeros(14).Bytes("a");
  return zip.Bytes("PK\5\6").U32(0).U16(1).U16(1).U32(47).U32(34).U16(0).bytes();
}

// The bytes begin at the superblock.
bool FuzzErofs(std::string_view bytes) {
  const auto table = unpack::ReadErofsAttributes(
      AsPartition(Cat(std::string(unpack::erofs::kSuperblockOffset, '\0'), bytes)));
  if (!table.ok()) return false;
  for (const auto& [path, row] : *table) {
    Require(Cat(path, "/").find("/../") == std::string::npos, "a path stays in the image");
  }
  return true;
}

// A short inode for the root, and a long one for "a", whose label is both its own and shared.
std::string ErofsSeed() {
  storage::LittleWriter image;
  image.U32(unpack::erofs::kMagic).U64(0).U16(12).U16(36).PadTo(128);
  image.U16(4).U16(0).U16(040755).U16(2).U32(13).PadTo(32);
  image.U64(38).U16(12).U16(1).Bytes("a").PadTo(32);
  image.U16(1).U16(6).U16(0100644).Zeros(58);
  return image.U32(0).U64(1).U32(324).U16(0x607).U16(5).Bytes("selinuxu:r:a").bytes();
}

bool FuzzFsConfig(std::string_view bytes) {
  const auto rules = cli::ParseFsConfig(bytes);
  if (!rules.ok()) return false;
  for (const cli::FsConfigRule& rule : *rules) {
    Require(rule.attributes.mode <= 07777, "a mode has no type");
    rule.Matches("/system/vendor/bin", true);
  }
  return true;
}

bool FuzzFilesystemConfig(std::string_view bytes) { return cli::ParseFilesystemConfig(bytes).ok(); }

}  // namespace

std::vector<Target> BinaryTargets() {
  using std::string_literals::operator""s;
  return {
      {"property_request",
       FuzzPropertyRequest,
       {"\1\0\2\0\3\0\0\0a.b\1\0\0\0c"s, "\1\0\0\0a"s + std::string(123, '\0')}},
      {"persistent_properties",
       FuzzPersistentProperties,
       {propertyd::EncodePersistent({{"persist.a", "1"}, {"next_boot.persist.b", ""}})}},
      {"uevent",
       FuzzUevent,
       {"ACTION=add\0DEVPATH=/devices/pci0000:00/0000:00:04.0/virtio1/block/vda/vda1\0"
        "SUBSYSTEM=block\0MAJOR=254\0MINOR=1\0DEVNAME=vda1\0PARTNAME=super\0PARTUUID=1\0"s,
        "DEVPATH=/devices/pci/../block/vda\0SUBSYSTEM=block\0MAJOR=254\0MINOR=0\0"s,
        "ACTION=add\0DEVPATH=/devices/usb1\0SUBSYSTEM=usb\0MAJOR=189\0MINOR=0\0DEVNAME=bus/u\0"s}},
      {"elf",
       FuzzElf,
       {test::ElfFile({test::kArm64, "/system/bin/linker64", "a.so", {"b.so", "gone.so"}}, "words"),
        test::ElfFile(
            {{EM_MIPS, false, true}, "/lib/ld.so.1", "", {"/b.so"}, "$ORIGIN", "/$LIB"})}},
      {"link_message", FuzzLinkMessage, {wire::Encode<wire::ToInit>(model::ToInit{})}},
      {"super", FuzzSuper, {SoundSuper().substr(kTableOffset, 512)}},
      {"vbmeta", FuzzVbmeta, VbmetaSeeds()},
      {"erofs", FuzzErofs, {ErofsSeed()}},
      {"fs_config",
       FuzzFsConfig,
       {storage::LittleWriter().U16(32).U16(0755).U32(1).U64(1).Text("vendor/*", 16).bytes()}},
      {"filesystem_config",
       FuzzFilesystemConfig,
       {" 0 0 755\nsystem/a b 0 2000 750 selabel=u:object_r:a:s0 capabilities=0xc0\n"}},
      {"zip", FuzzZip, {ZipSeed()}},
  };
}

}  // namespace splinit::fuzz
