// The /dev of a Linux root.
#include "lib/devices/disk_links.h"
#include "tests/unit/ueventd/fake_system.h"

namespace splinit::test {
namespace {

using testing::UnorderedElementsAre;

class StandardDev : public testing::Test {
 protected:
  StandardDev() {
    system_.Add({"etc/group", "disk:x:6:\ntty:x:5:\ndialout:x:20:\n"});
    system_.setup.standard_dev = true;
  }

  void Start() {
    const auto conventions = os::Conventions::Linux();
    auto loaded = devices::LoadRules(
        system_.path(), [](std::string_view /*name*/) { return ""; },
        os::UserDatabase::Load(system_.path(), conventions), conventions);
    EXPECT_THAT(loaded.findings, testing::IsEmpty());
    system_.setup.rules = std::move(loaded.rules);
    system_.StartUeventd();
  }

  FakeSystem system_{""};
};

TEST_F(StandardDev, NodesHaveTheKernelsNamesAndTheUsualGroups) {
  system_.Plug("/devices/virtual/block/loop0", "class/block", "MAJOR=7\nMINOR=0\nDEVNAME=loop0\n");
  system_.Plug("/devices/virtual/misc/tun", "class/misc", "MAJOR=10\nMINOR=200\nDEVNAME=net/tun\n");
  system_.Plug("/devices/pnp0/tty/ttyS1", "class/tty", "MAJOR=4\nMINOR=65\nDEVNAME=ttyS1\n");
  system_.Plug("/devices/virtual/tty/tty2", "class/tty", "MAJOR=4\nMINOR=2\nDEVNAME=tty2\n");
  Start();
  EXPECT_EQ(system_.Node("/dev/loop0"), "b7:0 0660 0:6");
  EXPECT_EQ(system_.Node("/dev/net/tun"), "c10:200 0666 0:0");
  EXPECT_EQ(system_.Node("/dev/ttyS1"), "c4:65 0660 0:20");
  EXPECT_EQ(system_.Node("/dev/tty2"), "c4:2 0620 0:5");
}

TEST_F(StandardDev, ARuleOfTheRootsOwnComesLast) {
  system_.Add({"etc/splinit/ueventd.conf", "/dev/net/tun 0660 root dialout\n"});
  system_.Plug("/devices/virtual/misc/tun", "class/misc", "MAJOR=10\nMINOR=200\nDEVNAME=net/tun\n");
  Start();
  EXPECT_EQ(system_.Node("/dev/net/tun"), "c10:200 0660 0:20");
}

TEST_F(StandardDev, APartitionIsLinkedByEachOfItsNames) {
  system_.Plug("/devices/pci0000:00/0000:00:10.0", "bus/pci");
  const std::string disk = "/devices/pci0000:00/0000:00:10.0/virtio1/block/vda";
  const auto event =
      system_.Plug(disk + "/vda2", "class/block", "MAJOR=254\nMINOR=2\nDEVNAME=vda2\n");
  system_.Add({"sys" + disk + "/serial", "S 1"});
  system_.Add({"sys" + disk + "/vda2/partition", "2\n"});
  Words paths;
  for (const auto& link : devices::DiskLinks(event, "/dev/vda2", system_.sysfs(),
                                             {"ext4", "12-ab", "My Disk", "c0-02", "../up"})) {
    paths.push_back(link.path);
  }
  EXPECT_THAT(paths,
              UnorderedElementsAre(
                  "/dev/block/254:2", "/dev/disk/by-uuid/12-ab", "/dev/disk/by-label/My\\x20Disk",
                  "/dev/disk/by-partuuid/c0-02", "/dev/disk/by-partlabel/..\\x2fup",
                  "/dev/disk/by-id/virtio-S_1-part2", "/dev/disk/by-path/pci-0000:00:10.0-part2"));
}

TEST(DiskNames, LeadToTheLinks) {
  EXPECT_EQ(devices::PathOfDisk("LABEL=My Disk"), "/dev/disk/by-label/My\\x20Disk");
  EXPECT_EQ(devices::PathOfDisk("PARTUUID=C0-02"), "/dev/disk/by-partuuid/c0-02");
  EXPECT_EQ(devices::PathOfDisk("/dev/vda"), "/dev/vda");
}

}  // namespace
}  // namespace splinit::test
