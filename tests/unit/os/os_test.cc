#include <gtest/gtest.h>

#include "lib/os/files.h"
#include "lib/os/helper.h"
#include "lib/os/log.h"
#include "lib/os/users.h"
#include "protocol/config.convert.h"

namespace splinit {
namespace {

TEST(Status, KeepsErrnoThroughAnnotation) {
  const absl::Status status = Annotate(os::ReadFile("/no/such/file").status(), "loading");
  EXPECT_EQ(status.message(), "loading: cannot open /no/such/file: No such file or directory");
  EXPECT_EQ(ErrnoOf(status), ENOENT);
}

TEST(Paths, AreComparedByWholeNames) {
  EXPECT_TRUE(os::IsBelow("/sys/fs", "/sys"));
  EXPECT_TRUE(os::IsBelow("/sys", "/"));
  EXPECT_FALSE(os::IsBelow("/system", "/sys"));
  EXPECT_FALSE(os::IsBelow("/sys", "/sys"));
  EXPECT_FALSE(os::IsBelow("/", "/"));
  EXPECT_TRUE(os::IsWithin("/sys", "/sys"));
  EXPECT_FALSE(os::IsWithin("/system", "/sys"));
}

TEST(Printable, SpellsOutWhatCouldDriveATerminal) {
  EXPECT_EQ(os::Printable("a\x1b[2J\n\xc2\x9b\xff é"), "a\\x1b[2J\\n\\xc2\\x9b\\xff é");
}

TEST(Users, KnowsAndroidsIdsAndNumbers) {
  const os::UserDatabase users;
  EXPECT_EQ(*users.User("shell"), 2000);
  EXPECT_EQ(*users.Group("mediadrm"), 1031);
  EXPECT_EQ(*users.Group("oem_2901"), 2901);
  EXPECT_EQ(*users.User("77"), 77);
  EXPECT_FALSE(users.User("4294967295").ok());
  EXPECT_FALSE(users.User("alice").ok());
}

TEST(Users, ReadsOctalAndHexadecimalIds) {
  const os::UserDatabase users;
  EXPECT_EQ(*users.User("01750"), 1000);
  EXPECT_EQ(*users.Group("0x3E8"), 1000);
  EXPECT_EQ(*users.User("0"), 0);
  for (const char* name : {"08", "0x", "12ab", "-1", "0xffffffff"}) {
    EXPECT_FALSE(users.User(name).ok()) << name;
  }
}

TEST(Users, KnowsTheIdsOfAppsAndOfFurtherUsers) {
  const os::UserDatabase users;
  EXPECT_EQ(*users.User("u0_a12"), 10'012);
  EXPECT_EQ(*users.User("u10_system"), 1'001'000);
  EXPECT_EQ(*users.User("u1_i5"), 190'005);
  EXPECT_EQ(*users.Group("all_a12"), 50'012);
  EXPECT_EQ(*users.Group("u0_a12_cache"), 20'012);
  for (const char* name : {"all_a12", "u0_a12_cache", "u0_a10000", "u0_a", "u_a1", "u50000_root"}) {
    EXPECT_FALSE(users.User(name).ok()) << name;
  }
}

TEST(Helper, EachWayToFailIsNamed) {
  const auto run = [](const std::vector<std::string>& words, os::Nanos timeout = 60 * os::kSecond) {
    const auto result =
        os::RunHelper({.arguments = words, .environment = {"A=b"}, .timeout = timeout});
    return result.ok() ? *result : std::string(result.status().message());
  };
  EXPECT_EQ(run({"/bin/sh", "-c", "echo $A$HOME"}), "b");
  EXPECT_EQ(run({"/bin/sh", "-c", "exit 3"}), "/bin/sh exited with status 3");
  EXPECT_EQ(run({"/nonexistent"}), "cannot run /nonexistent: No such file or directory");
  EXPECT_EQ(run({"/bin/sleep", "600"}, os::kMillisecond), "/bin/sleep did not finish within 1 ms");
  EXPECT_EQ(run({"/bin/sh", "-c", "exec /bin/sleep 600 >&- 2>&-"}, 100 * os::kMillisecond),
            "/bin/sh did not finish within 100 ms");
}

TEST(Model, SurvivesTheWire) {
  model::ServiceSpec service{.name = "a", .critical = model::Critical{.target = "recovery"}};
  service.process.capabilities.emplace();
  service.process.sockets.push_back({.name = "s", .type = model::SocketType::kDgram});
  EXPECT_EQ(wire::Decode<wire::ServiceSpec>(wire::Encode<wire::ServiceSpec>(service)), service);
}

TEST(Model, GarbageIsNoMessage) {
  EXPECT_FALSE(wire::Decode<wire::ServiceSpec>(std::string(64, '\x7f')));
}

}  // namespace
}  // namespace splinit
