// A device tree as a boot would see it, by the device's paths. Only this reads a tree's files.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "lib/elf/files.h"
#include "lib/os/conventions.h"
#include "lib/rc/loader.h"
#include "tools/cli/system/system.h"

namespace splinit::check {

class Tree : public rc::ScriptFiles {
 public:
  // `path` is as the user gave it.
  static absl::StatusOr<std::unique_ptr<Tree>> Open(const std::string& path,
                                                    cli::SystemOptions options);

  const cli::System& system() const { return system_; }
  const cli::Layout& layout() const { return system_.layout; }
  const os::Conventions& conventions() const { return conventions_; }
  // Whether it is an ordinary Linux root, most of whose files are other programs'.
  bool IsDistribution() const { return !conventions_.drop_in_folders.empty(); }

  absl::StatusOr<struct stat> Stat(const std::string& path, int flags) const override;
  absl::StatusOr<std::vector<std::string>> List(const std::string& folder) const override;
  absl::StatusOr<std::string> Read(const std::string& path, size_t limit) const override;
  elf::Files ElfFiles() const;

  // The name by which the user finds the file at a device's path.
  std::string HostName(const std::string& path) const;
  // "/vendor/a" for "/system/vendor/a", where /vendor is a link to that folder.
  std::string UsualPath(const std::string& path) const;

  // Whether the entry is a file of the tree's own that can be read: not left out, not laid in.
  static bool HasContent(const cli::LayoutEntry& entry);
  // Whether the partition or APEX in which `path` would lie is at hand.
  bool HasPartitionOf(const std::string& path) const;
  // Whether the device has APEXes that are not at hand, or may have.
  bool LacksApexes() const;
  // Whether the dump has dropped files that no listing names.
  bool HasLostFiles() const;

  // Whether the firmware's own init has `word` in its tables, as a keyword, a flag or an event.
  bool InitKnows(std::string_view word) const;

 private:
  const cli::LayoutEntry* FindWithoutFollowing(const std::string& path) const;
  std::string ConstantsOf(std::initializer_list<const char*> paths) const;

  cli::System system_;
  os::Conventions conventions_;
  std::string given_;
  std::string canonical_;
  mutable std::optional<std::string> init_constants_;
};

}  // namespace splinit::check
