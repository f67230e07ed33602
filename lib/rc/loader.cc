#include "lib/rc/loader.h"

#include <sys/stat.h>

#include <algorithm>
#include <map>
#include <set>

#include "lib/os/files.h"
#include "lib/os/root.h"
#include "lib/rc/parser.h"
#include "lib/text/lines.h"
#include "lib/text/lists.h"
#include "lib/text/numbers.h"
#include "protocol/names.h"

namespace splinit::rc {
namespace {

using model::Location;
using model::Severity;

bool IsAbsent(const absl::Status& status) {
  return ErrnoOf(status) == ENOENT || ErrnoOf(status) == ENOTDIR;
}

// As on Android, the beginning is enough: /vendor_dlkm and /odm_dlkm count.
bool IsVendorPath(std::string_view path) {
  return path.starts_with("/vendor") || path.starts_with("/odm");
}

// From the root, without "." and repeated slashes: who runs a script depends on how its path
// starts.
std::string CleanPath(std::string_view path) {
  std::string clean;
  for (const std::string_view name : text::Split(path, '/')) {
    if (!name.empty() && name != ".") clean += Cat("/", name);
  }
  return clean.empty() ? "/" : clean;
}

std::string_view XmlAttribute(std::string_view element, std::string_view name) {
  const size_t start = element.find(Cat(name, "=\""));
  if (start == std::string_view::npos) return {};
  element.remove_prefix(start + name.size() + 2);
  return element.substr(0, element.find('"'));
}

class FilesInRoot : public ScriptFiles {
 public:
  FilesInRoot(int root, int link_flag) : root_(root), link_flag_(link_flag) {}

  absl::StatusOr<struct stat> Stat(const std::string& path, int flags) const override {
    return os::StatInRoot(root_, path, flags);
  }

  absl::StatusOr<std::vector<std::string>> List(const std::string& folder) const override {
    ASSIGN_OR_RETURN(const os::UniqueFd fd, os::OpenInRoot(root_, folder, O_PATH | O_DIRECTORY));
    return os::ListDirectory(".", fd.get());
  }

  absl::StatusOr<std::string> Read(const std::string& path, size_t limit) const override {
    ASSIGN_OR_RETURN(const os::UniqueFd fd,
                     os::OpenInRoot(root_, path, O_RDONLY | link_flag_ | O_NONBLOCK));
    return os::ReadAll(fd.get(), limit);
  }

 private:
  int root_;
  int link_flag_;
};

class Loader {
 public:
  explicit Loader(const LoadContext& context)
      : context_(context),
        link_flag_(context.conventions.follows_script_links ? 0 : O_NOFOLLOW),
        in_root_(context.root, link_flag_),
        source_(context.files != nullptr ? *context.files : in_root_),
        parser_(context.properties, context.users) {}

  std::string Property(std::string_view name) const {
    return context_.properties ? context_.properties(name) : "";
  }

  // Loads a file or a folder. False, and no finding, if it does not exist.
  bool LoadIfPresent(const std::string& path, const Location& from = {}) {
    const auto info = source_.Stat(path, 0);
    if (IsAbsent(info.status())) return false;
    if (!info.ok() || !S_ISDIR(info->st_mode)) {
      LoadFile(path, from);
      return true;
    }
    for (const std::string& name : List(path, from))
      LoadFile(CleanPath(Cat(path, "/", name)), from);
    return true;
  }

  void LoadDropIns() {
    const auto list = [this](const std::string& folder) { return List(folder, {}); };
    for (const std::string& path : os::DropIns(context_.conventions, ".rc", list)) {
      LoadFile(path, {});
    }
  }

  void Require(const std::string& path) {
    if (LoadIfPresent(CleanPath(path))) return;
    parser_.Report({path}, Severity::kError, "unreadable-file", "no such file or folder");
  }

  void LoadApexes(const std::string& only) {
    ReadVendorApexes();
    const std::string codename = Property("ro.build.version.codename");
    const bool released = codename.empty() || codename == "REL";
    const uint64_t sdk = released ? text::ParseUnsigned(Property("ro.build.version.sdk"))
                                        .value_or(os::Conventions::kFutureSdk)
                                  : os::Conventions::kFutureSdk;
    const std::set<std::string_view> loaded(context_.loaded_files.begin(),
                                            context_.loaded_files.end());
    for (const std::string& apex : List("/apex", {})) {
      // NAME@VERSION is a second mount of NAME.
      if (apex.find('@') != std::string::npos || (!only.empty() && apex != only)) continue;
      if (std::ranges::count(context_.unwanted_apexes, apex) > 0) continue;
      const std::string folder = Cat("/apex/", apex, "/etc");
      for (const std::string& name : ChooseVersions(List(folder, {}), sdk)) {
        const std::string path = Cat(folder, "/", name);
        if (!loaded.contains(path)) LoadFile(path, {});
      }
    }
  }

  model::Scripts Take() { return parser_.Take(); }

 private:
  struct OpenScript {
    std::string path;
    dev_t device;
    ino_t inode;
  };

  std::vector<std::string> List(const std::string& folder, const Location& from) {
    auto names = source_.List(folder);
    if (names.ok()) return *std::move(names);
    if (!IsAbsent(names.status())) {
      Skip(folder, from, "unreadable-file", Std(names.status().message()));
    }
    return {};
  }

  void Skip(const std::string& path, const Location& from, std::string_view code,
            std::string_view cause) {
    const bool imported = !from.file.empty();
    parser_.Report(imported ? from : Location{path}, Severity::kError, code,
                   Cat(imported ? Cat(path, " ") : "", "not loaded: ", cause));
  }

  void LoadFile(const std::string& path, const Location& from) {
    if (parser_.full()) return;
    const auto info = source_.Stat(path, link_flag_);
    // A folder among the scripts, such as `hw`, takes no script's place.
    size_t& count = info.ok() && S_ISDIR(info->st_mode) ? folders_ : files_;
    if (++count > kMaxFiles) return parser_.Refuse({path}, "files", kMaxFiles);
    if (!info.ok()) return Skip(path, from, "unreadable-file", Std(info.status().message()));
    if (S_ISDIR(info->st_mode)) return;
    if (S_ISLNK(info->st_mode)) {
      return Skip(path, from, "symlinked-script", "it is a symbolic link; put the file there");
    }
    if (!S_ISREG(info->st_mode)) {
      return Skip(path, from, "unreadable-file", "it is not a regular file");
    }
    if (context_.refuse_writable_files && (info->st_mode & (S_IWGRP | S_IWOTH)) != 0) {
      return Skip(path, from, "writable-script", "its group or others may write it; chmod go-w");
    }
    if (const std::string cycle = DescribeCycle(*info); !cycle.empty()) {
      return Skip(path, from, "import-cycle", Cat("import cycle: ", cycle, path));
    }
    if (open_.size() > kMaxImportDepth) {
      return Skip(path, from, "limit",
                  Cat("imports are nested deeper than the limit of ", kMaxImportDepth));
    }
    const auto bytes = Read(path, *info);
    if (!bytes.ok()) {
      return Skip(path, from,
                  absl::IsResourceExhausted(bytes.status()) ? "limit" : "unreadable-file",
                  Std(bytes.status().message()));
    }
    bytes_ += bytes->size();
    if (bytes_ > kMaxTotalBytes) {
      return parser_.Refuse({path}, "bytes in all scripts", kMaxTotalBytes);
    }
    open_.push_back({path, info->st_dev, info->st_ino});
    for (const Import& import : parser_.Parse(*bytes, path, IsVendor(path))) {
      Follow(import, {path, import.line});
    }
    open_.pop_back();
  }

  absl::StatusOr<std::string> Read(const std::string& path, const struct stat& info) const {
    if (static_cast<size_t>(info.st_size) > kMaxScriptBytes) {
      return absl::ResourceExhaustedError(
          Cat("its ", info.st_size, " bytes are more than the limit of ", kMaxScriptBytes));
    }
    return source_.Read(path, kMaxScriptBytes);
  }

  void Follow(const Import& import, const Location& from) {
    if (parser_.full()) return;
    const auto path =
        text::Expand(import.path, [this](std::string_view name) { return Property(name); });
    if (!path.ok()) {
      const bool unset = absl::IsNotFound(path.status());
      parser_.Report(from, unset ? Severity::kWarning : Severity::kError,
                     unset ? "unset-property" : "bad-argument",
                     Cat("import skipped: ", path.status().message()));
    } else if (path->empty() || !LoadIfPresent(CleanPath(*path), from)) {
      parser_.Report(from, Severity::kWarning, "dangling-import",
                     Cat("import skipped: ", *path, " does not exist"));
    }
  }

  // "a.rc -> b.rc -> ", if the file is being read already.
  std::string DescribeCycle(const struct stat& info) const {
    std::string cycle;
    for (const OpenScript& script : open_) {
      if (!cycle.empty() || (script.device == info.st_dev && script.inode == info.st_ino)) {
        cycle += script.path + " -> ";
      }
    }
    return cycle;
  }

  bool IsVendor(std::string_view path) const {
    if (!path.starts_with("/apex/")) return IsVendorPath(path);
    return vendor_apexes_.contains(text::Split(path, '/')[2]);
  }

  // apexd writes this list: one element for each APEX, with all that matters in its attributes.
  void ReadVendorApexes() {
    if (!context_.reads_apex_list) return;
    const std::string path = "/apex/apex-info-list.xml";
    const auto info = source_.Stat(path, 0);
    if (!info.ok() || !S_ISREG(info->st_mode)) return;
    const std::string list = Read(path, *info).value_or("");
    for (const std::string_view element : text::Split(list, '<')) {
      const std::string_view partition = XmlAttribute(element, "partition");
      if (partition == "VENDOR" || partition == "ODM" ||
          IsVendorPath(XmlAttribute(element, "preinstalledModulePath"))) {
        vendor_apexes_.emplace(XmlAttribute(element, "moduleName"));
      }
    }
  }

  // Of NAME.rc and each NAME.NNrc, the one with the highest NN that is not above `sdk`.
  static std::vector<std::string> ChooseVersions(const std::vector<std::string>& names,
                                                 uint64_t sdk) {
    std::map<std::string_view, std::pair<uint64_t, std::string_view>> best;
    for (const std::string_view name : names) {
      const size_t dot = name.rfind('.');
      if (dot == std::string_view::npos || name.front() == '.' || !name.ends_with("rc")) continue;
      const std::string_view digits = name.substr(dot + 1, name.size() - dot - 3);
      const auto version = digits.empty() ? 0 : text::ParseUnsigned(digits);
      if (!version || *version > sdk) continue;
      auto& entry = best[name.substr(0, dot)];
      entry = std::max(entry, std::pair(*version, name));
    }
    std::vector<std::string> chosen;
    chosen.reserve(best.size());
    for (const auto& [stem, entry] : best) chosen.emplace_back(entry.second);
    return chosen;
  }

  const LoadContext& context_;
  const int link_flag_;
  const FilesInRoot in_root_;
  const ScriptFiles& source_;
  Parser parser_;
  std::vector<OpenScript> open_;  // The chain of imports that leads here.
  std::set<std::string, std::less<>> vendor_apexes_;
  size_t files_ = 0;
  size_t folders_ = 0;
  size_t bytes_ = 0;
};

}  // namespace

model::Scripts LoadBootScripts(const LoadContext& context) {
  Loader loader(context);
  if (const std::string only = loader.Property("ro.boot.init_rc"); !only.empty()) {
    loader.Require(only);
    return loader.Take();
  }
  loader.LoadDropIns();
  if (!loader.LoadIfPresent(kFirstScript)) loader.LoadIfPresent("/init.rc");
  std::vector<std::string> missing;
  for (const std::string& folder : context.conventions.script_folders) {
    if (!loader.LoadIfPresent(folder)) missing.push_back(folder);
  }
  model::Scripts scripts = loader.Take();
  scripts.missing_folders = std::move(missing);
  if (scripts.files.empty() && scripts.findings.empty()) {
    const auto& folders = context.conventions.drop_in_folders;
    scripts.findings.push_back(
        {{folders.empty() ? kFirstScript : folders.front()},
         Severity::kError,
         "no-scripts",
         folders.empty() ? "no such file, no /init.rc, and no script in any etc/init folder"
                         : Cat("no *.rc file here or in ", folders.back(),
                               "; install splinit's package in the root")});
  }
  return scripts;
}

model::Scripts LoadScripts(const LoadContext& context, const std::vector<std::string>& paths) {
  Loader loader(context);
  for (const std::string& path : paths) loader.Require(path);
  return loader.Take();
}

model::Scripts LoadApexScripts(const LoadContext& context, const std::string& name) {
  Loader loader(context);
  loader.LoadApexes(name);
  return loader.Take();
}

void Merge(model::Scripts more, model::Scripts& scripts) {
  Append(scripts.files, std::move(more.files));
  Append(scripts.actions, std::move(more.actions));
  Append(scripts.services, std::move(more.services));
  Append(scripts.findings, std::move(more.findings));
  Append(scripts.missing_folders, std::move(more.missing_folders));
}

absl::Status CheckOverride(const model::ServiceSpec& earlier, const model::ServiceSpec& later) {
  const char* cause = nullptr;
  if (!later.overrides && later.where == earlier.where) {
    cause = "its file is loaded twice; a script in an etc/init folder needs no import";
  } else if (later.where.file.starts_with("/apex/") && !earlier.updatable) {
    cause = "an APEX replaces only a service that is 'updatable'";
  } else if (later.vendor != earlier.vendor) {
    cause =
        "rename it, since 'override' does not reach between the platform's scripts and the "
        "vendor's";
  } else if (!later.overrides) {
    cause = "add 'override' to replace it";
  } else {
    return absl::OkStatus();
  }
  return absl::AlreadyExistsError(Cat("service '", later.name, "' is ignored: it is defined at ",
                                      model::DescribeLocation(earlier.where), " already; ", cause));
}

}  // namespace splinit::rc
