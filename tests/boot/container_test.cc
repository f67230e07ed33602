// Under crun, in an image that has BusyBox and was given init's one file. tests/vm has the walls.
#include <unistd.h>

#include <csignal>
#include <nlohmann/json.hpp>

#include "lib/os/files.h"
#include "tests/boot/harness.h"

namespace splinit::test {
namespace {

using nlohmann::json;
using testing::EndsWith;
using testing::HasSubstr;

class InContainer : public testing::Test {
 protected:
  void SetUp() override {
    if (geteuid() != 0) GTEST_SKIP() << "crun needs root here";
    bundle_.Add(BuiltProgram("rootfs/init", "tools/multicall/init"));
    bundle_.Add(
        {"rootfs/etc/passwd", "root:x:0:0::/root:/bin/sh\napp:x:1000:1000::/home/app:/bin/sh\n"});
    const Result made =
        Shell(Cat("cd ", bundle_.path(), " && chmod 755 . && cd rootfs && mkdir bin run tmp && ",
                  "cp \"$(command -v busybox)\" bin && for name in $(bin/busybox --list); do ",
                  "[ -e bin/$name ] || ln bin/busybox bin/$name; done"));
    ASSERT_EQ(made.status, 0) << made;
  }

  void Script(const std::string& text) const { bundle_.Add({"rootfs/etc/splinit/test.rc", text}); }
  void MakeAndroid(const std::string& text) const {
    bundle_.Add({"rootfs/system/etc/init/hw/init.rc", text});
  }

  // As docker does it, but with a read-only root and no capability.
  Words Runtime(const Words& arguments) const {
    const auto tmpfs = [](const char* place, const char* mode) {
      return json({{"destination", place},
                   {"type", "tmpfs"},
                   {"source", "tmpfs"},
                   {"options", json::array({mode})}});
    };
    json config =
        json::parse(R"({"ociVersion": "1.0.2", "root": {"path": "rootfs", "readonly": true},
      "process": {"cwd": "/", "env": ["PATH=/bin", "GREETING=hi"], "capabilities": {}},
      "mounts": [{"destination": "/proc", "type": "proc", "source": "proc"}],
      "linux": {"namespaces": [{"type": "pid"}, {"type": "mount"}, {"type": "network"},
                               {"type": "ipc"}, {"type": "uts"}],
                "readonlyPaths": ["/proc/sys", "/proc/sysrq-trigger"]}})");
    config["process"]["args"] = arguments;
    config["process"]["user"] = {{"uid", user_}, {"gid", user_}};
    config["mounts"].push_back(tmpfs("/dev", "mode=755"));
    for (const char* place : {"/dev/shm", "/run", "/tmp"})
      config["mounts"].push_back(tmpfs(place, "mode=1777"));
    bundle_.Add({"config.json", config.dump()});
    // The host's cgroups are hidden, and stay as they are.
    return {"unshare", "-m", "sh", "-c",
            Cat("mount -t tmpfs none /sys/fs/cgroup && exec crun --root ", bundle_ / "state",
                " --cgroup-manager=disabled run --bundle ", bundle_.path(), " it")};
  }
  Result Run(const Words& arguments) const { return Execute(Runtime(arguments)); }
  // `s` stands for the splinit command.
  Result Command(const std::string& line) const {
    return Run({"/init", "--", "sh", "-c", "s() { /init --as splinit \"$@\"; }; " + line});
  }

  const Folder bundle_;
  int user_ = 0;
};

TEST_F(InContainer, ExitsWithTheCommandsStatus) {
  const Result result = Command("exit 7");
  EXPECT_EQ(result.status, 7) << result;
}

TEST_F(InContainer, TheCommandHasTheContainersStreams) {
  Process container(Runtime({"/init", "--", "tr", "a-z", "A-Z"}));
  container.Write("quiet\n");
  EXPECT_EQ(container.Finish().out, "QUIET\n");
}

TEST_F(InContainer, AMissingCommandGives127) {
  EXPECT_EQ(Run({"/init", "--", "nosuch"}).status, 127);
}

TEST_F(InContainer, SignalsReachTheCommand) {
  Process container(
      Runtime({"/init", "--", "sh", "-c", "trap 'exit 9' HUP; echo up; sleep 1000 & wait"}));
  ASSERT_TRUE(container.WaitForOut("up"));
  container.Signal(SIGHUP);
  EXPECT_EQ(container.Finish().status, 9);
}

TEST_F(InContainer, TheCommandOutlivesAnUpgrade) {
  const Result result = Command("s restart init && exit 5");
  EXPECT_EQ(result.status, 5) << result;
}

TEST_F(InContainer, AServiceSeesTheEnvironmentAndPrintsUnderItsName) {
  Script("service app /bin/sh -c \"echo $$GREETING\"\n  essential\n");
  EXPECT_THAT(Run({"/init"}).err, HasSubstr("\napp: hi\n"));
}

TEST_F(InContainer, AnAndroidTreeSeesTheEnvironmentOnlyIfItAsks) {
  MakeAndroid(
      "on init\n  start app\nservice app /bin/sh -c \"echo [$$GREETING]\"\n  essential\n  log_to "
      "console\n");
  EXPECT_THAT(Run({"/init"}).err, HasSubstr("\napp: []\n"));
  bundle_.Add({"rootfs/system/build.prop", "ro.splinit.import_environment=1\n"});
  EXPECT_THAT(Run({"/init"}).err, HasSubstr("\napp: [hi]\n"));
}

TEST_F(InContainer, ExitsWithAnEssentialServicesStatus) {
  Script("service app /bin/sh -c \"exit 3\"\n  essential\n");
  EXPECT_EQ(Run({"/init"}).status, 3);
}

TEST_F(InContainer, AFailureThatShutsDownIsTheLastLine) {
  Script("service app /bin/sh -c \"echo sorry; exit 4\"\n  reboot_on_failure shutdown\n");
  const Result result = Run({"/init"});
  EXPECT_EQ(result.status, 4);
  EXPECT_THAT(result.err, EndsWith("has reboot_on_failure and exited with status 4)\n"));
}

TEST_F(InContainer, ACriticalServicesLastWordsArePrinted) {
  MakeAndroid(
      "on init\n  start app\non property:init.svc.app=restarting\n  start app\n"
      "service app /bin/sh -c \"echo no config; exit 1\"\n  critical\n");
  EXPECT_THAT(Run({"/init"}).err, HasSubstr("last output of 'app': no config"));
}

TEST_F(InContainer, AnArgumentSetsAProperty) {
  EXPECT_EQ(
      Run({"/init", "ro.sf.lcd_density=160", "--", "/init", "--as", "getprop", "ro.sf.lcd_density"})
          .out,
      "160\n");
}

TEST_F(InContainer, AnUnknownWordIsNamed) {
  EXPECT_THAT(Run({"/init", "nginx", "--", "true"}).err,
              HasSubstr("the argument 'nginx' is not understood"));
}

TEST_F(InContainer, WorksAsAnyUser) {
  user_ = 12345;
  Script("service app /bin/sleep 1000\n  user app\n");
  const Result result =
      Command("s restart app propertyd && s setprop a.b c && s getprop a.b && s health");
  EXPECT_THAT(result.out, EndsWith("c\nhealthy\n")) << result;
}

TEST_F(InContainer, HealthNamesWhatIsNotReady) {
  Script("service slow /bin/sleep 1000\n  notify\nservice well /bin/sleep 1000\n");
  const Result result = Command("s health");
  EXPECT_EQ(result.status, 1);
  EXPECT_EQ(result.out, "service 'slow' is not ready yet\n");
}

TEST_F(InContainer, HealthNamesAFailure) {
  Script("service job /bin/false\n  oneshot\n");
  EXPECT_EQ(Command("s wait init.svc.job=stopped; s health").out,
            "service 'job' is down: it exited with status 1\n");
}

TEST_F(InContainer, HealthPassesOverWhatWasStoppedOnPurpose) {
  Script("service app /bin/sleep 1000\n");
  EXPECT_EQ(Command("s stop app && s wait init.svc.app=stopped && s health").status, 0);
}

TEST_F(InContainer, UnderAnotherInitItNamesTheCure) {
  const Result result = Run({"sh", "-c", "/init; exit $?"});
  EXPECT_EQ(result.status, 2);
  EXPECT_THAT(result.err, HasSubstr("leave out the runtime's own init"));
}

TEST(OciArchive, HoldsALayerWithInitThatItsManifestNames) {
  const Tree tree("on init\n");
  const Folder out;
  ASSERT_EQ(Splinit({"image", tree.path(), out / "app.tar", "--container"}).status, 0);
  const Result result = Shell(
      Cat("set -e; cd ", out.path(),
          "; tar xf app.tar; blob() { jq -r \"$1\" \"$2\" | sed 's|sha256:|blobs/sha256/|'; }; ",
          "layer=$(blob '.layers[0].digest' \"$(blob '.manifests[0].digest' index.json)\"); ",
          "echo \"${layer##*/}  $layer\" | sha256sum -c --quiet; tar tf \"$layer\" init"));
  EXPECT_EQ(result.out, "init\n") << result;
}

}  // namespace
}  // namespace splinit::test
