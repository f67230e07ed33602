// Whole boots on a real kernel in QEMU. A boot costs seconds, so check much in each.
//
//   const Rootfs tree({File{"vendor/etc/init/a.rc", "on boot\n  setprop vendor.a 1\n"}});
//   const Result result = BootVm(tree.path(), "getprop vendor.a");
//
// Scripts are as in tests/boot/harness.h. Result::err holds the kernel's console.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "tests/boot/harness.h"

namespace splinit::test {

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
