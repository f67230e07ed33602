#include "tests/fuzz/targets.h"

#include <cstdio>
#include <cstdlib>
#include <filesystem>

#include "lib/os/files.h"

namespace splinit::fuzz {
namespace {

struct ScratchFolder {
  ScratchFolder() { Require(mkdtemp(path.data()) != nullptr, "a scratch folder can be made"); }
  ~ScratchFolder() {
    std::error_code ignored;
    std::filesystem::remove_all(path, ignored);
  }
  std::string path = std::filesystem::temp_directory_path() / "splinit-fuzz-XXXXXX";
};

}  // namespace

std::vector<Target> AllTargets() {
  std::vector<Target> targets = TextTargets();
  for (Target& target : BinaryTargets()) targets.push_back(std::move(target));
  return targets;
}

void Require(bool holds, const char* what) {
  if (holds) return;
  std::fprintf(stderr, "does not hold: %s\n", what);
  std::abort();
}

const std::string& WriteScratchFile(const std::string& name, std::string_view bytes) {
  static const ScratchFolder folder;
  const std::string path = Cat(folder.path, "/", name);
  // A file that is truncated and written again makes ext4 wait for the disk.
  unlink(path.c_str());
  Require(os::MakeDirectories(os::Dirname(path)).ok() && os::WriteFile(path, bytes, 0644).ok(),
          "a scratch file can be written");
  return folder.path;
}

}  // namespace splinit::fuzz
