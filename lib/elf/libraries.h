// The shared libraries that a program's loader would not find, needs of needs included.
#pragma once

#include <map>
#include <string>
#include <tuple>
#include <vector>

#include "lib/elf/files.h"
#include "lib/elf/search_paths.h"

namespace splinit::elf {

struct MissingLibrary {
  std::string name;
  std::vector<std::string> needed_through;  // The libraries that lead from the program to it.
  std::vector<std::string> searched;
  std::string near_miss;  // Why a file of that name does not serve, if there is one.

  // "libb.so (through liba.so), which is not in /lib, /usr/lib".
  std::string Describe() const;
};

// Reads each file once, however many programs are asked about.
class LibraryFinder {
 public:
  // `treble`: Android keeps the libraries of system and vendor apart.
  LibraryFinder(Files files, bool treble) : files_(std::move(files)), treble_(treble) {}

  // `library_path` is the program's LD_LIBRARY_PATH. Nothing is missing for a file that is no
  // dynamic program.
  std::vector<MissingLibrary> FindMissing(const std::string& program,
                                          const std::string& library_path = "");

 private:
  struct File {
    absl::StatusOr<Object> object;
    std::string real_path;
  };
  class Walk;

  const File& Load(const std::string& path);
  const SearchPath& SearchPathOf(const Object& program, const std::string& name_space);

  Files files_;
  bool treble_;
  std::map<std::string, File> loaded_;
  std::map<std::tuple<std::string, bool, std::string>, SearchPath> search_paths_;
};

}  // namespace splinit::elf
