#include "lib/elf/search_paths.h"

#include <fnmatch.h>

#include <algorithm>

#include "lib/os/files.h"
#include "lib/text/lines.h"

namespace splinit::elf {
namespace {

using Folders = std::vector<std::string>;

std::string ReadWhole(const Files& files, const std::string& path) {
  constexpr size_t kMaxBytes = size_t{1} << 20;
  const auto read = files.open(path);
  return read.ok() ? (*read)(0, kMaxBytes) : "";
}

void AddOnce(Folders& folders, std::string folder) {
  if (std::ranges::count(folders, folder) == 0) folders.push_back(std::move(folder));
}

// The paths of the entries of `folder` whose names match.
std::vector<std::string> Glob(const Files& files, const std::string& folder,
                              const std::string& pattern) {
  std::vector<std::string> paths;
  for (const std::string& name : files.list(folder)) {
    if (fnmatch(pattern.c_str(), name.c_str(), 0) == 0) paths.push_back(Cat(folder, "/", name));
  }
  return paths;
}

void ReadLdSoConf(const Files& files, const std::string& path, std::set<std::string>& seen,
                  Folders& folders) {
  if (!seen.insert(files.resolve(path)).second) return;
  const std::string content = ReadWhole(files, path);
  for (const text::Line& line : text::ContentLines(content)) {
    const auto words = text::Fields(line.text.substr(0, line.text.find('#')));
    if (words.empty()) continue;
    if (words[0].starts_with('/')) AddOnce(folders, std::string(words[0]));
    for (size_t i = 1; words[0] == "include" && i < words.size(); ++i) {
      const std::string pattern = Cat(words[i].starts_with('/') ? "" : "/etc/", words[i]);
      for (const std::string& file : Glob(files, os::Dirname(pattern), os::Basename(pattern))) {
        ReadLdSoConf(files, file, seen, folders);
      }
    }
  }
}

// The libraries of the platform that vendor code may load. Nothing if the tree has no such list.
std::optional<std::set<std::string>> ReadLlndk(const Files& files) {
  std::vector<std::string> lists = Glob(files, "/system/etc", "llndk.libraries*.txt");
  for (const std::string& apex : Glob(files, "/apex", "com.android.vndk*")) {
    std::ranges::move(Glob(files, apex + "/etc", "llndk.libraries*.txt"),
                      std::back_inserter(lists));
  }
  if (lists.empty()) return std::nullopt;
  lists.emplace_back("/system/etc/sanitizer.libraries.txt");
  std::set<std::string> names;
  for (const std::string& list : lists) {
    const std::string content = ReadWhole(files, list);
    for (const text::Line& line : text::ContentLines(content)) names.emplace(line.text);
  }
  return names;
}

}  // namespace

Loader LoaderOf(const Object& program) {
  const std::string name = os::Basename(program.interpreter);
  if (name.starts_with("linker")) return Loader::kBionic;
  return name.starts_with("ld-musl-") ? Loader::kMusl : Loader::kGlibc;
}

SearchPath GlibcSearchPath(const Files& files) {
  Folders folders;
  // Each format of the cache ends in a table of strings, which holds the libraries' paths.
  const std::string cache = ReadWhole(files, "/etc/ld.so.cache");
  for (const std::string_view path : text::Split(cache, '\0')) {
    if (path.starts_with('/') && path.find(".so") != std::string_view::npos) {
      AddOnce(folders, os::Dirname(path));
    }
  }
  std::set<std::string> seen;
  ReadLdSoConf(files, "/etc/ld.so.conf", seen, folders);
  for (const char* top : {"/lib", "/usr/lib"}) {
    for (std::string& multiarch : Glob(files, top, "*-linux-*")) {
      if (multiarch.find(".so") == std::string::npos) AddOnce(folders, std::move(multiarch));
    }
  }
  for (const char* folder : {"/lib64", "/usr/lib64", "/lib32", "/usr/lib32"}) {
    if (!files.list(folder).empty()) AddOnce(folders, folder);
  }
  for (const char* folder : {"/lib", "/usr/lib"}) AddOnce(folders, folder);
  return {.folders = std::move(folders)};
}

SearchPath MuslSearchPath(const Files& files, const std::string& interpreter) {
  const std::string name = os::Basename(interpreter);
  std::string list = ReadWhole(files, Cat("/etc/", name.substr(0, name.find('.')), ".path"));
  if (list.empty()) list = "/lib:/usr/local/lib:/usr/lib";
  std::ranges::replace(list, '\n', ':');
  Folders folders;
  for (const std::string_view folder : text::Split(list, ':')) {
    if (!folder.empty()) folders.emplace_back(folder);
  }
  return {.folders = std::move(folders)};
}

std::string BionicNamespaceOf(const std::string& path) {
  if (path.starts_with("/apex/com.android.vndk") || path.find("/vndk") != std::string::npos) {
    return "/vendor";
  }
  if (path.starts_with("/apex/")) return path.substr(0, path.find('/', sizeof "/apex"));
  for (const char* top : {"/vendor", "/odm", "/system/vendor"}) {
    if (os::IsBelow(path, top)) return "/vendor";
  }
  return os::IsBelow(path, "/product") || os::IsBelow(path, "/system/product") ? "/product"
                                                                               : "/system";
}

SearchPath BionicSearchPath(const Files& files, const std::string& name_space, bool is_64_bit,
                            bool treble) {
  const std::string lib = is_64_bit ? "/lib64" : "/lib";
  const Folders system = {"/system" + lib, "/system_ext" + lib, "/product" + lib};
  Folders vendor = {"/odm" + lib, "/vendor" + lib, Cat("/vendor", lib, "/hw"),
                    Cat("/vendor", lib, "/egl")};
  Folders vndk = Glob(files, "/vendor" + lib, "vndk*");
  std::ranges::move(Glob(files, "/system" + lib, "vndk*"), std::back_inserter(vndk));
  Folders apexes;
  for (const std::string& apex : Glob(files, "/apex", "*")) {
    if (files.list(apex + lib).empty()) continue;
    (apex.starts_with("/apex/com.android.vndk") ? vndk : apexes).push_back(apex + lib);
  }

  SearchPath path;
  const auto add = [&](Folders& to, const Folders& folders) {
    for (const std::string& folder : folders) AddOnce(to, folder);
  };
  if (name_space.starts_with("/apex/")) path.folders.push_back(name_space + lib);
  if (name_space == "/vendor") {
    add(path.folders, vendor);
    add(path.folders, vndk);
    if (treble) path.shared_names = ReadLlndk(files);
    add(path.shared_names ? path.linked_folders : path.folders, system);
    add(path.folders, apexes);
    return path;
  }
  add(path.folders, system);
  // An APEX may be the vendor's.
  if (!treble || name_space.starts_with("/apex/")) add(path.folders, vendor);
  if (!treble || name_space != "/system") add(path.folders, vndk);
  add(path.folders, apexes);
  return path;
}

}  // namespace splinit::elf
