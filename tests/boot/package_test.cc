// The tool's help, and the Debian package.

#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "tests/boot/harness.h"

namespace splinit::test {
namespace {

using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

Words CommandNames() {
  Words names = absl::StrSplit(
      Shell(BuildPath("tools/splinit") + R"( --help | sed -n 's/^  \([a-z]*\)   *[A-Z].*/\1/p')")
          .out,
      '\n', absl::SkipEmpty());
  EXPECT_THAT(names, testing::IsSupersetOf({"boot", "why", "loglevel"}));
  return names;
}

TEST(Help, EveryCommandHasAnExample) {
  for (const std::string& name : CommandNames()) {
    const Result help = Splinit({name, "--help"});
    EXPECT_EQ(help.status, 0) << name;
    EXPECT_THAT(help.out, ContainsRegex("Examples?:\n.*splinit .*" + name));
  }
}

TEST(Help, EveryCommandIsInTheManual) {
  const std::string reference = *os::ReadFile(SourcePath("docs/commands.md"));
  for (const std::string& name : CommandNames()) {
    EXPECT_NE(reference.find("`splinit " + name), std::string::npos) << name;
  }
}

// The package is made and unpacked once.
class Package : public testing::Test {
 protected:
  static void SetUpTestSuite() {
    root.emplace();
    made = InRoot(Cat("mv $(DEBFULLNAME='A Builder' DEBEMAIL=builder@example.org ",
                      SourcePath("tools/package/make-deb"), " ", BuildPath(""),
                      " .) package && dpkg-deb -x package ."));
  }
  static void TearDownTestSuite() { root.reset(); }
  void SetUp() override { ASSERT_EQ(made.status, 0) << made; }
  static Result InRoot(const std::string& script) {
    return Shell(Cat("cd ", root->path(), " || exit\n", script));
  }

  // Boots the package's example tree, with the checkout and the build out of sight.
  static Words BootWithoutTheCheckout(const std::string& socket) {
    Words command = {"unshare", "--mount",     "--propagation", "private",    "sh",  "-c",
                     R"sh(
        mount -t tmpfs none "$0" && mount -t tmpfs none "$1" && cd / &&
        exec "$2/usr/bin/splinit" boot "$2/usr/share/splinit/rootfs" --socket "$3")sh",     BuildPath(""), SourcePath(""),  root->path(), socket};
    if (geteuid() != 0) command.insert(command.begin() + 1, "--map-root-user");
    return command;
  }

  static inline std::optional<Folder> root;
  static inline Result made;
};

TEST_F(Package, DependsOnBusyboxAndTheCLibrary) {
  EXPECT_THAT(InRoot("dpkg-deb -f package Depends").out,
              testing::MatchesRegex("busybox-static, [^\n]*libc6[^\n]*\n"));
}

TEST_F(Package, IsMaintainedByWhoeverBuildsIt) {
  EXPECT_EQ(InRoot("dpkg-deb -f package Maintainer").out, "A Builder <builder@example.org>\n");
}

TEST_F(Package, LinksOnlyThePowerCommandsThatARootLacks) {
  const Result result = InRoot(R"sh(
      export DPKG_ROOT=$PWD/target
      dpkg-deb -e package scripts && dpkg-deb -x package target && mkdir target/usr/sbin &&
      touch target/usr/sbin/halt && scripts/postinst configure && find target/usr/sbin -type l |
      sort && scripts/prerm remove && ls target/usr/sbin; rm -r target)sh");
  EXPECT_EQ(result.out,
            "target/usr/sbin/poweroff\ntarget/usr/sbin/reboot\ntarget/usr/sbin/shutdown\nhalt\n");
}

TEST_F(Package, PutsOnlyTheToolOnThePath) {
  EXPECT_THAT(*os::ListDirectory(*root / "usr/bin"), testing::ElementsAre("splinit"));
  for (const char* folder : {"usr/sbin", "sbin", "bin"}) {
    EXPECT_FALSE(os::Exists(*root / folder)) << folder;
  }
}

TEST_F(Package, HasASoundManualPageForEachCommand) {
  for (const std::string& name : CommandNames()) {
    const Result page = InRoot(Cat("man --warnings -l usr/share/man/man1/splinit-", name, ".1.gz"));
    EXPECT_THAT(page.out, HasSubstr("EXAMPLES")) << name;
    EXPECT_THAT(page.err, Not(HasSubstr("warning"))) << name;
  }
}

TEST_F(Package, CompletesAnOptionInBash) {
  const Result result = Execute({"bash", "-c", R"sh(
      . "$0"; COMP_WORDS=(splinit boot --sta) COMP_CWORD=2; _splinit; echo "${COMPREPLY[@]}")sh",
                                 *root / "usr/share/bash-completion/completions/splinit"});
  EXPECT_EQ(result.out, "--stand-ins\n");
}

constexpr char kFindsThePackagesLibraries[] =
    "export PKG_CONFIG_PATH=$(dirname $(find $PWD -name splinit-client.pc))\n";

TEST_F(Package, HasSchemasThatCompile) {
  const Result result = InRoot(Cat(kFindsThePackagesLibraries, R"sh(
    schemas=$(pkg-config --variable=schemadir --define-variable=prefix=$PWD/usr splinit-client)
    capnp compile -o- $schemas/control.capnp >/dev/null)sh"));
  EXPECT_EQ(result.status, 0) << result;
}

TEST_F(Package, BootsWithTheCheckoutGone) {
  Process boot(BootWithoutTheCheckout(*root / "socket-alone"));
  EXPECT_TRUE(boot.WaitForErr("the boot is done")) << boot.Finish();
}

TEST_F(Package, HasAClientExampleThatBuildsAndFollowsAService) {
  const Result built = InRoot(Cat(kFindsThePackagesLibraries, R"sh(
    flags=$(pkg-config --cflags --libs splinit-client | sed "s|/usr/include/splinit|$PWD&|")
    c++ -std=c++20 -o follow usr/share/doc/splinit/example/follow_services.cc $flags \
      -L$PKG_CONFIG_PATH/..)sh"));
  ASSERT_EQ(built.status, 0) << built;

  Process boot(BootWithoutTheCheckout(*root / "socket"));
  ASSERT_TRUE(boot.WaitForErr("the boot is done")) << boot.Finish();
  Process example({*root / "follow", *root / "socket"});
  ASSERT_TRUE(example.WaitForOut("httpd up\n")) << example.Finish();
  EXPECT_EQ(InRoot("usr/bin/splinit stop httpd --socket socket").status, 0);
  EXPECT_TRUE(example.WaitForOut("httpd down\n"));
}

}  // namespace
}  // namespace splinit::test
