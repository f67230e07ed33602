// The commands that make, change and read files.
#include "tests/boot/booted_system.h"

namespace splinit::test {
namespace {

using testing::ContainsRegex;
using testing::HasSubstr;
using testing::Not;

// Each test runs a few commands, none of which may complain.
class FileCommand : public testing::Test {
 protected:
  BootedSystem& After(const std::string& commands, const std::vector<File>& files = {}) {
    return system_.emplace("on init\n" + commands, files);
  }
  void TearDown() override {
    if (!IsSkipped()) {
      EXPECT_THAT(system_->ShutDown().err, Not(HasSubstr("init.rc:")));
    }
  }

 private:
  std::optional<BootedSystem> system_;
};

TEST_F(FileCommand, MkdirDefaultsToMode755) {
  EXPECT_EQ(After("mkdir /data/a").Stat("/data/a", "%a"), "755");
}

TEST_F(FileCommand, MkdirChangesTheModeOfAFolderThatExists) {
  EXPECT_EQ(After("mkdir /data/a 0700\n mkdir /data/a/ 02771").Stat("/data/a", "%a"), "2771");
}

TEST_F(FileCommand, MkdirSetsTheOwnerAndKeepsTheSetgidBit) {
  BootedSystem& system = After("mkdir /data/a 02750 system log");
  SKIP_WITHOUT_MANY_IDS(system);
  EXPECT_EQ(system.Stat("/data/a", "%a %u:%g"), "2750 1000:1007");
}

TEST_F(FileCommand, WriteMakesAPrivateFile) {
  EXPECT_EQ(After("write /data/a x").Stat("/data/a", "%a"), "600");
}

TEST_F(FileCommand, WriteReplacesALongerContent) {
  EXPECT_EQ(After("write /data/a \"longer at first\"\n write /data/a two\\n").Read("/data/a"),
            "two\n");
}

TEST_F(FileCommand, CopyCopiesEveryLine) {
  EXPECT_EQ(After("write /data/a two\\nlines\\n\n copy /data/a /data/b").Read("/data/b"),
            "two\nlines\n");
}

TEST_F(FileCommand, CopyPerLineWritesEachLineAnew) {
  EXPECT_EQ(After("write /data/a two\\nlines\\n\n copy_per_line /data/a /data/b").Read("/data/b"),
            "lines");
}

TEST_F(FileCommand, ChmodSetsTheMode) {
  EXPECT_EQ(After("write /data/a x\n chmod 0640 /data/a").Stat("/data/a", "%a"), "640");
}

TEST_F(FileCommand, ChownKnowsTheTreesUsersAndLeavesTheGroup) {
  BootedSystem& system = After("write /data/a x\n chown builder /data/a",
                               {{"system/etc/passwd", "builder:x:4321:4321::/:/bin/sh\n"}});
  SKIP_WITHOUT_MANY_IDS(system);
  EXPECT_EQ(system.Stat("/data/a", "%a %u:%g"), "600 4321:0");
}

TEST_F(FileCommand, AVendorScriptSetsOwnersToo) {
  BootedSystem& system = After("", {{"vendor/etc/init/a.rc", R"(on init
    mkdir /data/a 0770 system radio
    write /data/b x
    chown radio system /data/b)"}});
  SKIP_WITHOUT_MANY_IDS(system);
  EXPECT_EQ(system.Stat("/data/a", "%u:%g"), "1000:1001");
  EXPECT_EQ(system.Stat("/data/b", "%u:%g"), "1001:1000");
}

TEST_F(FileCommand, ChownChangesALinkAndNotItsTarget) {
  BootedSystem& system = After(R"(
    write /data/target x
    symlink target /data/link
    chown 1234 radio /data/link)");
  SKIP_WITHOUT_MANY_IDS(system);
  EXPECT_EQ(system.Stat("/data/link", "%a %u:%g"), "777 1234:1001");
  EXPECT_EQ(system.Stat("/data/target", "%a %u:%g"), "600 0:0");
}

TEST_F(FileCommand, SymlinkMakesALink) {
  EXPECT_EQ(After("symlink /data/a /data/link").Check("readlink /data/link"), "/data/a");
}

TEST_F(FileCommand, RmRemovesAFile) {
  EXPECT_FALSE(After("write /data/a x\n rm /data/a").Exists("/data/a"));
}

TEST_F(FileCommand, RmdirRemovesAFolder) {
  EXPECT_FALSE(After("mkdir /data/a\n rmdir /data/a").Exists("/data/a"));
}

TEST_F(FileCommand, LoadExportsTakesAByteOrderMarkCrlfTabsAndNoLastNewline) {
  BootedSystem& system = After(R"(
    load_exports /system/etc/exports
    exec -- /bin/sh -c "echo $$FIRST $$SECOND > /data/exported")",
                               {{"system/etc/exports",
                                 "\xef\xbb\xbf"
                                 "export FIRST a:b\r\n\r\nexport\tSECOND 2"}});
  EXPECT_EQ(system.Read("/data/exported"), "a:b 2\n");
}

TEST_F(FileCommand, ReadaheadReadsAWholeFolder) {
  constexpr int kSize = 32 << 20;
  BootedSystem& system =
      After("readahead /system --fully", {{"system/big/folder/file", std::string(kSize, 'x')}});
  system.Eventually("subcontextd to have read the file", [&] {
    const std::string io = system.ProcessOf(model::Daemon::kSubcontextd).Read("io");
    return io.starts_with("rchar: ") && std::stoll(io.substr(7)) >= kSize;
  });
}

struct RefusedCommand {
  const char* name;
  const char* command;
  const char* cause;
};
class FileCommandRefuses : public testing::TestWithParam<RefusedCommand> {};

TEST_P(FileCommandRefuses, WithLineAndCauseAndChangesNothing) {
  BootedSystem system(Cat(R"(on init
    write /data/secret kept
    symlink /data/secret /data/link
    write /data/loose "export A b"
    chmod 0664 /data/loose
    )",
                          GetParam().command, "\n"));
  EXPECT_EQ(system.Read("/data/secret"), "kept");
  EXPECT_EQ(system.Stat("/data/secret", "%a"), "600");
  EXPECT_FALSE(system.Exists("/data/stolen"));
  EXPECT_THAT(system.ShutDown().err, ContainsRegex(Cat("init.rc:6:[^\n]*", GetParam().cause)));
}

constexpr RefusedCommand kRefusedCommands[] = {
    {"WriteThroughALink", "write /data/link lost", "/data/link is a symbolic link"},
    {"ChmodThroughALink", "chmod 0666 /data/link", "is a symbolic link"},
    {"CopyFromALink", "copy /data/link /data/stolen", "is a symbolic link"},
    {"MkdirOverALink", "mkdir /data/link", "is a symbolic link"},
    {"MkdirOverAFile", "mkdir /data/secret", "is not a folder"},
    {"CopyOfWhatOthersCanRewrite", "copy /data/loose /data/secret",
     "writable by its group or by others \\(mode 0664\\)"},
    {"CopyOfNothing", "copy /data/nothing /data/secret", "/data/nothing: No such file"},
    {"ExportsThatOthersCanRewrite", "load_exports /data/loose", "writable by its group"},
    {"ExportsOfAnotherForm", "load_exports /data/secret",
     "/data/secret:1: expected 'export NAME VALUE'"},
    {"WaitForWhatNeverComes", "wait /data/never 0.01", "did not appear within 0.01 s"},
};
INSTANTIATE_TEST_SUITE_P(, FileCommandRefuses, testing::ValuesIn(kRefusedCommands), RowName());

TEST_F(FileCommand, WriteBelowAMissingFolderIsNotWorthAMessage) {
  EXPECT_FALSE(After("write /data/no/such/folder x").Exists("/data/no"));
}

TEST_F(FileCommand, WaitHoldsTheQueueUntilTheFileAppears) {
  BootedSystem& system = After(R"(
    exec_background -- /bin/sh -c "echo late > /data/next; mv /data/next /data/late"
    wait /data/late 60
    copy /data/late /data/after)");
  EXPECT_EQ(system.Read("/data/after"), "late\n");
}

}  // namespace
}  // namespace splinit::test
