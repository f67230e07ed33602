#include "ueventd/dev_tree.h"

#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "lib/devices/disk_links.h"
#include "lib/os/files.h"
#include "lib/os/log.h"

namespace splinit::ueventd {
namespace {

using devices::Uevent;

std::string KeyOf(const Uevent& event) {
  return Cat(event.is_block() ? "b" : "c", event.major, ":", event.minor);
}

bool Holds(const std::vector<std::string>& paths, const std::string& path) {
  return std::find(paths.begin(), paths.end(), path) != paths.end();
}

void LogFailure(const absl::Status& status) {
  if (!status.ok()) os::LogError(status.message());
}

NodeSpec SpecOfKey(const std::string& key) {
  char* minor_text = nullptr;
  const auto major_number = static_cast<unsigned>(strtoul(key.c_str() + 1, &minor_text, 10));
  const auto minor_number = static_cast<unsigned>(strtoul(minor_text + 1, nullptr, 10));
  return {.type = static_cast<mode_t>(key[0] == 'b' ? S_IFBLK : S_IFCHR),
          .number = makedev(major_number, minor_number)};
}

// The file is closed to all while its owner changes, so that at no instant does the old
// mode apply to the new owner, or the reverse.
absl::Status Correct(const std::string& path, const std::optional<devices::Access>& wanted,
                     const std::string& label) {
  struct stat info {};
  if (stat(path.c_str(), &info) != 0) return ErrnoError("cannot find ", path);
  const devices::Access now{info.st_mode & ALLPERMS, info.st_uid, info.st_gid};
  const devices::Access access = wanted.value_or(now);
  const bool changes_owner = now.user != access.user || now.group != access.group;
  const bool changes_label = !label.empty() && selinux::FileLabel(path) != label;
  if (changes_owner &&
      (chmod(path.c_str(), 0) != 0 || chown(path.c_str(), access.user, access.group) != 0)) {
    return ErrnoError("cannot change the owner of ", path);
  }
  if (changes_label) RETURN_IF_ERROR(selinux::SetFileLabel(path, label));
  if ((changes_owner || now.mode != access.mode) && chmod(path.c_str(), access.mode) != 0) {
    return ErrnoError("cannot change the mode of ", path);
  }
  return absl::OkStatus();
}

}  // namespace

DevTree::DevTree(const Setup& setup, devices::BootDevices boot, NodeCalls calls,
                 DeviceDatabase& database)
    : setup_(setup), boot_(std::move(boot)), calls_(std::move(calls)), database_(database) {
  FindBootPartition();
}

void DevTree::FindBootPartition() {
  if (boot_.partition_uuid.empty() || !boot_.devices.empty()) return;
  for (const Uevent& event : setup_.sysfs.BlockDevices()) boot_.Learn(event, setup_.sysfs);
}

void DevTree::Handle(const Uevent& event) {
  const std::string& action = event.action;
  if (action == "add" || action == "change" || action == "bind" || action == "online") {
    SetAttributes(event.path, event.subsystem);
    const absl::Status labelled =
        setup_.contexts.Restorecon(setup_.sysfs.root() + event.path, {.recursive = true});
    if (!absl::IsNotFound(labelled)) LogFailure(labelled);
  }
  if ((action == "bind" || action == "unbind") && !setup_.rules.drivers.empty()) {
    ReviewBelow(event.path);
  }
  if (!event.has_node()) return;
  if (action == "remove") {
    // After a scan the numbers may already be another device's. The paths also differ when a parent
    // has been renamed, of which its children get no event.
    const std::string key = KeyOf(event);
    const DeviceRecord record = database_.Find(key);
    if (record.device_path == event.path || !StillExists(key, record)) Remove(key);
  } else if (action == "add") {
    if (boot_.Learn(event, setup_.sysfs)) ReviewBelow("/devices");
    Add(event, kReset);
  } else if (action == "move" || (action == "change" && event.is_block())) {
    Add(event, kKeep);
  }
}

void DevTree::SetAttributes(const std::string& device_path, const std::string& subsystem) const {
  // Only the last rule for an attribute is applied, so that a looser one is never seen.
  std::map<std::string, devices::Access> wanted;
  for (const devices::AttributeRule& rule : setup_.rules.attributes) {
    if (rule.Matches(device_path, subsystem)) wanted[rule.attribute] = rule.access;
  }
  for (const auto& [attribute, access] : wanted) {
    const absl::Status status =
        Correct(Cat(setup_.sysfs.root(), device_path, "/", attribute), access, "");
    if (!absl::IsNotFound(status)) LogFailure(status);
  }
}

std::vector<std::string> DevTree::NodesOf(const Uevent& event) const {
  std::vector<std::string> nodes;
  const auto add = [&](const devices::Placement* placement) {
    const auto path = setup_.standard_dev && (placement == nullptr || event.is_block())
                          ? devices::KernelNodePath(event)
                          : devices::NodePath(event, setup_.sysfs, placement);
    LogFailure(path.status());
    if (path.ok() && !path->empty() && !Holds(nodes, *path)) nodes.push_back(*path);
  };
  const devices::Rules& rules = setup_.rules;
  const auto subsystem = rules.subsystems.find(event.subsystem);
  add(subsystem == rules.subsystems.end() ? nullptr : &subsystem->second);
  if (!rules.drivers.empty() && !event.is_block()) {
    const auto driver = rules.drivers.find(setup_.sysfs.LinkName(event.path, "device/driver"));
    if (driver != rules.drivers.end()) add(&driver->second);
  }
  if (event.device_name == "ashmem" && !nodes.empty()) {
    // Android's libraries open it under a name that changes with each boot.
    const auto boot_id = os::ReadFile(setup_.root + "/proc/sys/kernel/random/boot_id");
    if (boot_id.ok()) nodes.push_back(Cat(nodes[0], absl::StripAsciiWhitespace(*boot_id)));
  }
  return nodes;
}

std::vector<devices::Link> DevTree::LinksOf(const Uevent& event, const std::string& node) const {
  if (!setup_.standard_dev) return devices::BlockLinks(event, node, setup_.sysfs, boot_);
  return devices::DiskLinks(event, node, setup_.sysfs,
                            devices::ProbeDisk(event, setup_.root + node, setup_.sysfs));
}

bool DevTree::StillExists(const std::string& key, const DeviceRecord& record) const {
  const std::string index = Cat(key[0] == 'b' ? "/dev/block/" : "/dev/char/", key.substr(1));
  return setup_.sysfs.Follow(index) == record.device_path;
}

std::optional<devices::Access> DevTree::RuleFor(const std::string& node,
                                                const DeviceRecord& record) const {
  std::vector<std::string> names = record.links;
  names.push_back(node);
  return setup_.rules.AccessFor(names);
}

// A new name can bring another rule, and the rule of an old name goes with it.
void DevTree::FollowNewNames(const std::string& key, const DeviceRecord& old,
                             const DeviceRecord& record) const {
  const NodeSpec spec = SpecOfKey(key);
  for (const std::string& node : record.nodes) {
    const std::string path = setup_.root + node;
    if (!calls_.is_same_device(path, spec)) continue;
    std::optional<devices::Access> access = RuleFor(node, record);
    if (!access && RuleFor(node, old)) access = devices::Access();
    LogFailure(Correct(path, access, setup_.contexts.Lookup(node, spec.type, record.links)));
  }
}

void DevTree::Add(const Uevent& event, Existing existing) {
  DeviceRecord record{.device_path = event.path, .nodes = NodesOf(event)};
  std::vector<devices::Link> links;
  if (event.is_block() && !record.nodes.empty()) {
    links = LinksOf(event, record.nodes[0]);
  }
  for (const devices::Link& link : links) record.links.push_back(link.path);

  const std::string key = KeyOf(event);
  if (const DeviceRecord old = database_.Find(key); old != record) {
    // Before the database has the new names, or a successor would find nothing left to do.
    if (event.is_block()) FollowNewNames(key, old, record);
    Remove(key, record);
  }
  for (const std::string& node : record.nodes) {
    const auto access = RuleFor(node, record);
    NodeSpec spec = SpecOfKey(key);
    spec.access = access.value_or(devices::Access());
    spec.label = setup_.contexts.Lookup(node, spec.type, record.links);
    LogFailure(MakeNode(setup_.root + node, spec, access.has_value(), existing));
  }
  for (const devices::Link& link : links) LogFailure(MakeLink(link));
}

void DevTree::AddStatic(const std::string& node, mode_t type, dev_t number) const {
  const auto access = RuleFor(node, {});
  LogFailure(MakeNode(setup_.root + node, {type, number, access.value_or(devices::Access())},
                      access.has_value(), kKeep));
}

void DevTree::Remove(const std::string& key, const DeviceRecord& kept) {
  const DeviceRecord old = database_.Find(key);
  // Another device may have taken a name over.
  for (const std::string& link : old.links) {
    const std::string path = setup_.root + link;
    if (!Holds(kept.links, link) &&
        os::Basename(os::ReadLink(path).value_or("")) == os::Basename(old.nodes[0])) {
      unlink(path.c_str());
    }
  }
  for (const std::string& node : old.nodes) {
    const std::string path = setup_.root + node;
    if (!Holds(kept.nodes, node) && calls_.is_same_device(path, SpecOfKey(key))) {
      unlink(path.c_str());
    }
  }
  LogFailure(database_.Store(key, kept));
}

void DevTree::ReviewBelow(const std::string& device_path) {
  for (const auto& [key, record] : database_.All()) {
    if (!os::IsBelow(record.device_path, device_path)) continue;
    if (const auto event = setup_.sysfs.Describe(record.device_path)) Add(*event, kKeep);
  }
}

void DevTree::PrepareScan() {
  for (const auto& [key, record] : database_.All()) {
    if (!StillExists(key, record)) Remove(key);
  }
  FindBootPartition();
}

absl::Status DevTree::MakeNode(const std::string& path, const NodeSpec& spec, bool has_rule,
                               Existing existing) const {
  int error = calls_.make(path, spec);
  if (error == ENOENT) {
    RETURN_IF_ERROR(setup_.contexts.MakeDirectories(os::Dirname(path)));
    error = calls_.make(path, spec);
  }
  if (error == EEXIST && calls_.is_same_device(path, spec)) {
    if (existing == kKeep) return absl::OkStatus();
    // Without a rule, a node of the first stage keeps the mode that it was given there.
    return Correct(path, has_rule ? std::optional(spec.access) : std::nullopt, spec.label);
  }
  errno = error;
  if (error == EEXIST) return ErrnoError("cannot make ", path, ", whose name is taken");
  if (error == 0) return absl::OkStatus();
  return ErrnoError("cannot make ", path, spec.label.empty() ? "" : " with the label ", spec.label);
}

absl::Status DevTree::MakeLink(const devices::Link& link) const {
  const std::string path = setup_.root + link.path;
  if (const auto target = os::ReadLink(path); target.ok()) {
    // An initramfs's udev has left relative links.
    if (*target == link.target ||
        (target->starts_with("../") && os::Basename(*target) == os::Basename(link.target))) {
      return absl::OkStatus();
    }
    if (os::Exists(setup_.root + *target)) {
      return absl::AlreadyExistsError(
          Cat("cannot link ", link.path, " to ", link.target, ": it leads to ", *target));
    }
    unlink(path.c_str());
  }
  RETURN_IF_ERROR(setup_.contexts.MakeDirectories(os::Dirname(path)));
  const selinux::ScopedLabel label(setup_.contexts.Lookup(link.path, S_IFLNK));
  if (symlink(link.target.c_str(), path.c_str()) == 0) return absl::OkStatus();
  // Without udev, dmsetup makes a node of that name itself.
  if (errno == EEXIST && os::IsBelow(link.path, "/dev/mapper")) return absl::OkStatus();
  return ErrnoError("cannot link ", link.path);
}

}  // namespace splinit::ueventd
