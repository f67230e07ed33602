// Where each C library's loader looks, after the folders that a program names itself.
#pragma once

#include <optional>
#include <set>
#include <string>
#include <vector>

#include "lib/elf/files.h"

namespace splinit::elf {

enum class Loader { kBionic, kGlibc, kMusl };

Loader LoaderOf(const Object& program);

struct SearchPath {
  std::vector<std::string> folders;
  // Searched next, and only for `shared_names` if that is set: those that a namespace of bionic
  // links to.
  std::vector<std::string> linked_folders;
  std::optional<std::set<std::string>> shared_names;
};

// Those of ld.so.cache and ld.so.conf, and the built-in ones.
SearchPath GlibcSearchPath(const Files& files);

SearchPath MuslSearchPath(const Files& files, const std::string& interpreter);

// The part of Android that an object lies in: "/system", "/vendor", "/product" or "/apex/NAME".
std::string BionicNamespaceOf(const std::string& path);

// Since Android 11 a device computes its namespaces at each boot, so this follows their rules and
// errs on the side of finding a library. `treble` keeps system and vendor apart.
SearchPath BionicSearchPath(const Files& files, const std::string& name_space, bool is_64_bit,
                            bool treble);

}  // namespace splinit::elf
