// One executable behind several names.

#include <unistd.h>

#include "lib/os/files.h"
#include "tests/boot/harness.h"

namespace splinit::test {
namespace {

constexpr char kIdleScript[] = "on init\n setprop a 1\n";
constexpr char kMulticall[] = "tools/multicall/init";

TEST(Multicall, EveryNameIsTheOneFile) {
  const Result result = Tree(kIdleScript).Boot(R"sh(
    cd /system/bin
    realpath /init init-engine propertyd subcontextd ueventd splinit getprop | uniq)sh");
  EXPECT_EQ(result.out, "/system/bin/init\n") << result;
}

TEST(Multicall, ACopyOfAnyNameActsAsItIsTold) {
  const Result result = Tree(kIdleScript).Boot("cp /init /data/x; /data/x --as getprop a");
  EXPECT_EQ(result.out, "1\n") << result;
}

TEST(Multicall, TheHostsCommandsSayWhereTheyAre) {
  const Result result = Tree(kIdleScript).Boot("splinit vm /");
  EXPECT_EQ(result.status, 2);
  EXPECT_THAT(result.err, testing::HasSubstr("'vm' is not in a device's splinit"));
}

TEST(Multicall, AndroidsOwnProgramsAreReplacedInAnyShape) {
  const Tree tree(kIdleScript, {{"system/bin/init", *os::ReadFile("/bin/true")},
                                {"system/bin/ueventd", "init"}});
  ASSERT_EQ(symlink("/home/dumper/init", (tree / "init").c_str()), 0);
  const Result result = tree.Boot("getprop a; realpath /init /system/bin/ueventd");
  EXPECT_EQ(result.out, "1\n/system/bin/init\n/system/bin/init\n") << result;
}

TEST(Multicall, ATreeKeepsItsOwnBuildOfSplinit) {
  const Tree tree(kIdleScript, {{"system/bin/init", *os::ReadFile(BuildPath(kMulticall)) + "own"}});
  const Result result = tree.Boot("tail -c 3 /proc/$(pidof propertyd)/exe");
  EXPECT_EQ(result.out, "own") << result;
}

TEST(Multicall, HoldsNoLibraryThatOnlyTheHostNeeds) {
  const Result symbols = Execute({"nm", BuildPath(kMulticall)});
  ASSERT_NE(symbols.out.find(" mbedtls_md\n"), std::string::npos);
  for (const char* prefix : {" OPENSSL_", " archive_read_", " ext2fs_"}) {
    EXPECT_EQ(symbols.out.find(prefix), std::string::npos) << prefix;
  }
}

TEST(Multicall, IsAStaticPieWithFullRelro) {
  const Result headers = Execute({"readelf", "-W", "-l", "-d", BuildPath(kMulticall)});
  EXPECT_THAT(headers.out, testing::ContainsRegex("Flags:.* NOW PIE"));
  EXPECT_THAT(headers.out, testing::HasSubstr("GNU_RELRO"));
  EXPECT_THAT(headers.out, testing::Not(testing::ContainsRegex("INTERP|NEEDED")));
}

}  // namespace
}  // namespace splinit::test
