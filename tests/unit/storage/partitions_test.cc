// `super` is assembled here by offset, from Android's metadata_format.h, and not by our writer.
#include <cstring>

#include "lib/storage/crypto.h"
#include "lib/storage/probe.h"
#include "lib/storage/super.h"
#include "tests/boot/harness.h"

namespace splinit::storage {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;

template <typename Number>
void Poke(std::string& bytes, size_t offset, Number value) {
  std::memcpy(&bytes.at(offset), &value, sizeof value);
}

void PokeText(std::string& bytes, size_t offset, std::string_view text) {
  bytes.replace(offset, text.size(), text);
}

PartitionFile FileOf(const std::string& bytes) {
  const test::Folder folder;
  folder.Add({"partition", bytes});
  return PartitionFile::Open(folder / "partition").value();
}

// Version 10.2: "system" with a slot's suffix and three extents, and a disabled "old".
std::string TableBySpecification(uint64_t first_sector, std::string_view second_device = "vendor") {
  constexpr size_t kExtents = 2 * 52;
  constexpr size_t kGroups = kExtents + 3 * 24;
  constexpr size_t kDevices = kGroups + 48;
  std::string rows(kDevices + 2 * 64, '\0');
  PokeText(rows, 0, "system");
  Poke<uint32_t>(rows, 36, 3);
  Poke<uint32_t>(rows, 44, 3);
  PokeText(rows, 52, "old");
  Poke<uint32_t>(rows, 52 + 36, 8);
  Poke<uint64_t>(rows, kExtents, 16);
  Poke<uint64_t>(rows, kExtents + 12, first_sector);
  Poke<uint64_t>(rows, kExtents + 24, 8);
  Poke<uint32_t>(rows, kExtents + 24 + 8, 1);
  Poke<uint64_t>(rows, kExtents + 48, 32);
  Poke<uint64_t>(rows, kExtents + 48 + 12, 64);
  Poke<uint32_t>(rows, kExtents + 48 + 20, 1);
  PokeText(rows, kGroups, "default");
  Poke<uint64_t>(rows, kDevices, 2048);
  Poke<uint64_t>(rows, kDevices + 16, 4 << 20);
  PokeText(rows, kDevices + 24, "super");
  Poke<uint64_t>(rows, kDevices + 64 + 16, 1 << 20);
  PokeText(rows, kDevices + 64 + 24, second_device);
  Poke<uint32_t>(rows, kDevices + 64 + 60, 1);

  std::string header(256, '\0');
  PokeText(header, 0, "0PLA");
  Poke<uint16_t>(header, 4, 10);
  Poke<uint16_t>(header, 6, 2);
  Poke<uint32_t>(header, 8, 256);
  Poke<uint32_t>(header, 44, rows.size());
  PokeText(header, 48, Digest(Hash::kSha256, rows));
  const uint32_t places[] = {0, 2, 52, kExtents, 3, 24, kGroups, 1, 48, kDevices, 2, 64};
  std::memcpy(&header[80], places, sizeof places);
  PokeText(header, 12, Digest(Hash::kSha256, header));
  return header + rows;
}

// Three slots with 1 KiB each, as on a device that updates through snapshots.
std::string SuperBySpecification(uint64_t first_sector_of_b = 4096) {
  std::string geometry(52, '\0');
  PokeText(geometry, 0, "gDla");
  Poke<uint32_t>(geometry, 4, 52);
  Poke<uint32_t>(geometry, 40, 1024);
  Poke<uint32_t>(geometry, 44, 3);
  Poke<uint32_t>(geometry, 48, 4096);
  PokeText(geometry, 8, Digest(Hash::kSha256, geometry));
  std::string super(12288 + 6 * 1024, '\0');
  for (const size_t copy : {0, 1}) {
    PokeText(super, 4096 + copy * 4096, geometry);
    PokeText(super, 12288 + copy * 3072, TableBySpecification(2048));
    PokeText(super, 12288 + copy * 3072 + 1024, TableBySpecification(first_sector_of_b));
  }
  return super;
}

TEST(Super, ReadsEachSlotsTable) {
  const PartitionFile super = FileOf(SuperBySpecification());
  const SuperTable table = ReadSuper(super, "_b").value();
  EXPECT_THAT(table.devices, ElementsAre("super", "vendor_b"));
  EXPECT_THAT(table.partitions, ElementsAre(LogicalPartition{
                                    "system_b", true, {{16, 4096}, {8, 0, 0, true}, {32, 64, 1}}}));
  EXPECT_TRUE(table.damage.empty());
  EXPECT_EQ(ReadSuper(super, "_a")->partitions.at(0).extents.at(0).first_sector, 2048);
  EXPECT_THAT(ReadSuper(super, "b").status().ToString(), HasSubstr("must be _a or _b"));
}

TEST(Super, AnyFlippedByteFallsBackToTheBackup) {
  const std::string sound = SuperBySpecification();
  const auto expected = ReadSuper(FileOf(sound), "_a")->partitions;
  const PartitionFile file = [&] {
    const test::Folder folder;
    folder.Add({"super", sound});
    return PartitionFile::Open(folder / "super", O_RDWR).value();
  }();
  const std::pair<size_t, size_t> primaries[] = {{4096, 52},
                                                 {12288, TableBySpecification(0).size()}};
  for (const auto& [start, size] : primaries) {
    for (size_t at = start; at < start + size; ++at) {
      ASSERT_TRUE(file.Write(at, std::string(1, static_cast<char>(sound[at] ^ 0x80))).ok());
      const SuperTable table = ReadSuper(file, "_a").value();
      ASSERT_EQ(table.partitions, expected) << at;
      ASSERT_EQ(table.damage.size(), 1) << at;
      ASSERT_TRUE(file.Write(at, sound.substr(at, 1)).ok());
    }
  }
}

TEST(Super, NamesNoDeviceByAPath) {
  std::string super = SuperBySpecification();
  for (const size_t copy : {0, 1}) {
    PokeText(super, 12288 + copy * 3072, TableBySpecification(2048, "../sdb"));
  }
  EXPECT_THAT(ReadSuper(FileOf(super), "").status().ToString(),
              HasSubstr("a path, '../sdb', for the name of a block device"));
}

TEST(Super, RefusesWhatBothCopiesGetWrong) {
  std::string super = SuperBySpecification();
  super[12288 + 256] = 'S';
  super[12288 + 3072] = 'x';
  EXPECT_EQ(ReadSuper(FileOf(super), "_a").status().message(),
            "the table of slot 0 has a wrong checksum, and its backup has no magic number");
  for (const uint64_t sector : {uint64_t{0}, uint64_t{8190}, UINT64_MAX - 4}) {
    EXPECT_THAT(ReadSuper(FileOf(SuperBySpecification(sector)), "_b").status().ToString(),
                HasSubstr("an extent outside its block device"));
  }
  EXPECT_FALSE(ReadSuper(FileOf("short"), "").ok());
}

TEST(Super, ReadsWhatWeWrite) {
  const std::vector<LogicalPartition> partitions = {{"a", true, {{8, 2048}, {8, 4096}}},
                                                    {"b", false, {{16, 3000}}}};
  EXPECT_EQ(ReadSuper(FileOf(EncodeSuper(partitions, 4 << 20)), "_b")->partitions, partitions);
}

TEST(Probe, CallsOnlyAnErasedPartitionEmpty) {
  constexpr size_t kSize = 9 << 20;
  EXPECT_EQ(*Probe(FileOf(std::string(kSize, '\0'))), Content::kEmpty);
  EXPECT_EQ(*Probe(FileOf(std::string(kSize, '\xff'))), Content::kEmpty);

  std::string bytes(kSize, '\0');
  constexpr size_t kF2fsCheckpoint = 2 << 20;
  bytes[kF2fsCheckpoint] = 1;
  EXPECT_EQ(*Probe(FileOf(bytes)), Content::kOther);
  bytes[kF2fsCheckpoint] = 0;
  Poke<uint16_t>(bytes, 8193 * 1024 + 56, 0xef53);
  EXPECT_EQ(*Probe(FileOf(bytes)), Content::kOther) << "a spare superblock is left";
  Poke<uint16_t>(bytes, 1024 + 56, 0xef53);
  Poke<uint16_t>(bytes, 1024 + 58, 1);
  EXPECT_EQ(*Probe(FileOf(bytes)), Content::kExt);
  Poke<uint32_t>(bytes, 1024 + 96, 4);
  EXPECT_EQ(*Probe(FileOf(bytes)), Content::kExtDirty);
  Poke<uint32_t>(bytes, 1024, 0xf2f52010);
  EXPECT_EQ(*Probe(FileOf(bytes)), Content::kF2fs);
}

TEST(Probe, DoesNotTakeCiphertextForExtByItsMagicNumber) {
  std::string bytes;
  while (bytes.size() < 4096) bytes += Digest(Hash::kSha256, bytes);
  Poke<uint16_t>(bytes, 1024 + 56, 0xef53);
  EXPECT_EQ(*Probe(FileOf(bytes)), Content::kOther);
}

}  // namespace
}  // namespace splinit::storage
