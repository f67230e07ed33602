// A /sys and a /dev in a temporary folder. A node is a plain file that spells out what was asked.
#pragma once

#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#include <deque>
#include <memory>

#include "lib/os/files.h"
#include "tests/boot/harness.h"
#include "ueventd/device_manager.h"

namespace splinit::test {

class FakeSysfs : public Folder {
 public:
  void Link(const std::string& path, const std::string& target) const {
    ASSERT_TRUE(os::MakeDirectories(os::Dirname(*this / path)).ok());
    ASSERT_EQ(symlink(target.c_str(), (*this / path).c_str()), 0) << path;
  }

  // `index` is such as "class/tty" or "bus/platform". Returns the "add" event.
  devices::Uevent Plug(const std::string& path, const std::string& index,
                       const std::string& fields = "") const {
    Add({"sys" + path + "/uevent", fields});
    Link("sys" + path + "/subsystem", "../" + index);
    const bool is_bus = index.starts_with("bus/");
    Link(Cat("sys/", index, is_bus ? "/devices/" : "/", os::Basename(path)),
         (is_bus ? "../../.." : "../..") + path);
    devices::Uevent event = sysfs().Describe(path).value_or(devices::Uevent());
    if (event.has_node()) Link(NumberLink(event), "../.." + path);
    return event;
  }

  // Returns the "remove" event.
  devices::Uevent Unplug(devices::Uevent event) const {
    Execute({"/bin/rm", "-rf", *this / ("sys" + event.path), *this / NumberLink(event),
             *this / Cat("sys/class/", event.subsystem, "/", os::Basename(event.path))});
    event.action = "remove";
    return event;
  }

  devices::Sysfs sysfs() const { return devices::Sysfs(*this / "sys"); }

 private:
  static std::string NumberLink(const devices::Uevent& event) {
    return Cat("sys/dev/", event.is_block() ? "block/" : "char/", event.major, ":", event.minor);
  }
};

class FakeSystem : public FakeSysfs {
 public:
  explicit FakeSystem(const std::string& rules, const std::string& boot_devices = "")
      : boot_(devices::BootDevices::Parse(boot_devices, "", "")) {
    setup.root = path();
    setup.sysfs = sysfs();
    setup.threads = 3;
    std::vector<model::Finding> findings;
    devices::ParseRules("ueventd.rc", rules, {}, setup.rules, findings);
    for (const model::Finding& finding : findings) ADD_FAILURE() << finding.message;
  }

  // A new ueventd, which keeps only the memory file and the socket of the one before.
  void StartUeventd() {
    daemon_.reset();
    daemon_ = std::make_unique<Daemon>(*this);
    daemon_->manager.Start();
  }
  bool CatchUp() { return daemon_->manager.CatchUp(); }
  // Also waits for firmware and modules.
  void EndUeventd() { daemon_.reset(); }

  void Send(const devices::Uevent& event) {
    socket.push_back(event);
    CatchUp();
  }

  std::string Target(const std::string& link) const {
    return os::ReadLink(path() + link).value_or("");
  }
  std::string Node(const std::string& node) const { return Read(node.substr(1)); }
  mode_t ModeOf(const std::string& file) const {
    struct stat info {};
    return stat((path() + file).c_str(), &info) == 0 ? info.st_mode & ALLPERMS : ~0U;
  }

  ueventd::Setup setup;
  std::deque<devices::Uevent> socket;
  uint32_t drops = 0;
  modules::LoaderOptions module_options;
  // Called before each node is made, and before each event is taken from the socket.
  std::function<void()> at_each_step = [] {};
  // Called when ueventd has found the socket empty.
  std::function<void()> at_empty_socket = [] {};
  std::function<void()> at_modules_idle = [] {};

 private:
  static std::string Identity(const ueventd::NodeSpec& spec) {
    return Cat(spec.type == S_IFBLK ? "b" : "c", major(spec.number), ":", minor(spec.number), " ");
  }

  ueventd::NodeCalls Calls() {
    return {
        .make =
            [this](const std::string& node, const ueventd::NodeSpec& spec) {
              at_each_step();
              const auto file = os::Open(node, O_WRONLY | O_CREAT | O_EXCL);
              if (!file.ok()) return ErrnoOf(file.status());
              char mode[8];
              snprintf(mode, sizeof mode, "%04o", spec.access.mode);
              return ErrnoOf(os::WriteAll(
                  file->get(), Cat(Identity(spec), mode, " ", spec.access.user, ":",
                                   spec.access.group, spec.label.empty() ? "" : " ", spec.label)));
            },
        .is_same_device =
            [](const std::string& node, const ueventd::NodeSpec& spec) {
              return os::ReadFile(node).value_or("").starts_with(Identity(spec));
            }};
  }

  ueventd::EventSource Events() {
    return {
        .peek = [this] { return socket.empty() ? std::nullopt : std::optional(socket.front()); },
        .discard =
            [this] {
              at_each_step();
              socket.pop_front();
            },
        .drops =
            [this] {
              at_empty_socket();
              return drops;
            }};
  }

  struct Daemon {
    explicit Daemon(FakeSystem& fake)
        : database(*ueventd::DeviceDatabase::Map(fake.state_.get())),
          modules(fake.module_options, database, [&fake] { fake.at_modules_idle(); }),
          tree(fake.setup, fake.boot_, fake.Calls(), database),
          manager(fake.setup, tree, database, modules, fake.Events()) {}

    ueventd::DeviceDatabase database;
    ueventd::ModuleQueue modules;
    ueventd::DevTree tree;
    ueventd::DeviceManager manager;
  };

  devices::BootDevices boot_;
  os::UniqueFd state_{memfd_create("uevent-state", MFD_CLOEXEC)};
  std::unique_ptr<Daemon> daemon_;
};

}  // namespace splinit::test
