// The first step of a boot: mounts the hierarchies of cgroups.json, and tells libprocessgroup.
#include <sys/mount.h>
#include <sys/stat.h>

#include <algorithm>

#include "lib/os/files.h"
#include "subcontextd/cgroups/cgroup_rc.h"
#include "subcontextd/commands/commands.h"

namespace splinit::subcontextd {
namespace {

absl::Status MountHierarchy(const Hierarchy& hierarchy, const char* type,
                            std::initializer_list<const char*> options, CommandContext& context) {
  if (IsCgroupFileSystem(hierarchy.path)) return absl::OkStatus();
  if (!os::IsDirectory(hierarchy.path)) {
    RETURN_IF_ERROR(context.system->file_contexts().MakeDirectories(hierarchy.path));
  }
  const bool mounted = std::ranges::any_of(options, [&](const char* option) {
    return mount("none", hierarchy.path.c_str(), type, MS_NODEV | MS_NOEXEC | MS_NOSUID, option) ==
           0;
  });
  return mounted ? absl::OkStatus() : ErrnoError("cannot mount it on ", hierarchy.path);
}

// Android sets this mode on the folder below the mount, so its 0700 for /dev/memcg locks nobody
// out.
absl::Status SetUpLegacy(const std::string& controller, const Hierarchy& root,
                         CommandContext& context) {
  // Android's cpuset files have no "cpuset." before their names.
  const char* option = controller == "cpuset" ? "cpuset,noprefix" : controller.c_str();
  RETURN_IF_ERROR(MountHierarchy(root, "cgroup", {option}, context));
  return MakeFolder(
      {.path = root.path, .mode = root.mode | 0111, .user = root.user, .group = root.group},
      context);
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
    const absl::Status status = SetUpLegacy(controller, hierarchy, context);
    if (!hierarchy.optional) note(Cat("the cgroup controller ", controller), status);
  }
  const absl::Status status =
      MountHierarchy(config.unified, "cgroup2", {"memory_recursiveprot", ""}, context);
  note("cgroup v2", status.ok() ? HandOverRoot(config.unified, context) : status);
}

absl::Status WriteCgroupRc(const CgroupConfig& config, CommandContext& context) {
  // What a container sees of the host's hierarchies is not its programs' to use.
  const auto is_mounted = [&context](const std::string& path) {
    return IsCgroupFileSystem(path) &&
           (context.place.own_kernel || context.system->cgroups().view()->services.valid());
  };
  ASSIGN_OR_RETURN(const std::string bytes, EncodeCgroupRc(config, is_mounted));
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
  if (config.is_from_file) {
    const absl::Status written = Annotate(WriteCgroupRc(config, context), kCgroupRcPath);
    if (!written.ok()) context.outcome.warnings.emplace_back(written.message());
  }
  if (!cgroups.view()->services.valid()) return Skipped(reason::kNoCgroups);
  for (const auto& [controller, needs_activation] : config.unified_controllers) {
    const absl::Status status = needs_activation ? cgroups.Activate(controller) : absl::OkStatus();
    if (!status.ok() && !IsSkipped(status)) context.outcome.warnings.emplace_back(status.message());
  }
  return absl::OkStatus();
}

}  // namespace splinit::subcontextd
