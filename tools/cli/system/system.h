// What `check`, `boot`, `vm` and `image` know of the system that a TREE stands for.
#pragma once

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "lib/apex/manifest.h"
#include "lib/os/conventions.h"
#include "lib/os/status.h"
#include "protocol/common.model.h"
#include "tools/cli/system/layout.h"
#include "tools/cli/unpack/unpacker.h"

namespace splinit::cli {

using PropertyMap = std::map<std::string, std::string, std::less<>>;

struct SystemOptions {
  std::string tree;  // A folder, a tar file, a zip or an image. Absolute, without symbolic links.
  std::vector<model::Variable> partitions;  // --partition NAME=PATH
  bool as_is = false;                       // TREE is the root; repair and guess nothing.
  std::vector<std::string> init_arguments;  // The user's own, which nothing guessed overrides.
  std::string except;                       // The host's path of a folder to leave out.
  bool outline = false;                     // See Layout::Complete.
  unpack::Unpacker unpacker;
};

using apex::Apex;

// A part of an Android system's layout, and where it comes from.
struct Origin {
  std::string mount_point;
  std::string folder;     // On the host.
  std::string unpacked;   // The folder in the cache that is or holds `folder`, if any does.
  bool is_image = false;  // A file system's, or a ramdisk's.
};

struct System {
  Layout layout;
  os::Conventions conventions;
  std::string linux_root;  // The host's folder with the files of a Linux root. Else empty.
  // An Android build's output, a dump or images, as opposed to a tree arranged for splinit.
  bool is_firmware = false;
  int sdk = 0;  // 0 if no prop file gives it.
  std::vector<Apex> apexes;
  std::vector<std::string> left_out_apexes;  // The device's paths of those that cannot be read.
  // Words for init, such as "androidboot.hardware=qcom". The user's own are not among them.
  std::vector<std::string> boot_arguments;
  // Likewise, about the real board's storage and console. An image of ours has its own.
  std::vector<std::string> board_arguments;
  PropertyMap properties;             // From the prop files and all arguments.
  std::vector<std::string> own_init;  // The host's files of the init that splinit replaces.
  bool lacks_first_script = false;
  bool lacks_vendor = false;
  std::vector<std::string> decisions;  // Lines for the user. Empty for a tree that needs none.
  // Unpacked folders and files in the cache, and what the user knows them as.
  std::map<std::string, std::string> unpacked;
  // For InputAttributes.
  std::vector<Origin> origins;
  std::string top;  // The host's folder that holds the dump's own notes.
  unpack::Unpacker unpacker;

  // For messages: a host's path as it is, and one in the cache as "system.img:/etc/a.rc".
  std::string NameOfSource(const std::string& source) const;
  // On standard error.
  void PrintDecisions() const;
};

}  // namespace splinit::cli
