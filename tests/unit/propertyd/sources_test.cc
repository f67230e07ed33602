// Where values and permissions come from.

#include <sys/resource.h>
#include <sys/stat.h>

#include <csignal>

#include "lib/os/files.h"
#include "propertyd/access/access.h"
#include "propertyd/persistence/persistent_file.h"
#include "propertyd/sources/derived.h"
#include "propertyd/sources/devices.h"
#include "propertyd/sources/loader.h"
#include "tests/unit/propertyd/fixture.h"

namespace splinit::propertyd {
namespace {

using namespace std::string_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Pair;

class BootDefaults : public testing::Test {
 protected:
  void Load(const std::vector<test::File>& files, const test::Words& arguments = {}) {
    for (const test::File& file : files) root_.Add(file);
    const auto check = [](std::string_view name, std::string_view, bool vendor) {
      return vendor && name == "platform.only" ? Invalid("denied") : absl::OkStatus();
    };
    defaults_ = LoadDefaults(props::BootArguments::Read(arguments, root_.path()),
                             {root_.path(), check, &findings_});
  }
  std::string Get(const char* name) const { return ValueIn(defaults_, name, "-"); }
  std::vector<std::string> Problems() const {
    std::vector<std::string> problems;
    for (const auto& [where, severity, code, message] : findings_) {
      if (severity != model::Severity::kNote)
        problems.push_back(Cat(where.file, ":", where.line, ": ", message));
    }
    return problems;
  }

  test::Folder root_;
  Defaults defaults_;
  std::vector<model::Finding> findings_;
};

TEST_F(BootDefaults, LaterFilesOverrideEarlierOnes) {
  const test::Words order = {"default.prop",
                             "second_stage_resources/system/etc/ramdisk/build.prop",
                             "system/build.prop",
                             "system_ext/etc/build.prop",
                             "system_dlkm/etc/build.prop",
                             "vendor/default.prop",
                             "vendor/build.prop",
                             "vendor_dlkm/etc/build.prop",
                             "odm_dlkm/etc/build.prop",
                             "odm/default.prop",
                             "odm/build.prop",
                             "product/etc/build.prop",
                             "debug_ramdisk/adb_debug.prop"};
  for (const std::string& path : order) root_.Add({path, "ro.a=" + path});
  Load({{"product/build.prop", "ro.a=hidden by etc/build.prop"}});
  test::Words loaded;
  for (const Assignment& assignment : defaults_["ro.a"]) loaded.push_back(assignment.value);
  EXPECT_EQ(loaded, order);
}

TEST_F(BootDefaults, ArgumentsWinForReadOnlyNames) {
  Load({{"proc/cmdline", "androidboot.hardware=board androidboot.serialno=7 splinit.prop.k=1"},
        {"proc/device-tree/firmware/android/compatible", "android,firmware\0"s},
        {"proc/device-tree/firmware/android/sku", "a,b\0"s},
        {"system/build.prop", "ro.a=file\nb=file\nro.hardware=file\n"}},
       {"splinit.prop.ro.a=first", "splinit.prop.ro.a=last", "splinit.prop.b=option",
        "splinit.prop.ro.bootmode=charger", "splinit.prop.sys.powerctl=reboot"});
  EXPECT_EQ(Get("ro.a"), "last");
  EXPECT_EQ(Get("b"), "file");
  EXPECT_EQ(Get("k"), "1");
  EXPECT_EQ(Get("ro.hardware"), "board");
  EXPECT_EQ(Get("ro.serialno"), "7");
  EXPECT_EQ(Get("ro.bootmode"), "charger");
  EXPECT_EQ(Get("ro.baseband"), "unknown");
  EXPECT_EQ(Get("ro.vendor.api_level"), "-");
  EXPECT_EQ(Get("ro.boot.sku"), "a.b");
  EXPECT_THAT(Problems(), ElementsAre(HasSubstr("cannot set 'sys.powerctl'")));
}

TEST_F(BootDefaults, ImportsFiltersAndRefusals) {
  Load({{"system/build.prop",
         "import /${ro.hardware}.prop\nimport /more.prop x.*\nimport /none\n"
         "kept=1\nkept?=2\nfresh?=3\n"},
        {"unknown.prop", "a=1\nimport /system/build.prop\n"},
        {"more.prop", "x.a=1\ny.a=1\n"},
        {"vendor/build.prop", "platform.only=1\n"},
        {"odm/etc/build.prop", "writable=1\n", 0666}});
  EXPECT_EQ(Get("a") + Get("x.a") + Get("y.a") + Get("kept") + Get("fresh"), "11-13");
  EXPECT_EQ(Get("platform.only") + Get("writable"), "--");
  EXPECT_THAT(Problems(),
              ElementsAre(testing::ContainsRegex("^/unknown.prop:2: .*cycle"),
                          "/system/build.prop:3: cannot import /none: /none does not exist",
                          "/vendor/build.prop:1: cannot set 'platform.only': denied",
                          HasSubstr("chmod go-w")));
}

TEST_F(BootDefaults, DerivesWhatAndroidDerives) {
  Load({{"system/build.prop",
         "ro.product.system.brand=generic\nro.product.vendor.brand=acme\nro.product.odm.name=n\n"
         "ro.product.device=d\nro.product.odm.device=other\nro.build.legacy.id=ID\n"
         "ro.build.version.release_or_codename=15\nro.build.type=user\nro.build.version.sdk=36\n"
         "ro.vendor.product.cpu.abilist64=x86_64\nro.vendor.product.cpu.abilist32=x86\n"
         "ro.system.product.cpu.abilist64=arm64\nro.oem_unlock_supported=1\nro.debuggable=1\n"
         "persist.sys.usb.config=mtp\n"},
        {"metadata/gsi/dsu/booted", "1"},
        {"metadata/gsi/dsu/active", "dsu\n"}},
       {"androidboot.vbmeta.digest=0123456789", "androidboot.verifiedbootstate=orange"});
  EXPECT_EQ(Get("ro.build.fingerprint"), "acme/n/d:15/ID.01234567/unknown:user/unknown");
  EXPECT_EQ(Get("ro.build.legacy.fingerprint"), "acme/n/d:15/ID/unknown:user/unknown");
  EXPECT_EQ(Get("ro.product.cpu.abilist"), "x86_64,x86");
  EXPECT_EQ(Get("ro.vendor.api_level"), "202504");
  EXPECT_EQ(Get("persist.sys.usb.config"), "mtp,adb");
  EXPECT_EQ(Get("ro.boot.flash.locked"), "0");
  EXPECT_EQ(Get("ro.gsid.image_running") + Get("gsid.image_installed") + Get("ro.gsid.dsu_slot"),
            "10dsu");
  EXPECT_EQ(Get("ro.property_service.version"), "2");
  EXPECT_THAT(Get("ro.kernel.version"), testing::MatchesRegex("[0-9]+\\.[0-9]+"));
}

TEST_F(BootDefaults, TheFingerprintOfAndroid10HasItsRelease) {
  Load({{"system/build.prop", "ro.build.version.release=10\nro.build.id=QQ3A\n"}});
  EXPECT_EQ(Get("ro.build.fingerprint"), "unknown/unknown/unknown:10/QQ3A/unknown:unknown/unknown");
}

TEST(Devices, MountsThatComeAndGoLeaveABoundedNumberOfNames) {
  std::map<std::string, std::string> published;
  for (int i = 0; i < 1000; ++i) {
    UpdateMountProperties(published, {{Cat("dev.mnt.dev.run.box", i), "sda1"}});
  }
  EXPECT_EQ(published.size(), kMaxMountPoints);

  const MountChanges changes = UpdateMountProperties(published, {{"dev.mnt.dev.data", "sda2"},
                                                                 {"dev.mnt.dev.run.box0", "sda1"},
                                                                 {"dev.mnt.dev.run.new", "sda1"}});
  EXPECT_THAT(changes.sets,
              ElementsAre(Pair("dev.mnt.dev.data", "sda2"), Pair("dev.mnt.dev.run.box0", "sda1")));
  EXPECT_EQ(changes.left_out, "dev.mnt.dev.run.new");
}

TEST(Devices, AMountThatGoesEmptiesItsPropertyOnce) {
  std::map<std::string, std::string> published = {{"dev.mnt.dev.data", "sda2"}};
  EXPECT_THAT(UpdateMountProperties(published, {}).sets, ElementsAre(Pair("dev.mnt.dev.data", "")));
  EXPECT_THAT(UpdateMountProperties(published, {}).sets, testing::IsEmpty());
}

TEST(Devices, MountsNameTheirDevicePartitionAndDisk) {
  const test::Folder root;
  root.Add({"proc/self/mountinfo",
            "1 0 253:1 / / ro - ext4 /dev/root ro\n2 1 0:5 / /dev rw - tmpfs t rw\n"
            "3 1 8:2 / /mnt/x rw - ext4 /dev/block/by-name/x rw\n"
            "4 1 7:0 / /l ro - ext4 /dev/block/loop0 ro\n"});
  for (const char* path : {"class/block/dm-1/slaves/dm-0", "class/block/dm-0/slaves/sda2",
                           "devices/sda/sda2/partition", "dev/block/keep", "class/udc/dwc3"}) {
    root.Add({Cat("sys/", path), ""});
  }
  for (const auto& [link, target] : {std::pair("dev/block/253:1", "../dm-1"),
                                     {"dev/block/8:2", "../sda2"},
                                     {"dev/block/7:0", "../loop0"},
                                     {"class/block/sda2", "../../devices/sda/sda2"}}) {
    ASSERT_EQ(symlink(target, (root / Cat("sys/", link)).c_str()), 0);
  }
  EXPECT_THAT(
      MountProperties(root.path(), true),
      ElementsAre(Pair("dev.mnt.blk.mnt.x", "sda2"), Pair("dev.mnt.blk.root", "sda2"),
                  Pair("dev.mnt.dev.mnt.x", "sda2"), Pair("dev.mnt.dev.root", "dm-1"),
                  Pair("dev.mnt.rootdisk.mnt.x", "sda"), Pair("dev.mnt.rootdisk.root", "sda")));
  EXPECT_THAT(MountProperties(root.path(), false),
              ElementsAre(Pair("dev.mnt.blk.mnt.x", "sda"), Pair("dev.mnt.blk.root", "dm-1")));
  EXPECT_EQ(FirstUsbController(root.path()), "dwc3");
}

class Persistence : public testing::Test {
 protected:
  static constexpr char kName[] = "data/property/persistent_properties";
  // Field 1 holds each record; in a record, field 1 is the name and field 2 the value.
  const std::string specified_ =
      "\x0a\x0e\x0a\x09persist.a\x12\x01"
      "1"
      "\x0a\x0d\x0a\x09persist.b\x12\x00"s;

  test::Folder root_;
  PersistentFile file_{root_ / "data/property"};
};

TEST_F(Persistence, ReadsAndWritesTheSpecifiedBytes) {
  ASSERT_TRUE(file_.Save({{"persist.a", "0"}, {"persist.b", ""}, {"persist.a", "1"}}).ok());
  EXPECT_EQ(root_.Read(kName), specified_);
  EXPECT_EQ(file_.Load(true), (Variables{{"persist.a", "1"}, {"persist.b", ""}}));

  const std::string name = "persist." + std::string(120, 'n');
  EXPECT_EQ(EncodePersistent({{name, "v"}}), "\x0a\x86\x01\x0a\x80\x01" + name + "\x12\x01v");
}

TEST_F(Persistence, StagedValuesApplyAtTheNextBootOnly) {
  const Variables saved = {
      {"persist.a", "old"}, {"next_boot.persist.a", "new"}, {"next_boot.b", "once"}};
  ASSERT_TRUE(file_.Save(saved).ok());
  EXPECT_EQ(file_.Load(false), saved);
  EXPECT_EQ(file_.Load(true), (Variables{{"persist.a", "new"}, {"b", "once"}}));
  EXPECT_EQ(file_.Load(true), (Variables{{"persist.a", "new"}}));
}

TEST_F(Persistence, MigratesTheOlderFormExceptWhatOthersCouldHaveWritten) {
  root_.Add({"data/property/persist.a", "1", 0600});
  root_.Add({"data/property/persist.b", "", 0600});
  root_.Add({"data/property/persist.open", "x", 0666});
  file_.Load(true);
  EXPECT_EQ(root_.Read(kName), specified_);
  EXPECT_THAT(*os::ListDirectory(root_ / "data/property"),
              ElementsAre("persist.open", "persistent_properties"));
}

TEST_F(Persistence, ADamagedFileIsSetAsideAndWhatIsWholeRescued) {
  const std::string cut = specified_.substr(0, 20);
  root_.Add({kName, cut});
  EXPECT_EQ(file_.Load(true), (Variables{{"persist.a", "1"}}));
  root_.Add({kName, "hi"});
  ASSERT_TRUE(file_.Save({{"persist.b", ""}}).ok());
  EXPECT_EQ(root_.Read(kName + ".damaged"s), cut);
  EXPECT_EQ(root_.Read(kName + ".damaged.2"s), "hi");
  EXPECT_EQ(root_.Read(kName), specified_);
}

TEST_F(Persistence, AFailedWriteKeepsTheOldFile) {
  root_.Add({kName, specified_});
  rlimit usual{};
  getrlimit(RLIMIT_FSIZE, &usual);
  const rlimit small{40, usual.rlim_max};
  const auto handler = signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &small);
  const absl::Status saved = file_.Save({{"persist.c", std::string(50, 'x')}});
  setrlimit(RLIMIT_FSIZE, &usual);
  signal(SIGXFSZ, handler);
  EXPECT_EQ(ErrnoOf(saved), EFBIG);
  EXPECT_EQ(root_.Read(kName), specified_);
  EXPECT_THAT(*os::ListDirectory(root_ / "data/property"), ElementsAre("persistent_properties"));
}

class Permissions : public testing::Test {
 protected:
  bool May(const Access& access, uid_t uid, gid_t gid, const char* name, const char* value = "x") {
    return access
        .CheckSet({.credentials = {1, uid, gid}}, name, value, props::PropertyInfo(info_.data()))
        .ok();
  }

  std::vector<model::Finding> findings_;
  const std::string info_ = props::SerializeContexts(
      props::ParseContexts("ctl.old u:r:open\nctl.start$new u:r:open\nopen. u:r:open\n", "").rules,
      findings_);
};

TEST_F(Permissions, InALinuxRootTheFirstUserIsNobodySpecial) {
  const Access access(std::vector<Grant>(), os::Conventions::Linux());
  EXPECT_TRUE(May(access, 0, 0, "sys.powerctl"));
  EXPECT_FALSE(May(access, 1000, 1000, "sys.powerctl"));
  EXPECT_FALSE(May(access, 1000, 1000, "ctl.stop", "sshd"));
}

TEST_F(Permissions, WithoutSelinuxOnlyRootSystemAndGrantsSet) {
  const Access access(
      ParseGrants("cam. user camera radio\nnet.dns group inet # note\n* user 5000\n"
                  "ctl.start$web user shell\nsys. user shell\nsys.powerctl user 6000\n"
                  "bad owner shell\nworse user nobody_such\n",
                  "/g", os::UserDatabase(), findings_));
  ASSERT_EQ(findings_.size(), 2U);
  EXPECT_EQ(findings_[1].where.line, 8U);
  EXPECT_TRUE(May(access, 0, 0, "ctl.stop") && May(access, 1000, 1000, "sys.powerctl"));
  EXPECT_TRUE(May(access, 1006, 1, "cam.a") && May(access, 1001, 1, "cam.a.b"));
  EXPECT_FALSE(May(access, 1006, 1, "camera") || May(access, 7, 1006, "cam.a") ||
               May(access, 7, 0, "a"));
  EXPECT_TRUE(May(access, 7, 3003, "net.dns"));
  EXPECT_FALSE(May(access, 7, 3003, "net.dns1") || May(access, 3003, 7, "net.dns"));
  EXPECT_TRUE(May(access, 2000, 1, "ctl.start", "web"));
  EXPECT_FALSE(May(access, 2000, 1, "ctl.start", "webadmin") ||
               May(access, 2000, 1, "ctl.stop", "web"));
  EXPECT_TRUE(May(access, 2000, 1, "sys.a") && May(access, 5000, 1, "a") &&
              May(access, 6000, 1, "sys.powerctl"));
  EXPECT_FALSE(May(access, 2000, 1, "sys.powerctl") || May(access, 5000, 1, "ctl.stop"));
}

TEST_F(Permissions, WithSelinuxThePolicyAloneDecides) {
  struct OnlyOpen : Policy {
    std::string PeerContext(int) const override { return "u:r:app"; }
    bool MaySet(const std::string&, const std::string& target, const std::string&) const override {
      return target == "u:r:open";
    }
    bool MayRead(const std::string&, const std::string& target) const override {
      return target == "u:r:open";
    }
  };
  const Access access(std::make_unique<OnlyOpen>());
  EXPECT_TRUE(May(access, 7, 7, "open.a"));
  EXPECT_FALSE(May(access, 0, 0, "closed"));
  EXPECT_TRUE(May(access, 7, 7, "ctl.start", "new") && May(access, 7, 7, "ctl.stop", "old"));
  EXPECT_FALSE(May(access, 7, 7, "ctl.stop", "new") || May(access, 7, 7, "ctl.sigstop_on", "old"));
  const props::PropertyInfo info(info_.data());
  EXPECT_TRUE(access.CheckVendorSet("open.a", info).ok() &&
              access.CheckRead({}, "open.a", info).ok());
  EXPECT_FALSE(access.CheckRead({}, "closed", info).ok());
  EXPECT_THAT(std::string(access.CheckVendorSet("closed", info).message()),
              HasSubstr("u:r:vendor_init:s0 set properties labelled u:object_r:default_prop:s0"));
}

}  // namespace
}  // namespace splinit::propertyd
