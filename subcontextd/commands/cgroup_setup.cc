// The first step of a boot: mounts the hierarchies of cgroups.json, and tells libprocessgroup.
#include <sys/mount.h>
#include <sys/stat.h>

#include <algorithm>

#include "lib/os/files.h"
#include "subcontextd/cgroups/cgroup_rc.h"
#include "subcontextd/commands/commands.h"

namespace splinit::subcontextd {
namespace {

struct CgroupMount {
  const char* type;
  const char* options;
};

// The first of the `ways` that works. As on Android, the owner and mode of cgroups.json go to the
// folder below the mount, so the 0700 of /dev/memcg locks nobody out.
absl::Status MountHierarchy(const Hierarchy& root, const std::vector<CgroupMount>& ways,
                            CommandContext& context) {
  if (IsCgroupFileSystem(root.path)) return absl::OkStatus();
  if (!os::IsDirectory(root.path)) {
    RETURN_IF_ERROR(context.system->file_contexts().MakeDirectories(root.path));
    RETURN_IF_ERROR(MakeFolder(
        {.path = root.path, .mode = root.mode, .user = root.user, .group = root.group}, context));
  }
  const bool mounted = std::ranges::any_of(ways, [&](const CgroupMount& way) {
    return mount("none", root.path.c_str(), way.type, MS_NODEV | MS_NOEXEC | MS_NOSUID,
                 way.options) == 0;
  });
  return mounted ? absl::OkStatus() : ErrnoError("cannot mount it on ", root.path);
}

// The owner of the v2 root gets its files too, which lets system_server move processes.
absl::Status HandOverRoot(const Hierarchy& root, CommandContext& context) {
  if (root.user.empty()) return MakeFolder({.path = root.path, .mode = root.mode}, context);
  ASSIGN_OR_RETURN(const uid_t user, context.system->FindUser(root.user));
  ASSIGN_OR_RETURN(const gid_t group, root.group.empty() ? static_cast<gid_t>(-1)
                                                         : context.system->FindGroup(root.group));
  ASSIGN_OR_RETURN(std::vector<std::string> names, os::ListDirectory(root.path));
  names.emplace_back(".");
  for (const std::string& name : names) {
    const std::string path = Cat(root.path, "/", name);
    if (lchown(path.c_str(), user, group) != 0 || chmod(path.c_str(), root.mode) != 0) {
      return ErrnoError("cannot give ", path, " to ", root.user);
    }
  }
  return absl::OkStatus();
}

void MountHierarchies(const CgroupConfig& config, CommandContext& context) {
  const auto note = [&context](std::string_view name, const absl::Status& status) {
    if (!status.ok()) context.outcome.warnings.push_back(Cat(name, ": ", status.message()));
  };
  for (const auto& [controller, hierarchy] : config.legacy) {
    std::vector<CgroupMount> ways = {{"cgroup", controller.c_str()}};
    // Android's cpuset files have no "cpuset." before their names.
    if (controller == "cpuset") ways = {{"cpuset", ""}, {"cgroup", "cpuset,noprefix"}};
    const absl::Status status = MountHierarchy(hierarchy, ways, context);
    if (!hierarchy.optional) note(Cat("the cgroup controller ", controller), status);
  }
  const os::Conventions& conventions = context.system->conventions();
  std::vector<CgroupMount> ways = {{"cgroup2", "memory_recursiveprot"}, {"cgroup2", ""}};
  if (!conventions.protects_memory_recursively) ways.erase(ways.begin());
  const absl::Status mounted = MountHierarchy(config.unified, ways, context);
  note("cgroup v2", mounted);
  // Before it held processes, the hierarchy was left to init.rc.
  if (!mounted.ok() || (!conventions.service_cgroups_in_v2 && config.unified_controllers.empty())) {
    return;
  }
  note("cgroup v2", HandOverRoot(config.unified, context));
  if (!config.readers.separate_apps) return;
  for (const char* name : kAppsAndSystem) {
    Hierarchy inner = config.unified;
    inner.path += Cat("/", name);
    const absl::Status made = os::MakeDirectories(inner.path);
    note("cgroup v2", made.ok() ? HandOverRoot(inner, context) : made);
  }
}

absl::Status WriteCgroupRc(const CgroupConfig& config, CommandContext& context) {
  // What a container sees of the host's hierarchies is not its programs' to use.
  const auto is_mounted = [&context](const std::string& path) {
    return IsCgroupFileSystem(path) &&
           (context.place.own_kernel || context.system->cgroups().view()->unified.valid());
  };
  ASSIGN_OR_RETURN(const std::string bytes,
                   EncodeCgroupRc(config, context.system->conventions(), is_mounted));
  RETURN_IF_ERROR(MakeFolder(
      {.path = os::Dirname(kCgroupRcPath), .mode = 0711, .user = "system", .group = "system"},
      context));
  const selinux::ScopedLabel label(context.system->LabelFor(kCgroupRcPath, S_IFREG));
  return os::WriteFile(kCgroupRcPath, bytes, 0644);
}

}  // namespace

absl::Status MountCgroups(const Arguments&, CommandContext& context) {
  Cgroups& cgroups = context.system->cgroups();
  CgroupConfig config = LoadCgroups(context.properties, context.outcome.warnings);
  if (context.place.own_kernel) MountHierarchies(config, context);
  cgroups.Configure(config);
  if (config.is_from_file && config.readers.read_rc) {
    const absl::Status written = Annotate(WriteCgroupRc(config, context), kCgroupRcPath);
    if (!written.ok()) context.outcome.warnings.emplace_back(written.message());
  }
  if (!cgroups.view()->unified.valid()) return Skipped(reason::kNoCgroups);
  for (const auto& [name, controller] : config.unified_controllers) {
    if (!controller.needs_activation) continue;
    const absl::Status status = cgroups.Activate(name);
    if (!status.ok() && !IsSkipped(status) && !controller.optional) {
      context.outcome.warnings.emplace_back(status.message());
    }
  }
  return absl::OkStatus();
}

}  // namespace splinit::subcontextd
