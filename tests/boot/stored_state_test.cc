// The state that a release hands over in an upgrade must open in every later build.
//
// recorded/ holds it as PID 1 had it in the middle of an upgrade. To add a new version's:
//
//   SPLINIT_RECORD_STATE=1 build/tests/boot/recovery_test --gtest_filter='StoredState.Is*'

#include <sys/utsname.h>

#include "init-core/pid1/handover.h"
#include "lib/ipc/link.h"
#include "lib/os/files.h"
#include "protocol/handover.convert.h"
#include "tests/boot/daemons.h"

namespace splinit::test {
namespace {

using testing::Contains;
using testing::HasSubstr;

constexpr char kRecordedScript[] = R"(
service talker /system/bin/sh -c "echo recorded words; exec sleep 9999"
service failed /system/bin/sh -c "exit 42"
    oneshot
service idle /system/bin/sleep 9999
    disabled
    setenv COLOUR blue
on init
    export ERA old
    setprop ro.recorded yes
    class_start default
on property:hold=1
    write /data/before 1
    wait_for_prop release 1
    write /data/after ${ro.recorded}
    start idle
)";

// The daemons' memory is laid out for one kind of processor.
std::string RecordingPath(uint32_t version) {
  utsname machine{};
  uname(&machine);
  return SourcePath(Cat("tests/boot/recorded/state-", version, "-", machine.machine, ".tar.gz"));
}

// Runs a command while PID 1 is between two builds and no daemon runs. `memory NAME` gives the path
// of one of its memory files.
void InTheMiddleOfAnUpgrade(BootedSystem& system, const std::string& command) {
  system.Check("mkdir /data/faults /data/memory; touch /data/faults/hold-resume_upgrade");
  system.Spawn("splinit restart init --exec /system/bin/other-build; echo $? >/data/status");
  system.AwaitLog("other build: resume_upgrade");
  system.Check(R"sh(set -e; cd /
    memory() { for fd in /proc/1/fd/*; do [ "$(readlink $fd)" != "/memfd:$1 (deleted)" ] || echo $fd; done; }
    states="engine-state property-state uevent-state step-table vendor-step-table"
    )sh" + command);
  system.Check("rm /data/faults/hold-resume_upgrade");
  system.AwaitFile("/data/status", "\n");
  EXPECT_EQ(system.Read("/data/status"), "0\n");
}

TEST(StoredState, IsRecordedForThisVersion) {
  const std::string path = RecordingPath(ipc::kStateVersion);
  if (std::getenv("SPLINIT_RECORD_STATE") == nullptr) {
    if (!path.ends_with("x86_64.tar.gz")) GTEST_SKIP() << "only x86-64 must have one";
    EXPECT_TRUE(os::Exists(path)) << path;
    return;
  }
  ASSERT_FALSE(os::Exists(path)) << "a release has left " << path << "; raise the version";
  const Folder data;
  BootedSystem system(kRecordedScript, {Helper("other-build")},
                      {"--data", data.path(), "--prop", "ro.build.shutdown_timeout=0"});
  system.AwaitState("failed", "stopped");
  system.AwaitOutput("talker", "recorded words");
  system.Set("hold", "1");
  system.AwaitFile("/data/before");
  InTheMiddleOfAnUpgrade(system, R"sh(
    for name in handover $states; do cat $(memory $name) >data/memory/$name; done
    tar czf data/state.tar.gz data/memory dev/__properties__ $(find dev/splinit/output -type f))sh");
  EXPECT_EQ(os::WriteFile(path, data.Read("state.tar.gz"), 0644), absl::OkStatus());
}

// A system without scripts of its own, whose daemons have taken over the recorded state.
class RecordedState : public testing::TestWithParam<uint32_t> {
 protected:
  void SetUp() override {
    const auto recording = os::ReadFile(RecordingPath(GetParam()));
    if (!recording.ok()) GTEST_SKIP() << "there is no recording for this processor";
    system_.emplace("on init\n", std::vector{Helper("other-build"), {"state.tar.gz", *recording}});
    InTheMiddleOfAnUpgrade(*system_, R"sh(
      rm -r dev/__properties__; tar xzf state.tar.gz
      for name in $states; do cat data/memory/$name >$(memory $name); done)sh");
  }

  std::optional<BootedSystem> system_;
};

TEST_P(RecordedState, OpensWhole) {
  const model::ServiceStatus failed = system_->Service("failed");
  ASSERT_EQ(failed.exits.size(), 1);
  EXPECT_EQ(failed.exits[0].code, 42);
  EXPECT_EQ(failed.where.line, 3);
  EXPECT_EQ(system_->Service("talker").state, model::ServiceState::kRunning);
  EXPECT_EQ(Cat(system_->Service("talker").pid), system_->Get("init.svc_debug_pid.talker"));
  EXPECT_EQ(system_->Output("talker"), "recorded words\n");
  EXPECT_EQ(system_->Check("getprop ro.recorded"), "yes");
  EXPECT_THAT(system_->Run("setprop ro.recorded no").err, HasSubstr("init.rc:10"));

  const auto handover = pid1::DecodeHandover(system_->Read("/data/memory/handover"));
  ASSERT_EQ(handover.status(), absl::OkStatus());
  EXPECT_EQ(handover->version, GetParam());
  EXPECT_TRUE(handover->boot_done);
  EXPECT_EQ(handover->installed_program, "/system/bin/init");
  EXPECT_EQ(handover->daemons.size(), std::size(kAllDaemons));
  EXPECT_THAT(handover->descriptors,
              Contains(testing::Field(&model::HeldDescriptor::name, "output:talker")));
}

TEST_P(RecordedState, GoesOnFromTheCommandAtWhichItWaited) {
  system_->Set("release", "1");
  const ProcEntry idle = system_->ProcessOf("idle");
  EXPECT_EQ(system_->Read("/data/after"), "yes");
  EXPECT_FALSE(system_->Exists("/data/before"));
  EXPECT_EQ(idle.Variable("COLOUR"), "blue");
  EXPECT_EQ(idle.Variable("ERA"), "old");
}

INSTANTIATE_TEST_SUITE_P(StoredState, RecordedState, testing::Range(1U, ipc::kStateVersion + 1));

TEST(StoredState, OfALaterVersionIsRefused) {
  const model::Handover later{.version = ipc::kStateVersion + 1};
  EXPECT_THAT(Cat(pid1::DecodeHandover(wire::Encode<wire::Handover>(later)).status().message()),
              HasSubstr("it takes a reboot to go back to this build"));
}

TEST(StoredState, ThatIsCutShortIsRefused) {
  const std::string whole = wire::Encode<wire::Handover>(
      model::Handover{.version = ipc::kStateVersion, .installed_program = "/system/bin/init"});
  ASSERT_TRUE(pid1::DecodeHandover(whole).ok());
  for (size_t size = 0; size < whole.size(); ++size) {
    EXPECT_FALSE(pid1::DecodeHandover(whole.substr(0, size)).ok()) << size;
  }
}

}  // namespace
}  // namespace splinit::test
