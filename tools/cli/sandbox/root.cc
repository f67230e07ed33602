#include "tools/cli/sandbox/root.h"

#include <sched.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <cstdlib>

#include "lib/os/files.h"
#include "tools/cli/stream_links.h"
#include "tools/cli/system/linux_root.h"

namespace splinit::cli {
namespace {

// A bind costs about as much as copying this, and each entry as much as copying a page.
constexpr off_t kBindAboveBytes = 256 << 10;
constexpr off_t kBytesPerEntry = 4 << 10;

// The tool builds below this folder, as it needs nothing from there and every Linux has it.
constexpr char kPrivateFolder[] = "/dev/pts";

struct DeviceNode {
  const char* path;
  unsigned major;
  unsigned minor;
};
constexpr DeviceNode kHarmlessDevices[] = {
    {"/dev/null", 1, 3},   {"/dev/zero", 1, 5},    {"/dev/full", 1, 7},
    {"/dev/random", 1, 8}, {"/dev/urandom", 1, 9}, {"/dev/tty", 5, 0},
};

// Folders that get a tmpfs of their own, as on a device.
const char* TmpfsMode(const std::string& path) {
  if (path == "/" || path == "/dev" || path == "/mnt") return "0755";
  if (path == "/tmp" || path == "/dev/shm") return "1777";
  return path == "/data" || path == "/cache" || path == "/metadata" ? "0771" : nullptr;
}

absl::Status Bind(const std::string& source, const std::string& target, uint64_t restrictions) {
  mount_attr attributes{.attr_set = restrictions};
  if (mount(source.c_str(), target.c_str(), nullptr, MS_BIND | MS_REC, nullptr) != 0 ||
      mount_setattr(AT_FDCWD, target.c_str(), AT_RECURSIVE, &attributes, sizeof attributes) != 0) {
    return ErrnoError("cannot bind ", source, errno == ENOSYS ? " (Linux 5.12 is needed)" : "");
  }
  return absl::OkStatus();
}

IdMap MapOf(const std::vector<IdRange>& ranges) {
  return [&ranges](uint32_t id) -> std::optional<uint32_t> {
    for (const IdRange& range : ranges) {
      if (id >= range.inside && id - range.inside < range.count) {
        return range.outside + (id - range.inside);
      }
    }
    return std::nullopt;
  };
}

class RootBuilder {
 public:
  RootBuilder(const SandboxIds& ids, SandboxRoot& root) : ids_(ids), root_(root) {}

  // `shared` has the host's folders to bind writably, by their place.
  absl::Status Build(const Layout& layout, const std::map<std::string, std::string>& shared) {
    RETURN_IF_ERROR(MountTmpfs("/"));
    ASSIGN_OR_RETURN(folder_, os::Open(root_.path, O_RDONLY | O_DIRECTORY));
    const Layout::Entries& entries = layout.entries();
    std::vector<std::string> bound_folders;
    for (const auto& [path, entry] : entries) {
      // "/a.b" sorts between "/a" and "/a/b".
      std::erase_if(bound_folders, [&path = path](const auto& old) { return path >= old + "0"; });
      bool is_bound = path == "/";
      for (const std::string& bound : bound_folders) is_bound |= os::IsBelow(path, bound);
      if (is_bound || entry.kind == LayoutEntry::Kind::kLeftOut) continue;

      const bool is_folder = entry.kind == LayoutEntry::Kind::kFolder;
      if (shared.contains(path)) {
        RETURN_IF_ERROR(Make(path, entry));
        RETURN_IF_ERROR(
            Bind(shared.at(path), root_.path + path, MOUNT_ATTR_NOSUID | MOUNT_ATTR_NODEV));
      } else if (is_folder && TmpfsMode(path) != nullptr) {
        RETURN_IF_ERROR(Make(path, entry));
        RETURN_IF_ERROR(MountTmpfs(path));
      } else if (IsWorthBinding(entries, path, entry)) {
        RETURN_IF_ERROR(Make(path, {.kind = is_folder ? entry.kind : LayoutEntry::Kind::kText}));
        RETURN_IF_ERROR(Bind(entry.source, root_.path + path,
                             MOUNT_ATTR_RDONLY | MOUNT_ATTR_NOSUID | MOUNT_ATTR_NODEV));
        if (is_folder) bound_folders.push_back(path);
      } else if (entry.kind == LayoutEntry::Kind::kLink) {
        root_.pending_links[entry.source].push_back(path);
      } else {
        RETURN_IF_ERROR(Make(path, entry));
      }
    }
    RETURN_IF_ERROR(
        ApplyExactAttributes(layout, root_.path, MapOf(ids_.users), MapOf(ids_.groups)));
    return MakeDevices();
  }

  absl::Status MakeLinks() {
    ASSIGN_OR_RETURN(folder_, os::Open(root_.path, O_RDONLY | O_DIRECTORY));
    for (const auto& [target, paths] : std::exchange(root_.pending_links, {})) {
      for (const std::string& path : paths) {
        // BusyBox's hundreds of applets share one inode, which is quicker to make.
        if (&path == paths.data() ||
            linkat(folder_.get(), paths[0].c_str() + 1, folder_.get(), path.c_str() + 1, 0) != 0) {
          RETURN_IF_ERROR(Make(path, {.kind = LayoutEntry::Kind::kLink, .source = target}));
        }
      }
    }
    return absl::OkStatus();
  }

 private:
  static bool IsWorthBinding(const Layout::Entries& entries, const std::string& path,
                             const LayoutEntry& entry) {
    if (!entry.usable_in_place || path.starts_with("/data/")) return false;
    if (entry.kind != LayoutEntry::Kind::kFolder) return entry.size > kBindAboveBytes;
    off_t cost = 0;
    const auto end = entries.lower_bound(path + "0");
    for (auto inner = entries.lower_bound(path + "/"); inner != end; ++inner) {
      if (!inner->second.usable_in_place) return false;
      cost += kBytesPerEntry + std::min(inner->second.size, kBindAboveBytes / 8);
    }
    // A small tree stays writable throughout, whatever its shape.
    return cost > 4 * kBindAboveBytes;
  }

  absl::Status Own(const std::string& path) const {
    if (ids_.root_user() == 0 || fchownat(folder_.get(), path.c_str() + 1, ids_.root_user(),
                                          ids_.root_group(), AT_SYMLINK_NOFOLLOW) == 0) {
      return absl::OkStatus();
    }
    return ErrnoError("cannot hand ", path, " to the sandbox");
  }

  absl::Status Make(const std::string& path, const LayoutEntry& entry) const {
    RETURN_IF_ERROR(WriteEntry(folder_.get(), path, entry));
    return Own(path);
  }

  absl::Status MountTmpfs(const std::string& path) const {
    const std::string options =
        Cat("mode=", TmpfsMode(path), ",uid=", ids_.root_user(), ",gid=", ids_.root_group());
    const unsigned long flags = path == "/"      ? MS_NODEV
                                : path == "/dev" ? MS_NOSUID
                                                 : MS_NOSUID | MS_NODEV;
    if (mount("tmpfs", (root_.path + path).c_str(), "tmpfs", flags, options.c_str()) != 0) {
      return ErrnoError("cannot mount a tmpfs for ", path);
    }
    return absl::OkStatus();
  }

  absl::Status MakeDevices() {
    for (const auto& [path, major, minor] : kHarmlessDevices) {
      if (mknodat(folder_.get(), path + 1, S_IFCHR | 0666, makedev(major, minor)) == 0) {
        RETURN_IF_ERROR(Own(path));
        continue;
      }
      // Read-only guards the host's node, and not the device behind it.
      RETURN_IF_ERROR(Make(path, {.kind = LayoutEntry::Kind::kText}));
      RETURN_IF_ERROR(Bind(path, root_.path + path, MOUNT_ATTR_RDONLY));
    }
    const std::string terminals = root_.path + "/dev/pts";
    if (mount("devpts", terminals.c_str(), "devpts", MS_NOSUID | MS_NOEXEC,
              "newinstance,ptmxmode=0666,mode=0620") != 0) {
      return ErrnoError("cannot mount devpts");
    }
    ASSIGN_OR_RETURN(root_.terminals, os::Open(terminals, O_PATH));
    ASSIGN_OR_RETURN(PseudoTerminal console, OpenPseudoTerminal(root_.terminals.get(), ids_));
    root_.console = std::move(console.master);
    root_.console_slave = std::move(console.slave);
    RETURN_IF_ERROR(Bind(terminals + "/0", root_.path + "/dev/console", 0));
    ASSIGN_OR_RETURN(root_.kmsg, os::Open(root_.path + "/dev/kmsg", O_RDWR));
    if (linkat(folder_.get(), "dev/kmsg", folder_.get(), "dev/kmsg_debug", 0) != 0) {
      return ErrnoError("cannot make /dev/kmsg_debug");
    }
    return absl::OkStatus();
  }

  const SandboxIds& ids_;
  SandboxRoot& root_;
  os::UniqueFd folder_;
};

}  // namespace

absl::StatusOr<PseudoTerminal> OpenPseudoTerminal(int terminals, const SandboxIds& ids) {
  ASSIGN_OR_RETURN(os::UniqueFd master, os::Open("ptmx", O_RDWR, 0, terminals));
  if (unlockpt(master.get()) != 0) return ErrnoError("cannot unlock a terminal");
  os::UniqueFd slave(ioctl(master.get(), TIOCGPTPEER, O_RDWR | O_NOCTTY | O_CLOEXEC));
  if (!slave.valid() || fchown(slave.get(), ids.root_user(), ids.root_group()) != 0) {
    return ErrnoError("cannot open a terminal");
  }
  return PseudoTerminal{std::move(master), std::move(slave)};
}

absl::Status FinishRoot(SandboxRoot& root, const SandboxIds& ids) {
  return RootBuilder(ids, root).MakeLinks();
}

absl::StatusOr<SandboxRoot> BuildRoot(System& system, const std::string& data,
                                      const SandboxIds& ids) {
  Layout& layout = system.layout;
  std::map<std::string, std::string> shared;
  if (!data.empty()) {
    shared[layout.Resolve(system.conventions.state_folder)] = data;
    if (layout.IsFolder("/data")) shared["/data"] = data;
  }
  for (const auto& [path, source] : shared) layout.MakeEmptyFolder(path);
  layout.Add("/dev/pts", {});
  layout.Add("/dev/shm", {});
  layout.AddText("/dev/console", "");
  layout.Add("/dev/kmsg", {.kind = LayoutEntry::Kind::kFifo, .mode = 0622});
  layout.AddLink("/dev/ptmx", "pts/ptmx");
  for (const auto& [path, target] : kStreamLinks) layout.AddLink(path, target);

  if (unshare(CLONE_NEWNS) != 0 ||
      mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) != 0) {
    return ErrnoError("cannot make a private mount namespace (a container must allow that)");
  }
  SandboxRoot root{.private_folder = kPrivateFolder, .path = Cat(kPrivateFolder, "/root")};
  if (mount("tmpfs", kPrivateFolder, "tmpfs", MS_NOSUID | MS_NODEV, "mode=0711") != 0) {
    return ErrnoError("cannot mount a tmpfs to build in, on ", kPrivateFolder);
  }
  const mode_t old_umask = umask(0);
  absl::Status status = os::MakeDirectories(root.path);
  if (status.ok()) status = RootBuilder(ids, root).Build(layout, shared);
  umask(old_umask);
  RETURN_IF_ERROR(status);
  return root;
}

}  // namespace splinit::cli
