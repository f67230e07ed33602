#pragma once

#include <sys/types.h>

#include <map>
#include <string>

#include "lib/os/status.h"

namespace splinit::cli {

// An initramfs in the making. Everything in it is root's, and a later file replaces an earlier one.
class Ramdisk {
 public:
  // `mode` has the file's type. A link's content is its target. Missing folders are added.
  void Add(const std::string& path, mode_t mode, std::string content = "");
  absl::Status AddHostFile(const std::string& path, const std::string& source);
  absl::Status AddHostFolder(const std::string& path, const std::string& source);

  // As a cpio archive in the "newc" format. The kernel takes several of these end to end.
  std::string Encode() const;

 private:
  std::map<std::string, std::pair<mode_t, std::string>> files_;
};

}  // namespace splinit::cli
