// An ordinary Linux root in the sandbox. BusyBox is its whole distribution.
#include <unistd.h>

#include "lib/os/clock.h"
#include "lib/os/files.h"
#include "tests/boot/booted_system.h"

namespace splinit::test {
namespace {

using testing::HasSubstr;

class LinuxRoot : public testing::Test {
 protected:
  LinuxRoot() {
    root_.Add({"etc/os-release", "ID=test\n"});
    root_.Add({"etc/passwd",
               "root:x:0:0::/root:/bin/sh\nradio:x:105:110::/var/radio:/bin/sh\n"
               "alice:x:1000:1000::/:/bin/sh\nnobody:x:65534:65534::/:/bin/sh\n"});
    root_.Add({"etc/group", "dialout:x:20:radio\nradio:x:110:\nalice:x:1000:\n"});
    root_.Add({"etc/shadow", "root:secret\n", 0640});
    root_.Add({"bin/busybox", os::ReadFile("/bin/busybox").value_or("")});
    for (const char* name : {"sh", "sleep", "cat", "stat", "su", "ls", "id", "readlink"}) {
      EXPECT_EQ(symlink("busybox", (root_ / Cat("bin/", name)).c_str()), 0);
    }
  }

  void AddScript(const std::string& text) const { root_.Add({"etc/splinit/test.rc", text}); }

  // The root, and then `file` as that user's and with that mode.
  std::string TarWith(const std::string& file, const char* owner, const char* mode) const {
    std::string tar = host_ / "root.tar";
    const Result packed =
        Execute({"/bin/sh", "-ec",
                 Cat("cd ", root_.path(), "; tar cf ", tar, " --owner=0 --group=0 .; tar rf ", tar,
                     " --numeric-owner --owner=", owner, " --group=", owner, " --mode=", mode,
                     " ./", file)});
    EXPECT_EQ(packed.status, 0) << packed.err;
    return tar;
  }

  BootedSystem::TreeAt At(const std::string& tree) const {
    return {tree, [this](Words command) {
              command.insert(command.begin(), {"/usr/bin/env", "XDG_CACHE_HOME=" + host_.path()});
              return command;
            }};
  }

  Folder root_;
  Folder host_;
};

TEST_F(LinuxRoot, BootsWithoutASystemFolder) {
  AddScript("service db /bin/sleep 1000\n");
  BootedSystem system(root_);
  EXPECT_EQ(system.State("db"), "running");
  EXPECT_FALSE(system.Exists("/system"));
}

TEST_F(LinuxRoot, AnEmptyScriptInEtcMasksABaseScript) {
  root_.Add({"etc/splinit/getty.rc", ""});
  BootedSystem system(root_);
  EXPECT_THAT(system.Run("splinit start getty").err, HasSubstr("getty"));
  EXPECT_EQ(system.Get("sys.boot_completed"), "1");
}

TEST_F(LinuxRoot, ItsStopsShareAContainersEightSeconds) {
  const std::string deaf = "/bin/sh -c \"trap '' TERM; echo deaf; exec sleep 1000\"\n";
  AddScript(Cat("service db ", deaf, "service app ", deaf, "  needs db\n"));
  BootedSystem system(root_);
  system.AwaitOutput("db", "deaf");
  system.AwaitOutput("app", "deaf");
  const os::Nanos began_at = os::Now();
  EXPECT_EQ(system.ShutDown().status, 0);
  // Without the budget it would take twenty. The margin is for a busy machine.
  EXPECT_THAT(os::Now() - began_at,
              testing::AllOf(testing::Ge(8 * os::kSecond), testing::Lt(15 * os::kSecond)));
}

TEST_F(LinuxRoot, AUserBringsItsAccount) {
  AddScript("service db /bin/sleep 1000\n  user radio\n");
  BootedSystem system(root_);
  SKIP_WITHOUT_MANY_IDS(system);
  const ProcEntry db = system.ProcessOf("db");
  EXPECT_EQ(db.Status("Uid"), "105 105 105 105");
  EXPECT_EQ(db.Status("Gid"), "110 110 110 110");
  EXPECT_EQ(db.Status("Groups"), "20");
  EXPECT_EQ(db.Variable("HOME"), "/var/radio");
  EXPECT_EQ(db.Variable("USER"), "radio");
}

TEST_F(LinuxRoot, ANumberWithoutAnAccountIsNotLeftInRootsGroup) {
  AddScript("service db /bin/sleep 1000\n  user 4242\n");
  BootedSystem system(root_);
  SKIP_WITHOUT_MANY_IDS(system);
  EXPECT_EQ(system.ProcessOf("db").Status("Gid"), "4242 4242 4242 4242");
}

TEST_F(LinuxRoot, TheUmaskLetsOthersRead) {
  AddScript("service db /bin/sleep 1000\n");
  EXPECT_EQ(BootedSystem(root_).ProcessOf("db").Status("Umask"), "0022");
}

TEST_F(LinuxRoot, TheFirstUserControlsOnlyWhatIsGranted) {
  AddScript("service db /bin/sleep 1000\nservice web /bin/sleep 1000\n");
  root_.Add({"etc/splinit/property_grants", "ctl.stop$web user alice\n"});
  BootedSystem system(root_);
  SKIP_WITHOUT_MANY_IDS(system);
  EXPECT_THAT(system.Run("su alice -c '/usr/libexec/splinit/toolbox stop db'").err,
              HasSubstr("uid 1000 is not root"));
  EXPECT_THAT(system.Run("su alice -c /usr/sbin/poweroff").err, HasSubstr("uid 1000 is not root"));
  system.Check("su alice -c '/usr/libexec/splinit/toolbox stop web'");
  system.AwaitState("web", "stopped");
  EXPECT_EQ(system.State("db"), "running");
}

TEST_F(LinuxRoot, AFolderKeepsItsModesAndHardLinks) {
  ASSERT_EQ(link((root_ / "etc/shadow").c_str(), (root_ / "etc/shadow-").c_str()), 0);
  EXPECT_EQ(BootedSystem(root_).Stat("/etc/shadow-", "%a %u %h"), "640 0 2");
}

TEST_F(LinuxRoot, ATarFileKeepsItsOwnersAndSetuidBits) {
  root_.Add({"bin/special", "#!/bin/sh\n"});
  BootedSystem system(At(TarWith("bin/special", "105", "4750")));
  SKIP_WITHOUT_MANY_IDS(system);
  EXPECT_EQ(system.Stat("/bin/special", "%a %u %g"), "4750 105 105");
}

TEST_F(LinuxRoot, PersistentPropertiesLieBelowVarLib) {
  const Words options = {"--data", host_ / "data"};
  {
    BootedSystem first(root_, options);
    first.Set("persist.colour", "green");
    EXPECT_TRUE(first.Exists("/var/lib/splinit/property/persistent_properties"));
  }
  EXPECT_EQ(BootedSystem(root_, options).Get("persist.colour"), "green");
}

TEST_F(LinuxRoot, PersistentPropertiesInDataAreTakenOver) {
  using std::string_literals::operator""s;
  root_.Add({"data/property/persistent_properties", "\x0a\x0e\x0a\x09persist.a\x12\x01"s + "b"});
  EXPECT_EQ(BootedSystem(root_).Get("persist.a"), "b");
}

TEST_F(LinuxRoot, PropFilesAreDropIns) {
  root_.Add({"etc/splinit/board.prop", "ro.board=kettle\n"});
  EXPECT_EQ(BootedSystem(root_).Get("ro.board"), "kettle");
}

TEST_F(LinuxRoot, ScriptsInAndroidsPlacesStillMakeUpTheBoot) {
  root_.Add(
      {"system/etc/init/hw/init.rc", "on init\n  start db\nservice db /system/bin/sleep 1000\n"});
  BootedSystem system(root_);
  EXPECT_EQ(system.State("db"), "running");
  EXPECT_FALSE(system.Exists("/usr/lib/splinit"));
}

struct Ending {
  const char* name;
  const char* command;
  const char* log;
};
class LinuxRootEnds : public LinuxRoot, public testing::WithParamInterface<Ending> {};

TEST_P(LinuxRootEnds, By) {
  AddScript(Cat("service end /usr/sbin/", GetParam().command, "\n  oneshot\n  disabled\n"));
  BootedSystem system(root_);
  system.client().SetProperty("ctl.start", "end").IgnoreError();
  EXPECT_THAT(system.AwaitEnd().err, HasSubstr(GetParam().log));
}

INSTANTIATE_TEST_SUITE_P(
    Commands, LinuxRootEnds,
    testing::Values(Ending{"poweroff", "poweroff", "off: shutdown,shell"},
                    Ending{"halt", "halt", "shutdown,halt"},
                    Ending{"reboot", "reboot", "rebooting: reboot"},
                    Ending{"shutdown", "shutdown -h now", "off: shutdown,shell"},
                    Ending{"shutdown_r", "shutdown -r +0", "rebooting: reboot"}),
    RowName());

}  // namespace
}  // namespace splinit::test
