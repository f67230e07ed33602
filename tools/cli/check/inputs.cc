// Finds the files that the command line means.
#include <sys/stat.h>

#include <algorithm>
#include <filesystem>

#include "lib/os/files.h"
#include "lib/os/root.h"
#include "lib/rc/loader.h"
#include "lib/rc/program_head.h"
#include "lib/text/decode.h"
#include "tools/cli/check/survey.h"
#include "tools/cli/script_suffix.h"
#include "tools/cli/system/layout.h"

namespace splinit::check {
namespace {

absl::Status AddFile(Survey& survey, const std::string& name, FileKind kind) {
  // Only a tree's links are to be read as on the device.
  const bool tree = survey.shape == Survey::Shape::kTree;
  const int root = tree ? survey.root.get() : -1;
  const std::string path = tree ? name : survey.folder + name;
  ASSIGN_OR_RETURN(const struct stat info, os::StatInRoot(root, path));
  if (!S_ISREG(info.st_mode)) return Invalid("it is not a regular file");
  ASSIGN_OR_RETURN(const os::UniqueFd fd, os::OpenInRoot(root, path, O_RDONLY | O_NONBLOCK));
  ASSIGN_OR_RETURN(std::string bytes, os::ReadAll(fd.get(), rc::kMaxScriptBytes));
  std::string text = text::Decode(bytes).value_or("");
  survey.files[name] = {kind, info.st_mode, std::move(bytes), std::move(text)};
  return absl::OkStatus();
}

void AddFileOrFinding(Survey& survey, const std::string& name, FileKind kind) {
  if (const absl::Status status = AddFile(survey, name, kind); !status.ok()) {
    survey.Add(model::Severity::kError, {name},
               absl::IsResourceExhausted(status) ? "limit" : "unreadable-file",
               "not loaded: ", status.message());
  }
}

bool IsProgramFolder(std::string_view folder) {
  return folder.ends_with("/bin") || folder.ends_with("/sbin") || folder.ends_with("/bin/hw");
}

// Whether `link` leads to a file that a walk of `folder` does not meet.
bool LeadsOutside(const std::string& folder, const std::string& link) {
  std::error_code error;
  const std::string target = std::filesystem::canonical(link, error);
  return !error && !target.starts_with((std::filesystem::canonical(folder, error) / "").string());
}

void Walk(Survey& survey, const std::string& folder) {
  const auto names = os::ListDirectory(survey.folder + folder + "/");
  if (!names.ok()) {
    return survey.Add(model::Severity::kWarning, {folder}, "unreadable-file",
                      names.status().message());
  }
  const bool tree = survey.shape == Survey::Shape::kTree;
  // A boot reads every file in these, whatever its name.
  const bool all_are_scripts = tree && std::ranges::count(cli::kSignsOfATree, folder) != 0;
  for (const std::string& name : *names) {
    const std::string path = tree || !folder.empty() ? Cat(folder, "/", name) : name;
    struct stat info {};
    if (lstat((survey.folder + path).c_str(), &info) != 0) continue;
    if (S_ISDIR(info.st_mode)) {
      const bool mount_point = tree && (path == "/dev" || path == "/proc" || path == "/sys");
      if (!name.starts_with('.') && !mount_point) Walk(survey, path);
      continue;
    }
    if (tree && IsProgramFolder(folder)) {
      const bool is_script =
          S_ISREG(info.st_mode) &&
          rc::ReadProgramHead(survey.folder + path).value_or("").starts_with("#!");
      ++(is_script ? survey.shell_scripts : survey.binaries);
    }
    const auto kind = all_are_scripts ? FileKind::kScript : KindOf(path);
    if (!kind) continue;
    // What other links lead to is found where it lies. The loader reports links among the scripts.
    if (S_ISREG(info.st_mode) ||
        (!tree && S_ISLNK(info.st_mode) && LeadsOutside(survey.folder, survey.folder + path))) {
      AddFileOrFinding(survey, path, *kind);
    }
  }
}

absl::StatusOr<Survey> GatherFolder(std::string folder) {
  Survey survey;
  // With the dot, this fails for a folder that may be listed but not entered.
  ASSIGN_OR_RETURN(survey.root, os::Open(folder + "/.", O_RDONLY | O_DIRECTORY));
  while (folder.ends_with('/')) folder.pop_back();
  const bool tree = std::ranges::any_of(cli::kSignsOfATree, [&](const char* path) {
    return os::StatInRoot(survey.root.get(), path, O_NOFOLLOW).ok();
  });
  survey.shape = tree ? Survey::Shape::kTree : Survey::Shape::kSourceFolder;
  // A tree's files go by the names that they have on the device, and others by relative ones.
  survey.folder = tree ? folder : folder + "/";
  Walk(survey, "");
  if (!tree && survey.files.empty() && survey.findings.empty()) {
    return Invalid(folder, " holds no rc, ueventd.rc, fstab, prop or contexts file");
  }
  return survey;
}

}  // namespace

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
  for (const char* other : {".c", ".cc", ".cpp", ".h", ".in", ".md", ".mk", ".bp", ".te", ".sh"}) {
    if (name.ends_with(other)) return std::nullopt;
  }
  if (name == "fstab" || name.starts_with("fstab.") || name.ends_with(".fstab")) {
    return FileKind::kFstab;
  }
  return std::nullopt;
}

absl::StatusOr<std::vector<Survey>> Gather(const std::vector<std::string>& paths) {
  std::vector<Survey> surveys;
  Survey singles;
  for (const std::string& path : paths) {
    struct stat info {};
    if (stat(path.c_str(), &info) != 0) return ErrnoError(path);
    if (S_ISDIR(info.st_mode)) {
      ASSIGN_OR_RETURN(surveys.emplace_back(), GatherFolder(path));
    } else if (const auto kind = KindOf(path)) {
      AddFileOrFinding(singles, path, *kind);
    } else {
      return Invalid(path, ": the name does not tell its kind; expected *.rc, ueventd*.rc, ",
                     "fstab.*, *.prop, *property_contexts or *file_contexts");
    }
  }
  if (!singles.files.empty() || !singles.findings.empty()) surveys.push_back(std::move(singles));
  return surveys;
}

}  // namespace splinit::check
