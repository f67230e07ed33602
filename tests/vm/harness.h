// Whole boots on a real kernel in QEMU. A boot costs seconds, so let a suite share one:
//
//   std::unique_ptr<BootedSystem> BootWithA() {
//     return StartVm(Rootfs({File{"vendor/etc/init/a.rc", "on boot\n setprop vendor.a
//     1\n"}}).path());
//   }
//   using WithA = SharedSystem<BootWithA>;
//   TEST_F(WithA, SetsIt) { EXPECT_EQ(system.Get("vendor.a"), "1"); }
//
// The log is the kernel's console. `BootVm` is for a boot that fails, or that needs its input.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tests/boot/booted_system.h"

namespace splinit::test {

// A tree is not needed once this returns; an Image's folder is.
std::unique_ptr<BootedSystem> StartVm(const std::string& tree, const Words& options = {});

// The process's SELinux context.
std::string DomainOf(const ProcEntry& process);
// The names of the dm devices under a mount, from the top down, and then the partition's.
std::string LayersUnder(BootedSystem& system, const std::string& mount_point);

// splinit vm TREE OPTIONS -- sh -c SCRIPT, for a Process. TREE may be an Image's folder.
Words VmCommand(const std::string& tree, const std::string& script, const Words& options = {});
Result BootVm(const std::string& tree, const std::string& script, const Words& options = {});

// The options that pass these words to QEMU.
Words QemuOptions(const Words& words);

Words operator+(Words left, const Words& right);

// A copy of rootfs/, with files added or replaced.
class Rootfs : public Folder {
 public:
  explicit Rootfs(const std::vector<File>& files = {});
  // A file of rootfs/, with lines added.
  static File Extended(const std::string& path, const std::string& lines);
};

// QEMU's monitor, for a machine that was given options().
class Monitor {
 public:
  Words options() const;
  // Runs a command, such as "sendkey ctrl-alt-delete", and gives what it printed.
  std::string Send(const std::string& command);

 private:
  std::string ReadToPrompt() const;

  Folder folder_;
  os::UniqueFd socket_;
};

// What `splinit image` makes of a tree. It keeps what boots write to it.
class Image : public Folder {
 public:
  explicit Image(const std::string& tree, const Words& options = {});

  // Bytes of a partition in the disk's table, such as "super" or "vbmeta_a".
  std::string ReadPartition(const std::string& name) const;
  void Overwrite(const std::string& name, uint64_t offset, const std::string& bytes) const;
  // Changes the first byte of the first place where the partition holds `text`.
  void FlipByteOf(const std::string& name, const std::string& text) const;

 private:
  struct Place {
    uint64_t offset = 0;
    uint64_t size = 0;
  };
  Place Locate(const std::string& name) const;
};

}  // namespace splinit::test
