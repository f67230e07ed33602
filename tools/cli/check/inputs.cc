// Finds the files that the command line means.
#include <sys/stat.h>

#include <algorithm>
#include <filesystem>

#include "absl/strings/ascii.h"
#include "lib/os/files.h"
#include "lib/rc/loader.h"
#include "lib/rc/program_head.h"
#include "lib/text/decode.h"
#include "tools/cli/check/checks.h"
#include "tools/cli/script_suffix.h"
#include "tools/cli/system/describe.h"

namespace splinit::check {
namespace {

// Sources, manuals and editors' files are named for what they are about.
bool IsFstabName(std::string_view name) {
  constexpr std::string_view kOtherSuffixes[] = {
      "bak", "bp",   "bz2", "c",  "cc", "cpp", "gz", "h",   "html", "in",  "lua", "md", "mk",
      "o",   "orig", "py",  "rs", "sh", "so",  "te", "txt", "vim",  "xml", "xz",  "zst"};
  const std::string_view suffix = name.substr(name.rfind('.') + 1);
  const bool is_manual = suffix.size() == 1 && absl::ascii_isdigit(suffix[0]);
  // vold.fstab is the vold of Android 4.2's own format.
  if (is_manual || std::ranges::count(kOtherSuffixes, suffix) != 0 || name == "vold.fstab") {
    return false;
  }
  return suffix == "fstab" || name.starts_with("fstab.");
}

std::optional<FileKind> KindOf(std::string_view path) {
  const std::string name = os::Basename(path);
  if (cli::HasScriptSuffix(name)) {
    // The script that defines the service ueventd may have the same name as ueventd's rules.
    const bool rules = name.starts_with("ueventd") && !os::Dirname(path).ends_with("/etc/init");
    return rules ? FileKind::kUeventd : FileKind::kScript;
  }
  if (name.ends_with(".prop") || name == "prop.default") return FileKind::kProperties;
  if (name.ends_with("property_contexts")) return FileKind::kPropertyContexts;
  if (name.ends_with("file_contexts")) return FileKind::kFileContexts;
  return IsFstabName(name) ? std::optional(FileKind::kFstab) : std::nullopt;
}

absl::StatusOr<File> ReadFileOf(const Config& config, const std::string& name) {
  File file;
  if (config.tree) {
    ASSIGN_OR_RETURN(file.bytes, config.tree->Read(name, rc::kMaxScriptBytes));
    // A firmware's modes are in its images; those on the host are the checkout's.
    if (!config.IsFirmware()) file.mode = config.tree->layout().Find(name)->host_mode;
    return file;
  }
  const std::string path = config.HostName(name);
  struct stat info {};
  if (stat(path.c_str(), &info) != 0) return ErrnoError(path);
  if (!S_ISREG(info.st_mode)) return Invalid("it is not a regular file");
  file.mode = info.st_mode;
  ASSIGN_OR_RETURN(file.bytes, os::ReadFile(path, rc::kMaxScriptBytes));
  return file;
}

// An ordinary Linux system keeps other programs' files of the same names in these.
bool BelongsToDistribution(std::string_view path) {
  return std::ranges::any_of(
      std::initializer_list<const char*>{"/etc", "/home", "/lib", "/opt", "/root", "/usr", "/var"},
      [&](const char* top) { return os::IsWithin(path, top); });
}

bool IsProgramFolder(std::string_view folder) {
  return folder.ends_with("/bin") || folder.ends_with("/sbin") || folder.ends_with("/bin/hw");
}

void CountPrograms(Config& config) {
  const cli::Layout& layout = config.tree->layout();
  for (const auto& [path, entry] : layout.entries()) {
    if (!Tree::HasContent(entry) || !IsProgramFolder(os::Dirname(path))) continue;
    if (!rc::ReadProgramHead(entry.source).value_or("").starts_with("#!")) {
      config.has_binaries = true;
      return;
    }
    ++config.shell_scripts;
  }
}

void WalkTree(Config& config) {
  const cli::Layout& layout = config.tree->layout();
  for (const auto& [path, entry] : layout.entries()) {
    // What links lead to is found where it lies. The loader reports links among the scripts.
    const auto kind = Tree::HasContent(entry) ? KindOf(path) : std::nullopt;
    if (!kind || path.find("/.") != std::string::npos) continue;
    // Some dumps have moved this file up, and the layout has it in both places.
    if (path == "/build.prop" && config.IsFirmware()) continue;
    if (config.tree->IsDistribution() && BelongsToDistribution(path)) continue;
    // An APEX counts where it is mounted, and only with what the loader takes from it.
    if (path.find("/apex/") != std::string::npos) continue;
    AddFile(config, config.tree->UsualPath(path), *kind);
  }
}

// Whether `link` leads to a file that a walk of `folder` does not meet.
bool LeadsOutside(const std::string& folder, const std::string& link) {
  std::error_code error;
  const std::string target = std::filesystem::canonical(link, error);
  return !error && !target.starts_with((std::filesystem::canonical(folder, error) / "").string());
}

void WalkSourceFolder(Config& config, const std::string& folder) {
  const auto names = os::ListDirectory(config.HostName(folder));
  if (!names.ok()) {
    return config.Add(model::Severity::kWarning, {folder}, "unreadable-file",
                      names.status().message());
  }
  for (const std::string& name : *names) {
    const std::string path = folder.empty() ? name : Cat(folder, "/", name);
    const std::string host_path = config.HostName(path);
    struct stat info {};
    if (lstat(host_path.c_str(), &info) != 0) continue;
    if (S_ISDIR(info.st_mode)) {
      if (!name.starts_with('.')) WalkSourceFolder(config, path);
    } else if (const auto kind = KindOf(path);
               kind && (S_ISREG(info.st_mode) ||
                        (S_ISLNK(info.st_mode) && LeadsOutside(config.folder + "/", host_path)))) {
      AddFile(config, path, *kind);
    }
  }
}

absl::StatusOr<Config> CollectFolder(const std::string& path, const Options& options) {
  Config config;
  config.folder = path.substr(0, path.find_last_not_of('/') + 1);
  // With the dot, this fails for a folder that may be listed but not entered.
  if (os::IsDirectory(path))
    RETURN_IF_ERROR(os::Open(path + "/.", O_RDONLY | O_DIRECTORY).status());
  cli::SystemOptions system = options.system;
  const bool is_system = !system.partitions.empty() || cli::IsSystem(path);
  // A Linux root needs no script of its own to be a tree.
  system.as_is |= !is_system && !os::Conventions::Choose({}, path).drop_in_folders.empty();
  if (is_system || system.as_is) {
    for (const auto& [name, value] : options.properties) {
      system.init_arguments.push_back(Cat("splinit.prop.", name, "=", value));
    }
    config.shape = Config::Shape::kTree;
    ASSIGN_OR_RETURN(config.tree, Tree::Open(config.folder, std::move(system)));
    WalkTree(config);
    CountPrograms(config);
    return config;
  }
  config.shape = Config::Shape::kSourceFolder;
  WalkSourceFolder(config, "");
  if (config.files.empty() && config.findings.empty()) {
    return Invalid(config.folder, " holds no rc, ueventd.rc, fstab, prop or contexts file");
  }
  return config;
}

}  // namespace

void AddFile(Config& config, const std::string& name, FileKind kind) {
  auto file = ReadFileOf(config, name);
  if (!file.ok()) {
    return config.Add(model::Severity::kError, {name},
                      absl::IsResourceExhausted(file.status()) ? "limit" : "unreadable-file",
                      "not loaded: ", file.status().message());
  }
  file->kind = kind;
  file->text = text::Decode(file->bytes).value_or("");
  config.files[name] = *std::move(file);
}

absl::StatusOr<std::vector<Config>> CollectInputs(const Options& options) {
  std::vector<Config> configs;
  Config singles;
  for (const std::string& path : options.paths) {
    struct stat info {};
    if (stat(path.c_str(), &info) != 0) return ErrnoError(path);
    if (S_ISDIR(info.st_mode) || cli::IsSystem(path)) {
      ASSIGN_OR_RETURN(configs.emplace_back(), CollectFolder(path, options));
    } else if (const auto kind = KindOf(path)) {
      AddFile(singles, path, *kind);
    } else {
      return Invalid(path, ": the name does not tell its kind; expected *.rc, ueventd*.rc, ",
                     "fstab.*, *.prop, *property_contexts or *file_contexts");
    }
  }
  if (!singles.files.empty() || !singles.findings.empty()) configs.push_back(std::move(singles));
  return configs;
}

}  // namespace splinit::check
