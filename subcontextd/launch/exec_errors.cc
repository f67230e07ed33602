#include "subcontextd/launch/exec_errors.h"

#include <elf.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

#include <algorithm>
#include <cstring>

#include "lib/os/files.h"
#include "lib/rc/program_head.h"
#include "lib/text/numbers.h"
#include "subcontextd/dispatch/step_status.h"

namespace splinit::subcontextd {
namespace {

bool MayExecute(const struct stat& info, const Identity& identity) {
  if (identity.user == 0) return true;
  if (info.st_uid == identity.user) return (info.st_mode & S_IXUSR) != 0;
  const bool in_group = info.st_gid == identity.group ||
                        std::ranges::find(identity.groups, info.st_gid) != identity.groups.end();
  return (info.st_mode & (in_group ? S_IXGRP : S_IXOTH)) != 0;
}

absl::Status CheckAccess(const std::string& path, const Identity& identity) {
  struct statvfs system {};
  if (statvfs(path.c_str(), &system) == 0 && (system.f_flag & ST_NOEXEC) != 0) {
    return Invalid(path, " is on a file system that is mounted noexec");
  }
  for (std::string part = path; part != os::Dirname(part); part = os::Dirname(part)) {
    struct stat info {};
    if (stat(part.c_str(), &info) != 0 || MayExecute(info, identity)) continue;
    return Invalid("user ", identity.user, " may not ", part == path ? "execute " : "enter ", part,
                   " (mode ", text::ModeText(info.st_mode), ", owner ", info.st_uid, ", group ",
                   info.st_gid, ")");
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status CheckProgram(const std::string& path) {
  struct stat info {};
  if (stat(path.c_str(), &info) != 0) {
    if (errno != ENOENT) return ErrnoError("cannot reach ", path);
    if (const auto target = os::ReadLink(path); target.ok()) {
      return absl::NotFoundError(Cat(path, " is a link to ", *target, ", which does not exist"));
    }
    return absl::NotFoundError(Cat(path, " does not exist",
                                   path.starts_with('/') ? "" : "; give the program's full path"));
  }
  if (S_ISDIR(info.st_mode)) return Invalid(path, " is a folder, not a program");
  if (!S_ISREG(info.st_mode)) return Invalid(path, " is not a regular file");
  if ((info.st_mode & 0111) == 0) {
    return Invalid(path, " is not executable (mode ", text::ModeText(info.st_mode), ")");
  }
  return absl::OkStatus();
}

absl::Status ExplainExecFailure(const std::string& path, int error,
                                const std::optional<Identity>& identity) {
  RETURN_IF_ERROR(CheckProgram(path));
  if (error == EACCES) RETURN_IF_ERROR(CheckAccess(path, identity.value_or(Identity{})));

  const std::string head = rc::ReadProgramHead(path).value_or("");
  if (const std::string interpreter = rc::InterpreterOf(head); !interpreter.empty()) {
    if (interpreter.ends_with('\r')) {
      return Invalid("the #! line of ", path, " ends in CRLF; save the script with LF line ends");
    }
    absl::Status status = CheckProgram(interpreter);
    if (status.ok() && error == EACCES)
      status = CheckAccess(interpreter, identity.value_or(Identity{}));
    if (!status.ok()) return Invalid(path, " needs its interpreter, but ", status.message());
  }
  if (error == ENOEXEC) {
    if (head.starts_with(ELFMAG)) {
      return Invalid(path, " is built for another kind of machine, or is damaged");
    }
    if (head.starts_with("\xef\xbb\xbf#!")) {
      return Invalid(path, " has a byte-order mark before its #! line; save it without one");
    }
    if (!head.starts_with("#!")) {
      return Invalid(path, " is no program; a script needs a first line such as #!/system/bin/sh");
    }
  }
  return Invalid("cannot execute ", path, ": ", std::strerror(error),
                 error == EACCES ? "; its modes allow it, so look for an SELinux denial" : "");
}

}  // namespace splinit::subcontextd
