// The host's side of a boot in QEMU: the plan of the disk, and the tunnel.
#include "lib/os/files.h"
#include "lib/os/sockets.h"
#include "tests/boot/harness.h"
#include "tools/cli/bridge/tunnel.h"
#include "tools/cli/image/disk_plan.h"
#include "tools/cli/system/describe.h"

namespace splinit::cli {
namespace {

using testing::HasSubstr;

std::string DescribePlan(const std::vector<test::File>& files,
                         const std::string& suffix = kDefaultFstabSuffix) {
  const test::Tree tree("on init\n", files);
  Layout layout = DescribeSystem({.tree = tree.path(), .as_is = true, .outline = true})->layout;
  const auto plan = PlanDisk(layout, suffix);
  if (!plan.ok()) return std::string(plan.status().message());
  std::string text;
  for (const PlannedPartition& partition : plan->partitions)
    text += Cat(partition.name, "=", partition.folder, " ");
  return text;
}

TEST(DiskPlan, FollowsTheTreeOrItsFstab) {
  EXPECT_EQ(DescribePlan({{"odm/a", ""}}), "system=/ odm=/odm userdata=/data misc= ");
  const std::string system = "root /system ext4 ro logical\n";
  EXPECT_EQ(
      DescribePlan({{"fstab.b", system + "/dev/block/by-name/cache /cache f2fs rw formattable\n"}},
                   "b"),
      "root=/ cache= ");
  EXPECT_THAT(DescribePlan({}, "b"), HasSubstr("the tree has no fstab.b"));
  EXPECT_THAT(DescribePlan({{"fstab.b", "tmpfs /tmp tmpfs rw defaults\n"}}, "b"),
              HasSubstr("needs one partition for /system"));
  EXPECT_THAT(DescribePlan({{"fstab.b", system + "v /vendor squashfs ro logical\n"}}, "b"),
              HasSubstr("/fstab.b:2: cannot build a file system of type squashfs"));
  EXPECT_THAT(DescribePlan({{"fstab.b", system + "v /vendor ext4 rw logical,avb\n"}}, "b"),
              HasSubstr("must be 'ro'"));
}

class TunnelPair : public testing::Test {
 protected:
  Tunnel::Ends Accept(const Tunnel::Request& request) {
    auto pair = os::MakeSocketPair(SOCK_STREAM | SOCK_NONBLOCK).value();
    far_ends_[request.at(1)] = std::move(pair.first);
    return Tunnel::Ends::BothWays(std::move(pair.second));
  }

  void StartGuest() {
    guest_ = std::make_unique<Tunnel>(Tunnel::Role::kGuest, line_.second.get(),
                                      [this](const auto& request) { return Accept(request); });
    while (!guest_->greeted()) TurnBoth();
  }

  // A descriptor that is always ready keeps a turn from sleeping.
  void TurnBoth() {
    std::vector<pollfd> ready = {{always_ready_.get(), POLLIN, 0}};
    ASSERT_TRUE(host_.Turn(ready).ok());
    ASSERT_TRUE(guest_->Turn(ready).ok());
  }

  os::UniqueFd Connect(const std::string& name) {
    auto pair = os::MakeSocketPair(SOCK_STREAM | SOCK_NONBLOCK).value();
    host_.Open({"test", name}, Tunnel::Ends::BothWays(std::move(pair.second)));
    while (!far_ends_.contains(name)) TurnBoth();
    return std::move(pair.first);
  }

  // Writes `text` to `from`, ends that stream, and gives all that comes out of `to`.
  std::string Carry(const os::UniqueFd& from, std::string_view text, const os::UniqueFd& to) {
    std::string received;
    for (ssize_t count = -1; count != 0; TurnBoth()) {
      if (!text.empty())
        text.remove_prefix(std::max<ssize_t>(write(from.get(), text.data(), text.size()), 0));
      if (text.empty()) shutdown(from.get(), SHUT_WR);
      char buffer[8192];
      count = read(to.get(), buffer, sizeof buffer);
      if (count > 0) received.append(buffer, count);
    }
    return received;
  }

  const os::UniqueFd always_ready_ = os::Open("/dev/null", O_RDONLY).value();
  const std::pair<os::UniqueFd, os::UniqueFd> line_ = os::MakeSocketPair(SOCK_STREAM).value();
  std::map<std::string, os::UniqueFd> far_ends_;
  Tunnel host_{Tunnel::Role::kHost, line_.first.get(), nullptr};
  std::unique_ptr<Tunnel> guest_;
};

TEST_F(TunnelPair, AStalledChannelHoldsUpNoOther) {
  StartGuest();
  const os::UniqueFd stalled = Connect("stalled");
  const std::string block(16 << 10, 's');
  size_t accepted = 0;
  for (int round = 0; round < 500; ++round, TurnBoth()) {
    accepted += std::max<ssize_t>(write(stalled.get(), block.data(), block.size()), 0);
  }
  EXPECT_LT(accepted, 2 << 20);

  std::string text;
  for (int number = 0; text.size() < 1 << 20; ++number) text += Cat(number, ",");
  const os::UniqueFd flowing = Connect("flowing");
  EXPECT_TRUE(Carry(flowing, text, far_ends_["flowing"]) == text);
  EXPECT_EQ(Carry(far_ends_["flowing"], "answer", flowing), "answer");
  EXPECT_EQ(Carry(stalled, "", far_ends_["stalled"]).size(), accepted);
}

TEST_F(TunnelPair, ANewGuestSkipsHalfAFrameAndEndsOldChannels) {
  StartGuest();
  const os::UniqueFd old = Connect("old");
  ASSERT_TRUE(os::WriteAll(line_.first.get(), "the rest of a frame").ok());
  StartGuest();
  char letter = 0;
  EXPECT_EQ(read(old.get(), &letter, 1), 0);
  const os::UniqueFd fresh = Connect("fresh");
  EXPECT_EQ(Carry(fresh, "hello", far_ends_["fresh"]), "hello");
}

}  // namespace
}  // namespace splinit::cli
