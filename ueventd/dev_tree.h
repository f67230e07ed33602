// Keeps /dev and the attributes in /sys as the rules say.
//
// An event is not a step to take but a hint where to look: the tree works out what a device should
// have now, compares that with the database, and mends the difference. So handling an event twice,
// as after a restart, does no harm. The database learns of a path before it is made, and forgets it
// after it is gone.
#pragma once

#include <functional>
#include <string>

#include "lib/devices/rules.h"
#include "lib/selinux/file_contexts.h"
#include "ueventd/device_database.h"

namespace splinit::ueventd {

struct NodeSpec {
  mode_t type = 0;  // S_IFBLK or S_IFCHR.
  dev_t number = 0;
  devices::Access access;
  std::string label;
};

// The two calls that need a real kernel.
struct NodeCalls {
  // Makes the node whole, in one act. Returns 0 or an errno.
  std::function<int(const std::string& path, const NodeSpec&)> make;
  std::function<bool(const std::string& path, const NodeSpec&)> is_same_device;

  // Clears the umask.
  static NodeCalls ForKernel();
};

// What the parts of ueventd share. Nothing in it changes after start-up.
struct Setup {
  std::string root;  // Before every path: empty, or a test's folder.
  devices::Rules rules;
  devices::Sysfs sysfs;
  selinux::FileContexts contexts;
  unsigned threads = 1;
  bool standard_dev = false;  // As in os::Conventions.
};

class DevTree {
 public:
  // What happens to the owner, mode and label of a node that is there already.
  enum Existing { kReset, kKeep };

  DevTree(const Setup& setup, devices::BootDevices boot, NodeCalls calls, DeviceDatabase& database);

  void Handle(const devices::Uevent& event);

  // For scans. Different devices may be handled by different threads.
  void Add(const devices::Uevent& event, Existing existing);
  void SetAttributes(const std::string& device_path, const std::string& subsystem) const;

  // A node that no device is behind yet.
  void AddStatic(const std::string& node, mode_t type, dev_t number) const;

  // Before a scan: drops the devices that sysfs no longer has, and looks for the boot partition.
  void PrepareScan();

 private:
  void FindBootPartition();
  std::vector<std::string> NodesOf(const devices::Uevent& event) const;
  std::vector<devices::Link> LinksOf(const devices::Uevent& event, const std::string& node) const;
  bool StillExists(const std::string& key, const DeviceRecord& record) const;
  std::optional<devices::Access> RuleFor(const std::string& node, const DeviceRecord& record) const;
  void FollowNewNames(const std::string& key, const DeviceRecord& old,
                      const DeviceRecord& record) const;
  void Remove(const std::string& key, const DeviceRecord& kept = {});
  void ReviewBelow(const std::string& device_path);
  absl::Status MakeNode(const std::string& path, const NodeSpec& spec, bool has_rule,
                        Existing existing) const;
  absl::Status MakeLink(const devices::Link& link) const;

  const Setup& setup_;
  devices::BootDevices boot_;
  NodeCalls calls_;
  DeviceDatabase& database_;
};

}  // namespace splinit::ueventd
