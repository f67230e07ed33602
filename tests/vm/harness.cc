#include "tests/vm/harness.h"

#include <algorithm>

#include "lib/os/files.h"
#include "lib/os/sockets.h"
#include "lib/storage/bytes.h"
#include "lib/storage/partition_file.h"

namespace splinit::test {

Words operator+(Words left, const Words& right) {
  left.insert(left.end(), right.begin(), right.end());
  return left;
}

Words VmCommand(const std::string& tree, const std::string& script, const Words& options) {
  const bool has_timeout = std::ranges::count(options, "--timeout") > 0;
  Words argv =
      BootCommand(tree, script, has_timeout ? options : options + Words{"--timeout", "180"});
  argv[1] = "vm";
  return argv;
}

Result BootVm(const std::string& tree, const std::string& script, const Words& options) {
  return Execute(VmCommand(tree, script, options));
}

std::unique_ptr<BootedSystem> StartVm(const std::string& tree, const Words& options) {
  const auto in_qemu = [](Words command) {
    command[1] = "vm";
    return command;
  };
  return std::make_unique<BootedSystem>(BootedSystem::TreeAt{tree, in_qemu},
                                        options + Words{"--timeout", "180"});
}

std::string DomainOf(const ProcEntry& process) {
  const std::string context = process.Read("attr/current");
  return context.substr(0, context.find('\0'));
}

std::string LayersUnder(BootedSystem& system, const std::string& mount_point) {
  return system.Check(Cat("at=", ShellQuoted(mount_point), R"sh(
    d=/sys/class/block/$(awk -v at="$at" '$2 == at { sub(".*/", "", $1); print $1 }' /proc/mounts)
    while [ -d $d/dm ]; do printf '%s ' $(cat $d/dm/name); d=$(echo $d/slaves/*); done
    sed -n 's/^PARTNAME=//p' $d/uevent)sh"));
}

Words QemuOptions(const Words& words) {
  Words options;
  for (const std::string& word : words) options.push_back("--qemu-arg=" + word);
  return options;
}

Rootfs::Rootfs(const std::vector<File>& files) {
  const Result copied = Execute({"/bin/cp", "-a", SourcePath("rootfs") + "/.", path()});
  EXPECT_EQ(copied.status, 0) << copied;
  for (const File& file : files) Add(file);
}

File Rootfs::Extended(const std::string& path, const std::string& lines) {
  return {path, os::ReadFile(SourcePath("rootfs/" + path)).value() + lines};
}

Words Monitor::options() const {
  return QemuOptions({"-monitor", Cat("unix:", folder_ / "monitor", ",server=on,wait=off")});
}

std::string Monitor::ReadToPrompt() const {
  std::string text;
  char letter = 0;
  while (!text.ends_with("(qemu) ") && read(socket_.get(), &letter, 1) == 1) text += letter;
  return text;
}

std::string Monitor::Send(const std::string& command) {
  if (!socket_.valid()) {
    auto socket = os::ConnectSocket(folder_ / "monitor");
    EXPECT_TRUE(socket.ok()) << socket.status();
    if (!socket.ok()) return "";
    socket_ = *std::move(socket);
    ReadToPrompt();
  }
  EXPECT_TRUE(os::WriteAll(socket_.get(), command + "\n").ok());
  // Between the echo of the command and the next prompt.
  const std::string text = ReadToPrompt();
  const size_t start = text.find('\n') + 1;
  return text.substr(start, text.rfind('\n') + 1 - start);
}

Image::Image(const std::string& tree, const Words& options) {
  const Result result = Splinit(Words{"image", tree, path(), "--data-size", "32"} + options);
  EXPECT_EQ(result.status, 0) << result;
}

Image::Place Image::Locate(const std::string& name) const {
  constexpr uint64_t kSector = 512;
  constexpr uint64_t kRow = 128;
  const std::string table = storage::PartitionFile::Open(*this / "disk.img")
                                .value()
                                .Read(2 * kSector, 128 * kRow)
                                .value();
  for (storage::LittleReader rows(table); !rows.empty();) {
    storage::LittleReader row(rows.Bytes(kRow).substr(32));
    const uint64_t first = row.U64();
    const uint64_t last = row.U64();
    row.U64();
    std::string row_name;
    while (const uint16_t letter = row.U16()) row_name += static_cast<char>(letter);
    if (row_name == name) return {first * kSector, (last + 1 - first) * kSector};
  }
  ADD_FAILURE() << "the disk has no partition " << name;
  return {};
}

std::string Image::ReadPartition(const std::string& name) const {
  const Place place = Locate(name);
  return storage::PartitionFile::Open(*this / "disk.img")
      .value()
      .Read(place.offset, place.size)
      .value();
}

void Image::Overwrite(const std::string& name, uint64_t offset, const std::string& bytes) const {
  const auto disk = storage::PartitionFile::Open(*this / "disk.img", O_RDWR);
  EXPECT_TRUE(disk.value().Write(Locate(name).offset + offset, bytes).ok());
}

void Image::FlipByteOf(const std::string& name, const std::string& text) const {
  const size_t offset = ReadPartition(name).find(text);
  ASSERT_NE(offset, std::string::npos) << name << " does not hold " << text;
  Overwrite(name, offset, std::string(1, static_cast<char>(text[0] ^ 1)));
}

}  // namespace splinit::test
