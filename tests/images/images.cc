#include "tests/images/images.h"

#include <algorithm>
#include <cstdio>
#include <cstdlib>

#include "lib/host/folders.h"
#include "lib/host/tools.h"
#include "lib/os/files.h"
#include "lib/storage/bytes.h"
#include "lib/storage/super.h"

namespace splinit::test {
namespace {

void MustSucceed(const absl::Status& status) {
  if (status.ok()) return;
  fprintf(stderr, "cannot build an image: %s\n", status.ToString().c_str());
  abort();
}

// Runs `script` in a new folder that holds `inputs`, and gives the files out* that it leaves.
std::vector<std::string> Outputs(const std::string& script, const NamedBytes& inputs = {},
                                 const std::string& argument = "") {
  std::string folder = "/tmp/splinit-image-XXXXXX";
  if (mkdtemp(folder.data()) == nullptr) MustSucceed(ErrnoError(folder));
  for (const auto& [name, bytes] : inputs) {
    const std::string path = Cat(folder, "/in/", name);
    MustSucceed(os::MakeDirectories(os::Dirname(path)));
    MustSucceed(os::WriteFile(path, bytes, 0644));
  }
  MustSucceed(host::RunTool({"sh", "-ec", "PATH=$PATH:/usr/sbin:/sbin; cd \"$0\"; " + script,
                             folder, argument})
                  .status());
  std::vector<std::string> outputs;
  const std::vector<std::string> names = os::ListDirectory(folder).value();
  for (const std::string& name : names) {
    if (name.starts_with("out")) outputs.push_back(os::ReadFile(Cat(folder, "/", name)).value());
  }
  host::RemoveFolder(folder);
  return outputs;
}

}  // namespace

std::string Ext4Image(const std::string& folder, const std::string& mke2fs_options) {
  return Outputs(Cat("mke2fs -q -t ext4 -b 4096 -N 256 -O ^has_journal ", mke2fs_options,
                     R"( -d "$1" out $(($(du -sk "$1" | cut -f1) / 4 + 128)))"),
                 {}, folder)[0];
}

std::string ErofsImage(const std::string& folder) {
  return Outputs(R"(mkfs.erofs -zlz4 out "$1")", {}, folder)[0];
}

std::string SparseImage(const std::string& raw) {
  return Outputs("img2simg in/raw out", {{"raw", raw}})[0];
}

std::vector<std::string> SparseChunks(const std::string& raw, size_t largest) {
  return Outputs(Cat("img2simg in/raw whole; simg2simg whole out ", largest), {{"raw", raw}});
}

std::string SuperImage(const NamedBytes& partitions) {
  constexpr uint64_t kSector = 512;
  std::vector<storage::LogicalPartition> table;
  storage::LittleWriter data;
  for (const auto& [name, bytes] : partitions) {
    table.push_back({.name = name});
    if (bytes.empty()) continue;
    const uint64_t start = (storage::kSuperDataOffset + data.size()) / kSector;
    const uint64_t tail = storage::RoundUp(bytes.size(), kSector) / kSector - 1;
    table.back().extents = {{1, start + tail}, {tail, start}};
    data.Bytes(bytes.substr(kSector)).PadTo(kSector).Bytes(bytes.substr(0, kSector)).PadTo(4096);
  }
  std::string image = storage::EncodeSuper(table, storage::kSuperDataOffset + data.size());
  image.resize(storage::kSuperDataOffset);
  return image + data.bytes();
}

std::string Cpio(const std::string& folder) {
  return Outputs(R"(bsdtar --format newc -cf out -C "$1" .)", {}, folder)[0];
}

std::string Zip(const NamedBytes& members) {
  return Outputs("cd in; bsdtar --format zip -cf ../out *", members)[0];
}

std::string Filtered(const std::string& bytes, const std::string& command) {
  return Outputs(command + " <in/plain >out", {{"plain", bytes}})[0];
}

std::string Apex(const std::string& payload, const std::string& manifest_json) {
  return Zip({{"apex_manifest.json", manifest_json}, {"apex_payload.img", payload}});
}

std::string CompressedApex(const std::string& apex) { return Zip({{"original_apex", apex}}); }

std::string BootImage(uint32_t version, const std::string& ramdisk, const std::string& cmdline) {
  const std::string kernel(5000, 'k');
  const uint32_t page = version < 3 ? 2048 : 4096;
  storage::LittleWriter image;
  image.Bytes("ANDROID!").U32(kernel.size());
  if (version < 3) {
    image.U32(0).U32(ramdisk.size()).Zeros(16).U32(page).U32(version).Zeros(20).Text(cmdline, 512);
    image.Zeros(32).Text(cmdline.substr(std::min<size_t>(512, cmdline.size())), 1024);
  } else {
    image.U32(ramdisk.size()).Zeros(24).U32(version).Text(cmdline, 1536);
  }
  return image.PadTo(page).Bytes(kernel).PadTo(page).Bytes(ramdisk).PadTo(page).bytes();
}

std::string VendorBootImage(uint32_t version, const std::vector<RamdiskFragment>& fragments,
                            const std::string& cmdline, const std::string& bootconfig) {
  constexpr uint32_t kPage = 2048;
  constexpr uint32_t kRowSize = 108;
  const std::string device_tree(3000, 'd');
  std::string ramdisks;
  storage::LittleWriter table;
  for (const RamdiskFragment& fragment : fragments) {
    table.U32(fragment.bytes.size()).U32(ramdisks.size()).U32(fragment.type).PadTo(kRowSize);
    ramdisks += fragment.bytes;
  }
  storage::LittleWriter image;
  image.Bytes("VNDRBOOT").U32(version).U32(kPage).Zeros(8).U32(ramdisks.size()).Text(cmdline, 2048);
  image.Zeros(20).U32(version == 3 ? 2112 : 2128).U32(device_tree.size()).U64(0);
  if (version > 3) {
    image.U32(table.size()).U32(fragments.size()).U32(kRowSize).U32(bootconfig.size());
  }
  image.PadTo(kPage).Bytes(ramdisks).PadTo(kPage).Bytes(device_tree).PadTo(kPage);
  if (version > 3) image.Bytes(table.bytes()).PadTo(kPage).Bytes(bootconfig).PadTo(kPage);
  return image.bytes();
}

}  // namespace splinit::test
