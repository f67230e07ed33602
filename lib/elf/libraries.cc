#include "lib/elf/libraries.h"

#include <algorithm>
#include <deque>
#include <set>

#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "lib/os/files.h"
#include "lib/text/lines.h"

namespace splinit::elf {
namespace {

// musl's loader is all of these itself.
constexpr std::string_view kPartsOfMusl[] = {"libc",  "libpthread", "librt",  "libm",
                                             "libdl", "libutil",    "libxnet"};

}  // namespace

// One program's libraries, breadth first, as the loaders go.
class LibraryFinder::Walk {
 public:
  Walk(LibraryFinder& finder, const File& program, const std::string& library_path)
      : finder_(finder),
        program_(*program.object),
        loader_(LoaderOf(program_)),
        library_path_(library_path) {
    queue_.push_back({&program, nullptr, ""});
  }

  std::vector<MissingLibrary> Run() && {
    // NOLINTNEXTLINE(modernize-loop-convert): the queue grows.
    for (size_t i = 0; i < queue_.size(); ++i) {
      const Loaded& needer = queue_[i];
      const std::string name_space =
          loader_ == Loader::kBionic ? BionicNamespaceOf(needer.file->real_path) : "";
      for (const std::string& name : needer.file->object->needed) {
        if (!IsLoader(name) && seen_.emplace(name_space, name).second) {
          Find(name, needer, finder_.SearchPathOf(program_, name_space));
        }
      }
    }
    return std::move(missing_);
  }

 private:
  struct Loaded {
    const File* file;
    const Loaded* needer;
    std::string name;
  };

  bool IsLoader(const std::string& name) const {
    if (loader_ == Loader::kMusl) {
      return std::ranges::count(kPartsOfMusl, name.substr(0, name.find('.'))) != 0;
    }
    return name == "ld-android.so" || name == os::Basename(program_.interpreter);
  }

  void AddFolders(std::string_view list, const File& owner, std::vector<std::string>& to) const {
    const std::string origin = os::Dirname(owner.real_path);
    const char* const lib = program_.target.is_64_bit ? "lib64" : "lib";
    for (const std::string_view folder : text::Split(list, ':')) {
      if (folder.empty()) continue;
      to.push_back(absl::StrReplaceAll(
          Absl(folder),
          {{"$ORIGIN", origin}, {"${ORIGIN}", origin}, {"$LIB", lib}, {"${LIB}", lib}}));
    }
  }

  // The folders that the environment and the objects themselves name.
  std::vector<std::string> OwnFolders(const Loaded& needer) const {
    std::vector<std::string> folders;
    const std::string& runpath = needer.file->object->runpath;
    // RPATH is inherited and RUNPATH is not, except by musl. Bionic knows no RPATH.
    const bool inherits =
        loader_ == Loader::kMusl || (loader_ == Loader::kGlibc && runpath.empty());
    for (const Loaded* next = &needer; inherits && next != nullptr; next = next->needer) {
      const Object& object = *next->file->object;
      if (object.runpath.empty()) AddFolders(object.rpath, *next->file, folders);
      if (loader_ == Loader::kMusl) AddFolders(object.runpath, *next->file, folders);
    }
    AddFolders(library_path_, *queue_.front().file, folders);
    if (!inherits) AddFolders(runpath, *needer.file, folders);
    return folders;
  }

  // Whether `path` is the library. If it is there and is not, `missing` is told why.
  bool Take(const std::string& path, const Loaded& needer, MissingLibrary& missing) {
    const File& file = finder_.Load(path);
    if (absl::IsNotFound(file.object.status())) return false;
    if (absl::IsInvalidArgument(file.object.status())) {
      missing.near_miss = Cat(path, " does not serve: ", file.object.status().message());
      return false;
    }
    if (!file.object.ok()) return true;
    if (file.object->target != program_.target) {
      missing.near_miss = Cat(path, " is built for another processor or word size");
      return false;
    }
    queue_.push_back({&file, &needer, missing.name});
    return true;
  }

  void Find(const std::string& name, const Loaded& needer, const SearchPath& path) {
    MissingLibrary missing{.name = name};
    const auto take_from = [&](const std::vector<std::string>& folders) {
      return std::ranges::any_of(folders, [&](const std::string& folder) {
        return Take(Cat(folder, "/", name), needer, missing);
      });
    };
    if (name.find('/') != std::string::npos) {
      if (Take(name, needer, missing)) return;
      // Bionic falls back on the last part of the path, for old programs.
      if (loader_ == Loader::kBionic) return Find(os::Basename(name), needer, path);
    } else {
      missing.searched = OwnFolders(needer);
      const bool shared = !path.shared_names || path.shared_names->contains(name);
      if (take_from(missing.searched) || (shared && take_from(path.linked_folders)) ||
          take_from(path.folders)) {
        return;
      }
      std::ranges::copy(path.folders, std::back_inserter(missing.searched));
      for (const std::string& folder : path.linked_folders) {
        if (shared) {
          missing.searched.push_back(folder);
        } else if (finder_.Load(Cat(folder, "/", name)).object.ok()) {
          missing.near_miss = Cat("the one in ", folder, " is not open to vendor code");
        }
      }
    }
    if (std::ranges::count(missing_, name, &MissingLibrary::name) != 0) return;
    for (const Loaded* next = &needer; next->needer != nullptr; next = next->needer) {
      missing.needed_through.insert(missing.needed_through.begin(), next->name);
    }
    missing_.push_back(std::move(missing));
  }

  LibraryFinder& finder_;
  const Object& program_;
  const Loader loader_;
  const std::string& library_path_;
  std::deque<Loaded> queue_;  // Its elements stay where they are.
  std::set<std::pair<std::string, std::string>> seen_;
  std::vector<MissingLibrary> missing_;
};

std::string MissingLibrary::Describe() const {
  std::vector<std::string> folders;
  for (const std::string& folder : searched) {
    // A device has dozens of APEXes.
    const bool in_row =
        folder.starts_with("/apex/") && !folders.empty() && folders.back().starts_with("/apex/");
    if (in_row) folders.pop_back();
    folders.push_back(in_row ? "/apex/*/" + os::Basename(folder) : folder);
  }
  return Cat(
      name,
      needed_through.empty() ? "" : Cat(" (through ", absl::StrJoin(needed_through, ", "), ")"),
      folders.empty() ? ", which does not exist" : ", which is not in ",
      absl::StrJoin(folders, ", "), near_miss.empty() ? "" : "; ", near_miss);
}

std::vector<MissingLibrary> LibraryFinder::FindMissing(const std::string& program,
                                                       const std::string& library_path) {
  const File& file = Load(program);
  if (!file.object.ok() || file.object->interpreter.empty()) return {};
  return Walk(*this, file, library_path).Run();
}

const LibraryFinder::File& LibraryFinder::Load(const std::string& path) {
  const auto [entry, is_new] = loaded_.try_emplace(path);
  File& file = entry->second;
  if (is_new) {
    const auto read = files_.open(path);
    if (read.ok()) {
      file = {ReadObject(*read), files_.resolve(path)};
    } else {
      file.object = absl::IsNotFound(read.status()) ? read.status() : absl::UnavailableError("");
    }
  }
  return file;
}

const SearchPath& LibraryFinder::SearchPathOf(const Object& program,
                                              const std::string& name_space) {
  const bool is_64_bit = program.target.is_64_bit;
  const auto [entry, is_new] =
      search_paths_.try_emplace({program.interpreter, is_64_bit, name_space});
  if (!is_new) return entry->second;
  switch (LoaderOf(program)) {
    case Loader::kBionic:
      entry->second = BionicSearchPath(files_, name_space, is_64_bit, treble_);
      break;
    case Loader::kGlibc:
      entry->second = GlibcSearchPath(files_);
      break;
    case Loader::kMusl:
      entry->second = MuslSearchPath(files_, program.interpreter);
      break;
  }
  return entry->second;
}

}  // namespace splinit::elf
