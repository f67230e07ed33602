// Turns packed things into folders in the user's cache, without root and without mounting.
//
// What is returned must not be changed, and stays in the cache at least until this process ends.
// On disk, files belong to the user, who can read them all. They keep their links and permissions,
// but for setuid, setgid and others' right to write; device nodes are left out. Attributes() has
// the rest. Unpacking forks, and reports its progress on standard error.
#pragma once

#include <map>
#include <set>
#include <string>
#include <vector>

#include "lib/os/status.h"
#include "tools/cli/unpack/attributes.h"
#include "tools/cli/unpack/unpacker.h"

namespace splinit::unpack {

// The payload of an .apex or .capex, with apex_manifest.pb or .json at its top.
absl::StatusOr<std::string> UnpackApex(const std::string& file);

// `path` is a folder, a zip or one image. Gives a folder for each partition but those in `skip`,
// by its name without the slot: system, system_ext, product, vendor, odm and *_dlkm hold their
// files; boot, init_boot and vendor_boot hold ramdisk/ (which may be empty), cmdline and
// bootconfig. A ramdisk.img stands in for a missing boot.img.
absl::StatusOr<std::map<std::string, std::string>> UnpackImages(
    const std::string& path, const std::set<std::string>& skip = {});

// A file that is stored compressed (NAME.zst, .xz, .gz, .lz4, .bz2), in parts (NAME.aa, NAME.ab...,
// given in order), or both (NAME.xz.aa). The copy is called NAME and has the first part's mode.
absl::StatusOr<std::string> UnpackFile(const std::vector<std::string>& parts);

// Whether `file` begins like a tar archive, which may be compressed.
bool IsTar(const std::string& file);
absl::StatusOr<std::string> UnpackTar(const std::string& file);

inline constexpr Unpacker kHostUnpacker = {UnpackApex, UnpackImages, UnpackFile,
                                           IsTar,      UnpackTar,    Attributes};

}  // namespace splinit::unpack
