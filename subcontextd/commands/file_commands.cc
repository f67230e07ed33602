// Commands on files. As on Android, none follows a link in the last place of a path that it
// changes.
#include <sys/stat.h>

#include <chrono>
#include <thread>

#include "lib/os/files.h"
#include "lib/text/decode.h"
#include "lib/text/lines.h"
#include "lib/text/numbers.h"
#include "subcontextd/commands/commands.h"
#include "subcontextd/system/host_protection.h"

namespace splinit::subcontextd {
namespace {

constexpr size_t kLargestExportsFile = 128 << 10;
constexpr uid_t kUnchanged = -1;

absl::Status RefuseLink(const std::string& path) {
  return Invalid(path, " is a symbolic link, which init does not follow; name its target");
}

absl::StatusOr<os::UniqueFd> OpenUnlessLink(const std::string& path, int flags) {
  auto file = os::Open(path, flags | O_NOFOLLOW);
  if (ErrnoOf(file.status()) == ELOOP && os::ReadLink(path).ok()) return RefuseLink(path);
  return file;
}

// What others can rewrite must not steer init.
absl::StatusOr<std::string> ReadTrusted(const std::string& path, size_t limit) {
  ASSIGN_OR_RETURN(const os::UniqueFd file, OpenUnlessLink(path, O_RDONLY));
  struct stat info {};
  if (fstat(file.get(), &info) != 0) return ErrnoError("cannot examine ", path);
  if ((info.st_mode & (S_IWGRP | S_IWOTH)) != 0) {
    return Invalid(path, " is writable by its group or by others (mode ",
                   text::ModeText(info.st_mode), "); take that away with chmod go-w");
  }
  auto content = os::ReadAll(file.get(), limit);
  RETURN_IF_ERROR(Annotate(content.status(), path));
  return content;
}

absl::Status WriteContent(const std::string& path, std::string_view content,
                          CommandContext& context) {
  absl::StatusOr<os::UniqueFd> file;
  {
    const selinux::ScopedLabel label(context.system->LabelFor(path, S_IFREG));
    RETURN_IF_ERROR(label.status());
    file = OpenUnlessLink(path, O_WRONLY | O_CREAT | O_TRUNC);
  }
  // A kernel file system refuses to create a file, which hides that the setting is missing.
  const bool of_kernel = path.starts_with("/proc/") || path.starts_with("/sys/");
  if (ErrnoOf(file.status()) == EACCES && (of_kernel || IsCgroupFileSystem(os::Dirname(path))) &&
      !os::Exists(path) && errno == ENOENT) {
    return ErrnoError("cannot open ", path);
  }
  absl::Status status =
      file.ok() ? Annotate(os::WriteAll(file->get(), content), path) : file.status();
  if (status.ok() || !of_kernel || context.place.own_kernel) return status;
  // This setting takes only groups that the user namespace maps.
  if (ErrnoOf(status) == EINVAL && path.ends_with("/ping_group_range")) {
    return Skipped(reason::kNoPrivilege);
  }
  return ErrnoOf(status) == EROFS ? Skipped(reason::kKernelSetting)
                                  : SkipIfWithheld(status, context.place);
}

absl::StatusOr<std::pair<uid_t, gid_t>> FindOwner(const SystemState& system,
                                                  const std::string& user,
                                                  const std::string& group) {
  ASSIGN_OR_RETURN(const uid_t uid, user.empty() ? kUnchanged : system.FindUser(user));
  ASSIGN_OR_RETURN(const gid_t gid, group.empty() ? kUnchanged : system.FindGroup(group));
  return std::pair(uid, gid);
}

absl::Status ChangeOwner(const std::string& path, std::pair<uid_t, gid_t> owner,
                         const os::Place& place) {
  if (lchown(path.c_str(), owner.first, owner.second) == 0) return absl::OkStatus();
  if (errno == EINVAL && !place.own_kernel) {
    return Invalid("cannot change the owner of ", path, ": this user namespace maps no such id");
  }
  return SkipIfWithheld(ErrnoError("cannot change the owner of ", path), place);
}

absl::Status ChangeMode(const std::string& path, mode_t mode, const os::Place& place) {
  // As fchmodat does, but without its stat: Android's policy lets init change more than it may see.
  const os::UniqueFd file(open(path.c_str(), O_PATH | O_NOFOLLOW | O_CLOEXEC));
  if (char target = 0; file.valid() && readlinkat(file.get(), "", &target, 1) >= 0) {
    return RefuseLink(path);
  }
  if (file.valid() && errno != EACCES &&
      chmod(Cat("/proc/self/fd/", file.get()).c_str(), mode) == 0)
    return absl::OkStatus();
  return SkipIfWithheld(ErrnoError("cannot change the mode of ", path), place);
}

}  // namespace

absl::Status Write(const Arguments& args, CommandContext& context) {
  RETURN_IF_ERROR(CheckPathAccess(args[1], PathUse::kContent, *context.system));
  // The kernel ends a record with each write. What stands for its log in a container needs a
  // newline.
  const bool is_record = args[1] == "/dev/kmsg" && !args[2].ends_with('\n');
  return WriteContent(args[1], is_record ? args[2] + "\n" : args[2], context);
}

// For Android's bootstat, which does not run as root and may find /data unmounted.
absl::Status SaveBootReason(const Arguments& args, CommandContext& context) {
  const std::string path = "/metadata/bootstat/persist.sys.boot.reason";
  if (!os::IsDirectory(os::Dirname(path))) return absl::OkStatus();
  RETURN_IF_ERROR(WriteContent(path, args.at(1), context));
  return ChangeMode(path, 0644, context.place);
}

absl::Status Copy(const Arguments& args, CommandContext& context) {
  RETURN_IF_ERROR(CheckPathAccess(args[2], PathUse::kContent, *context.system));
  const auto content = ReadTrusted(args[1], os::kDefaultReadLimit);
  if (content.ok()) return Failed(WriteContent(args[2], *content, context));
  RETURN_IF_ERROR(CheckPathAccess(args[1], PathUse::kContent, *context.system));
  return Failed(content.status());
}

// Made for moving tasks between cgroups, where a line fails if its task has ended meanwhile.
absl::Status CopyPerLine(const Arguments& args, CommandContext& context) {
  RETURN_IF_ERROR(CheckPathAccess(args[2], PathUse::kContent, *context.system));
  const auto content = os::ReadFile(args[1]);
  RETURN_IF_ERROR(Failed(content.status()));
  absl::Status status;
  bool any_written = false;
  for (const std::string_view line : text::Split(*content, '\n')) {
    if (line.empty()) continue;
    const absl::Status written = WriteContent(args[2], line, context);
    any_written |= written.ok();
    if (ErrnoOf(written) != ESRCH) status.Update(written);
  }
  return any_written ? absl::OkStatus() : status;
}

absl::Status LoadExports(const Arguments& args, CommandContext& context) {
  const auto bytes = ReadTrusted(args[1], kLargestExportsFile);
  RETURN_IF_ERROR(Failed(bytes.status()));
  const auto content = text::Decode(*bytes);
  RETURN_IF_ERROR(Annotate(content.status(), args[1]));
  absl::Status status;
  for (const text::Line& line : text::ContentLines(*content)) {
    const std::vector<std::string_view> words = text::Fields(line.text);
    if (words.size() == 3 && words[0] == "export" && words[1].find('=') == std::string::npos) {
      context.outcome.environment.push_back({std::string(words[1]), std::string(words[2])});
    } else {
      status.Update(Invalid(args[1], ":", line.number, ": expected 'export NAME VALUE'"));
    }
  }
  return status;
}

absl::Status Chmod(const Arguments& args, CommandContext& context) {
  ASSIGN_OR_RETURN(const rc::ChmodArguments chmod, rc::ParseChmod(args));
  RETURN_IF_ERROR(CheckPathAccess(chmod.path, PathUse::kEntry, *context.system));
  return ChangeMode(chmod.path, chmod.mode, context.place);
}

absl::Status Chown(const Arguments& args, CommandContext& context) {
  ASSIGN_OR_RETURN(const rc::ChownArguments chown, rc::ParseChown(args));
  ASSIGN_OR_RETURN(const auto owner, FindOwner(*context.system, chown.user, chown.group));
  RETURN_IF_ERROR(CheckPathAccess(chown.path, PathUse::kEntry, *context.system));
  if (context.place.single_id) return Skipped(reason::kSingleId);
  return ChangeOwner(chown.path, owner, context.place);
}

absl::Status MakeFolder(const rc::MkdirArguments& folder, CommandContext& context) {
  const std::string& path = folder.path;
  ASSIGN_OR_RETURN(const auto owner, FindOwner(*context.system, folder.user, folder.group));
  RETURN_IF_ERROR(CheckPathAccess(path, PathUse::kEntry, *context.system));
  struct stat info {};
  if (lstat(path.c_str(), &info) != 0) {
    const selinux::ScopedLabel label(context.system->LabelFor(path, S_IFDIR));
    RETURN_IF_ERROR(label.status());
    const bool exists = mkdir(path.c_str(), folder.mode) == 0 || errno == EEXIST;
    if (!exists || lstat(path.c_str(), &info) != 0) {
      if (!exists || errno != EACCES) return ErrnoError("cannot make the folder ", path);
      // A policy may let a script change a folder that it may not see, which serves Android 10.
      RETURN_IF_ERROR(ChangeOwner(path, owner, context.place));
      return ChangeMode(path, folder.mode, context.place);
    }
  }
  if (S_ISLNK(info.st_mode)) return RefuseLink(path);
  if (!S_ISDIR(info.st_mode)) return Invalid(path, " exists, and is not a folder");

  const bool changes_owner =
      !context.place.single_id && ((owner.first != kUnchanged && owner.first != info.st_uid) ||
                                   (owner.second != kUnchanged && owner.second != info.st_gid));
  if (changes_owner) RETURN_IF_ERROR(ChangeOwner(path, owner, context.place));
  // A change of owner clears the set-id bits.
  if ((info.st_mode & 07777) != folder.mode || (changes_owner && folder.mode > 01777)) {
    return ChangeMode(path, folder.mode, context.place);
  }
  return absl::OkStatus();
}

absl::Status Mkdir(const Arguments& args, CommandContext& context) {
  ASSIGN_OR_RETURN(const rc::MkdirArguments folder, rc::ParseMkdir(args));
  RETURN_IF_ERROR(MakeFolder(folder, context));
  if (!folder.path.starts_with("/data/")) return absl::OkStatus();
  return ApplyEncryptionPolicy(folder, context);
}

absl::Status MakeApexDataFolders(const Arguments&, CommandContext& context) {
  ASSIGN_OR_RETURN(const std::vector<std::string> names, os::ListDirectory("/apex"));
  absl::Status status;
  for (const std::string& name : names) {
    // "name@version" is the same APEX once more. The policy may forbid a stat of what is no folder.
    if (name.starts_with('.') || name.find('@') != std::string::npos || name == "sharedlibs" ||
        os::ReadLink("/apex/" + name).ok() || !os::Exists(Cat("/apex/", name, "/"))) {
      continue;
    }
    status.Update(MakeFolder(
        {.path = "/data/misc/apexdata/" + name, .mode = 0771, .user = "root", .group = "system"},
        context));
  }
  return status;
}

absl::Status Remove(const Arguments& args, CommandContext& context) {
  RETURN_IF_ERROR(CheckPathAccess(args[1], PathUse::kEntry, *context.system));
  if (unlinkat(AT_FDCWD, args[1].c_str(), args[0] == "rmdir" ? AT_REMOVEDIR : 0) == 0) {
    return absl::OkStatus();
  }
  return ErrnoError("cannot remove ", args[1]);
}

absl::Status Symlink(const Arguments& args, CommandContext& context) {
  const std::string &target = args[1], &path = args[2];
  RETURN_IF_ERROR(CheckPathAccess(path, PathUse::kEntry, *context.system));
  const selinux::ScopedLabel label(context.system->LabelFor(path, S_IFLNK));
  RETURN_IF_ERROR(label.status());
  if (symlink(target.c_str(), path.c_str()) == 0) return absl::OkStatus();
  absl::Status status = ErrnoError("cannot make the link ", path);
  if (errno != EEXIST) return status;
  // Android's policy does not let vendor_init read most links, and its init takes any for right.
  if (context.system->has_selinux() && selinux::OwnContext() == selinux::kVendorInitContext)
    return absl::OkStatus();
  return os::ReadLink(path).value_or("") == target ? absl::OkStatus() : status;
}

absl::Status Restorecon(const Arguments& args, CommandContext& context) {
  ASSIGN_OR_RETURN(const rc::RestoreconArguments wanted, rc::ParseRestorecon(args));
  if (!context.system->has_selinux()) return Skipped(reason::kNoSelinux);
  const selinux::FileContexts contexts = context.system->file_contexts();
  absl::Status status;
  for (const std::string& path : wanted.paths) {
    const absl::Status each =
        contexts.Restorecon(path, {.recursive = wanted.recursive,
                                   .force = wanted.force,
                                   .cross_filesystems = wanted.cross_filesystems,
                                   .skip_ce = wanted.skip_ce});
    if (status.ok() || (absl::IsNotFound(status) && !each.ok())) status = each;
  }
  return status;
}

// No event tells of a new file in /sys or /proc, nor of a mount that brings one, so this looks.
absl::Status WaitForPath(const std::string& path, os::Nanos timeout) {
  const os::Nanos start = os::Now();
  for (os::Nanos pause = os::kMillisecond / 4; !os::Exists(path);
       pause = std::min(2 * pause, 10 * os::kMillisecond)) {
    if (os::Now() - start >= timeout) {
      return absl::DeadlineExceededError(
          Cat(path, " did not appear within ", static_cast<double>(timeout) / os::kSecond, " s"));
    }
    std::this_thread::sleep_for(std::chrono::nanoseconds(pause));
  }
  return absl::OkStatus();
}

absl::Status Wait(const Arguments& args, CommandContext& context) {
  ASSIGN_OR_RETURN(const rc::WaitArguments wait, rc::ParseWait(args));
  if (os::Exists(wait.path)) return absl::OkStatus();
  RETURN_IF_ERROR(CheckPathAccess(wait.path, PathUse::kContent, *context.system));
  return WaitForPath(wait.path, wait.timeout_nanos);
}

}  // namespace splinit::subcontextd
