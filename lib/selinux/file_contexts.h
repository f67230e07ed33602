// The labels that files should have, from the file_contexts of every partition.
//
//   const auto contexts = selinux::FileContexts::ForThisSystem();  // Once.
//   const selinux::ScopedLabel label(contexts.Lookup(path, S_IFDIR));
//   mkdir(path.c_str(), mode);
//
// Without SELinux the table is empty, and none of this makes a system call.
#pragma once

#include <sys/types.h>

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "lib/os/status.h"
#include "lib/selinux/selinux.h"

namespace splinit::selinux {

class LabelTable;

// S_IFDIR for "-d".
std::optional<mode_t> FileTypeOf(std::string_view field);

struct RestoreconOptions {
  bool recursive = false;
  bool force = false;  // Walk a tree even if its digest says that nothing changed.
  bool cross_filesystems = false;
  bool skip_ce = false;  // Leave out credential-encrypted storage.
};

// Cheap to copy, and safe to use from several threads.
class FileContexts {
 public:
  struct BadLine {
    std::string file;
    unsigned line = 0;
    std::string cause;
  };

  struct Source {
    std::string file;
    std::string bytes;
  };

  FileContexts() = default;
  // Later sources win. Bad lines are left out, and added to `bad_lines`.
  static FileContexts Parse(const std::vector<Source>& sources, std::vector<BadLine>& bad_lines);
  // Empty unless IsEnabled(). Logs bad lines.
  static FileContexts ForThisSystem();
  // Reads Android's paths below `root`. Bad lines are left out, and listed in `bad_lines`.
  static FileContexts Load(const std::string& root, std::vector<BadLine>* bad_lines = nullptr);
  // The same entries as the text of one file, for tools that take one.
  static std::string Table(const std::string& root, std::vector<BadLine>& bad_lines);

  bool empty() const { return table_ == nullptr; }

  // `mode` gives the file's type, or is 0 for any. Empty if there is no label. A device is also
  // known by its `aliases`, and the most specific entry among all its names wins.
  std::string Lookup(const std::string& path, mode_t mode,
                     const std::vector<std::string>& aliases = {}) const;

  // Makes `path` and its missing parents, each with its label.
  absl::Status MakeDirectories(const std::string& path, mode_t mode = 0755) const;

  // Gives existing files their labels. Carries on after an error, and returns the first.
  absl::Status Restorecon(const std::string& path, const RestoreconOptions& options = {}) const;

 private:
  std::shared_ptr<const LabelTable> table_;
};

}  // namespace splinit::selinux
