#include "tools/cli/system/linux_root.h"

#include <linux/capability.h>
#include <sys/stat.h>
#include <sys/xattr.h>

#include <algorithm>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/storage/bytes.h"
#include "tools/cli/build_facts.h"
#include "tools/cli/system/properties.h"

namespace splinit::cli {
namespace {

// Whoever has unpacked a root without being root stands for root.
absl::StatusOr<unpack::AttributeTable> ReadAttributes(const std::string& folder,
                                                      const Layout& layout) {
  struct stat top {};
  if (stat(folder.c_str(), &top) != 0) return ErrnoError("cannot examine ", folder);
  unpack::AttributeTable table;
  std::map<std::pair<dev_t, ino_t>, uint32_t> link_groups;
  for (const auto& [path, entry] : layout.entries()) {
    const std::string source = folder + path;
    struct stat info {};
    if (lstat(source.c_str(), &info) != 0) return ErrnoError("cannot examine ", source);
    unpack::FileAttributes& row = table[path];
    row = {info.st_mode, info.st_uid == top.st_uid ? 0 : info.st_uid,
           info.st_gid == top.st_gid ? 0 : info.st_gid};
    if (!S_ISREG(info.st_mode)) continue;
    if (info.st_nlink > 1) {
      row.link_group =
          link_groups.try_emplace({info.st_dev, info.st_ino}, link_groups.size() + 1).first->second;
    }
    char bytes[XATTR_CAPS_SZ];
    const ssize_t size =
        lgetxattr(source.c_str(), unpack::kCapabilitiesAttribute, bytes, sizeof bytes);
    if (size > 0) row.capabilities.assign(bytes, size);
  }
  return table;
}

void KeepAttributes(const unpack::AttributeTable& table, Layout& layout) {
  std::map<uint32_t, std::string> first_paths;
  for (auto [path, attributes] : table) {
    // Every user must get through the root, though a folder from mktemp is closed to them.
    if (path == "/") attributes.mode = S_IFDIR | 0755;
    if (S_ISFIFO(attributes.mode)) layout.Add(path, {.kind = LayoutEntry::Kind::kFifo});
    const auto [first, is_first] = first_paths.try_emplace(attributes.link_group, path);
    layout.SetExact(path, attributes, attributes.link_group == 0 || is_first ? "" : first->second);
  }
}

absl::Status AddBaseScripts(const std::string& target, bool outline, Layout& layout) {
  if (layout.Find(target + "/boot.rc") != nullptr) return absl::OkStatus();
  ASSIGN_OR_RETURN(const std::string self, os::ReadLink("/proc/self/exe"));
  std::string folder = Cat(os::Dirname(self), "/" SPLINIT_BASE_SCRIPTS_FROM_BINDIR);
  if (!os::Exists(folder + "/boot.rc")) folder = Cat(os::Dirname(self), "/../init-core/base");
  // To look is possible without them.
  if (outline && !os::Exists(folder)) return absl::OkStatus();
  const auto names = os::ListDirectory(folder);
  RETURN_IF_ERROR(Annotate(names.status(), "the base scripts are missing; install splinit again"));
  for (const std::string& name : *names) {
    const std::string path = Cat(target, "/", name);
    if (layout.Find(path) != nullptr) continue;
    RETURN_IF_ERROR(layout.AddHostFile(path, Cat(folder, "/", name)));
  }
  return absl::OkStatus();
}

absl::Status AddPackage(const os::Conventions& conventions, bool outline, Layout& layout) {
  const std::string init = Cat(conventions.program_folder, "/init");
  if (outline) layout.Add(init, {.kind = LayoutEntry::Kind::kFile});
  RETURN_IF_ERROR(layout.AddProgram(init, "init"));
  for (const char* name :
       {"init-engine", "propertyd", "subcontextd", "ueventd", "toolbox", "splinit"}) {
    layout.AddLink(Cat(conventions.program_folder, "/", name), init);
  }
  layout.AddLink("/usr/bin/splinit", init);
  for (const char* name : {"halt", "poweroff", "reboot", "shutdown"}) {
    if (layout.Find(Cat("/sbin/", name)) == nullptr) layout.AddLink(Cat("/usr/sbin/", name), init);
  }
  // What the sandbox and a container start.
  layout.Remove("/init");
  layout.AddLink("/init", init);
  return AddBaseScripts(conventions.drop_in_folders.front(), outline, layout);
}

// As seen by a user namespace whose root is `root` on the host.
std::string CapabilitiesFor(const std::string& capabilities, uint32_t root) {
  storage::LittleReader reader(capabilities);
  const uint32_t effective = reader.U32() & VFS_CAP_FLAGS_EFFECTIVE;
  storage::LittleWriter writer;
  writer.U32(VFS_CAP_REVISION_3 | effective).Bytes(reader.Bytes(16)).U32(root);
  return writer.bytes();
}

}  // namespace

absl::Status DescribeLinuxRoot(const std::string& folder, const SystemOptions& options,
                               System& system) {
  Layout& layout = system.layout;
  RETURN_IF_ERROR(layout.Graft(folder, "/", {options.except}));
  ASSIGN_OR_RETURN(const unpack::AttributeTable table, folder == options.tree
                                                           ? ReadAttributes(folder, layout)
                                                           : options.unpacker.attributes(folder));
  KeepAttributes(table, layout);
  system.properties =
      PropFiles(layout, system.conventions).Under(PropertiesOfArguments(options.init_arguments));
  for (const char* path : {"/dev", "/proc", "/sys"}) layout.MakeEmptyFolder(path);
  for (const char* path : {"/run", "/tmp", "/var/lib"}) layout.Add(path, {});
  // Scripts in Android's places make up the whole boot, and expect its programs there too.
  if (std::ranges::any_of(kSignsOfATree, [&](auto path) { return layout.Find(path) != nullptr; })) {
    return layout.Complete(options.outline);
  }
  return AddPackage(system.conventions, options.outline, layout);
}

absl::Status ApplyExactAttributes(const Layout& layout, const std::string& root, const IdMap& users,
                                  const IdMap& groups) {
  // A folder comes after what it holds, since its mode may lock the tool out.
  for (auto at = layout.entries().rbegin(); at != layout.entries().rend(); ++at) {
    const auto& [name, entry] = *at;
    if (!entry.exact || entry.kind == LayoutEntry::Kind::kLink) continue;
    const std::string path = root + name;
    const auto user = users(entry.exact->uid);
    const auto group = groups(entry.exact->gid);
    const mode_t lost = (user ? 0 : S_ISUID) | (group ? 0 : S_ISGID);
    // A change of owner clears setuid bits and capabilities, so it comes first.
    if (lchown(path.c_str(), user.value_or(-1), group.value_or(-1)) != 0 ||
        chmod(path.c_str(), entry.exact->mode & 07777 & ~lost) != 0) {
      return ErrnoError("cannot give ", name, " its owner and mode");
    }
    const auto root_user = users(0);
    if (entry.exact->capabilities.empty() || !root_user) continue;
    const std::string bytes = CapabilitiesFor(entry.exact->capabilities, *root_user);
    if (lsetxattr(path.c_str(), unpack::kCapabilitiesAttribute, bytes.data(), bytes.size(), 0) !=
        0) {
      os::LogWarning(ErrnoError(name, " loses its capabilities").message());
    }
  }
  return absl::OkStatus();
}

}  // namespace splinit::cli
