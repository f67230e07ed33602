#include "lib/rc/parser.h"

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <linux/capability.h>
#include <sys/mount.h>
#include <sys/resource.h>

#include <csignal>

#include "lib/rc/arguments.h"
#include "lib/rc/keywords.h"

namespace splinit::rc {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

model::Scripts ParseText(std::string_view text) {
  const os::UserDatabase users;
  Parser parser([](std::string_view name) { return name == "keys" ? "115,114" : ""; }, &users);
  parser.Parse(text, "/a.rc", false);
  return parser.Take();
}

Arguments WordsOf(std::string_view line) {
  text::Statement statement;
  text::Tokenizer(line).Next(statement);
  return statement.words;
}

TEST(Parser, ReadsActions) {
  const model::Scripts scripts = ParseText(
      "on boot && property:a=1=2 && \\\n property:b=\"\"\n"
      "  write /x ${y}\n"
      "on empty\n"
      "  on property:c=*\n"
      "parse_apex_configs\n");
  EXPECT_THAT(scripts.findings, IsEmpty());
  EXPECT_THAT(
      scripts.actions,
      ElementsAre(
          model::Action{
              {"/a.rc", 1}, "boot", {{"a", "1=2"}, {"b", ""}}, {{3, {"write", "/x", "${y}"}}}},
          model::Action{{"/a.rc", 5}, "", {{"c", "*"}}, {{6, {"perform_apex_config"}}}}));
}

TEST(Parser, ReadsEveryOption) {
  const model::Scripts scripts = ParseText(R"(service s /bin/s -x ${y}
    capabilities NET_ADMIN SYS_NICE
    class old
    class a b a
    console ttyS0
    critical window=${unset:-10} target=recovery
    disabled
    enter_namespace net /run/netns/n
    file /dev/kmsg w
    gentle_kill
    group system log
    group radio inet
    interface a.b@1.0::I default
    ioprio be 4
    keycodes ${keys}
    memcg.limit_in_bytes 8589934592
    memcg.limit_percent 20
    memcg.limit_property a.limit
    memcg.soft_limit_in_bytes 0x100
    memcg.swappiness 0
    namespace pid
    notify
    onrestart restart other
    oom_score_adjust -600
    override
    priority -20
    reboot_on_failure reboot,failed
    restart_period 0
    rlimit RLIMIT_NOFILE 1024 unlimited
    seclabel u:r:s:s0
    setenv A "b c"
    shared_kallsyms
    shutdown critical
    sigstop
    socket s seqpacket+passcred+listen 660 system log u:object_r:s:s0
    task_profiles A
    task_profiles B
    timeout_period 7
    updatable
    user nobody
    writepid /a /b
service t /bin/t
    capabilities
    critical window=off
    oneshot
    stdio_to_kmsg
)");
  EXPECT_THAT(scripts.findings, IsEmpty());
  const model::ProcessSpec process{.args = {"/bin/s", "-x", "${y}"},
                                   .user = "nobody",
                                   .groups = {"radio", "log", "inet"},
                                   .capabilities = {{CAP_NET_ADMIN, CAP_SYS_NICE}},
                                   .seclabel = "u:r:s:s0",
                                   .environment = {{"A", "b c"}},
                                   .rlimits = {{RLIMIT_NOFILE, 1024, RLIM64_INFINITY}},
                                   .sockets = {{"s", model::SocketType::kSeqpacket, true, true,
                                                0660, "system", "log", "u:object_r:s:s0"}},
                                   .files = {{"/dev/kmsg", false, true}},
                                   .console = "ttyS0",
                                   .priority = -20,
                                   .io_class = 2,
                                   .io_priority = 4,
                                   .oom_score_adjust = -600,
                                   .memcg = {8589934592, 20, "a.limit", 256, 0},
                                   .new_pid_namespace = true,
                                   .new_mount_namespace = true,
                                   .net_namespace = "/run/netns/n",
                                   .task_profiles = {"A", "B"},
                                   .writepid = {"/a", "/b"},
                                   .sigstop = true,
                                   .shared_kallsyms = true};
  const model::ServiceSpec first{.name = "s",
                                 .where = {"/a.rc", 1},
                                 .process = process,
                                 .classes = {"a", "b"},
                                 .interfaces = {"a.b@1.0::I/default"},
                                 .keycodes = {114, 115},
                                 .onrestart = {{23, {"restart", "other"}}},
                                 .critical = model::Critical{10, "recovery"},
                                 .reboot_on_failure = "reboot,failed",
                                 .restart_period_seconds = 0,
                                 .timeout_seconds = 7,
                                 .disabled = true,
                                 .overrides = true,
                                 .updatable = true,
                                 .gentle_kill = true,
                                 .shutdown_critical = true,
                                 .notify = true};
  const model::ServiceSpec second{.name = "t",
                                  .where = {"/a.rc", 42},
                                  .process = {.args = {"/bin/t"},
                                              .capabilities = std::vector<uint8_t>(),
                                              .stdio_to_kmsg = true},
                                  .classes = {"default"},
                                  .oneshot = true};
  EXPECT_THAT(scripts.services, ElementsAre(first, second));
}

TEST(Parser, ReportsABadLineAndReadsOn) {
  struct Case {
    std::string text;  // Its last line is the bad one.
    std::string code;
    std::string message;
  };
  const std::string action = "on init\n";
  const std::string service = "service s /s\n";
  const Case cases[] = {
      {"start x", "outside-section", "before any section"},
      {"import /x\nstart x", "outside-section", "follows an import"},
      {"import a b", "argument-count", "import PATH"},
      {"on", "bad-trigger", "at least 1 argument"},
      {"on a b", "bad-trigger", "only '&&'"},
      {"on a && b", "bad-trigger", "at most one event"},
      {"on property:a", "bad-trigger", "has no '='"},
      {"on property:a=1 && property:a=2", "bad-trigger", "twice"},
      {"on propery:a=1", "bad-event-name", "property:NAME=VALUE"},
      {"service s", "argument-count", "NAME PROGRAM"},
      {"service a/b /s", "bad-service-name", "'a/b'"},
      {"service .. /s", "bad-service-name", "'..'"},
      {action + "wirte /a b", "unknown-command", "did you mean 'write'?"},
      {action + "write /a b c", "argument-count", "takes 2 arguments, not 3"},
      {action + "write\u00a0/a b", "unknown-command", "no-break space"},
      {action + "write /a “b c”", "argument-count", "curly quote"},
      {action + "write /a “b”", "lookalike-character", "curly quote"},
      {action + "write /a \"b", "syntax", "unclosed quote"},
      {action + "echo 1 > /a", "shell-syntax", "write PATH TEXT"},
      {action + "/bin/true", "shell-syntax", "exec --"},
      {action + "start a && start b", "shell-syntax", "'&&'"},
      {action + "oneshot", "wrong-section", "action of line 1"},
      {service + "start x", "wrong-section", "is a command"},
      {service + "onehsot", "unknown-option", "did you mean 'oneshot'?"},
      {service + "onrestart bogus", "unknown-command", "'bogus'"},
      {service + "priority 20", "bad-argument", "from -20 to 19"},
      {service + "socket s steam 660", "bad-argument", "stream, dgram or seqpacket"},
      {service + "socket ../s stream 660", "bad-argument", "below /dev/socket"},
      {service + "file /a/../b r", "bad-argument", "'..'"},
      {service + "file ${unset} r", "unset-property", "'unset'"},
      {service + "keycodes 1 1", "bad-argument", "twice"},
      {service + "console\nstdio_to_kmsg", "bad-argument", "keep one"},
      {service + "capabilities CAP_NET_RAW", "bad-argument", "did you mean 'NET_RAW'?"},
      {service + "user sytem", "unknown-user", "did you mean 'system'?"},
  };
  for (const auto& [text, code, message] : cases) {
    SCOPED_TRACE(text);
    const model::Scripts scripts = ParseText(text + "\non later\n  setprop a \"b\"\n");
    ASSERT_EQ(scripts.findings.size(), 1);
    EXPECT_EQ(scripts.findings[0].where.line, std::ranges::count(text, '\n') + 1);
    EXPECT_EQ(scripts.findings[0].code, code);
    EXPECT_THAT(scripts.findings[0].message, HasSubstr(message));
    EXPECT_EQ(scripts.actions.back().event, "later");
  }
}

TEST(Parser, KeepsTheLinesOfABadSectionOutOfTheOneBefore) {
  for (const char* header : {"service b", "service b \"/b", "servcie b /b", "service\u00a0b /b"}) {
    const model::Scripts scripts =
        ParseText(Cat("service a /a\n  user nobody\n", header, "\n  user root\n"));
    ASSERT_EQ(scripts.services.size(), 1) << header;
    EXPECT_EQ(scripts.services[0].process.user, "nobody") << header;
    EXPECT_EQ(scripts.findings.size(), 1) << header;
  }
}

TEST(Parser, NeverFallsBackToRoot) {
  for (const char* line :
       {"user", "user a b", "user \"\"", "user \"nobody", "user\u00a0nobody", "usr nobody", "group",
        "group log \"\"", "capabilities NET_RAWR", "capabilities 5", "seclabel", "namespace net",
        "enter_namespace pid /x"}) {
    const model::Scripts scripts = ParseText(Cat("service s /s\n", line, "\n"));
    EXPECT_THAT(scripts.services.at(0).process.refusal, HasSubstr("at line 2")) << line;
  }
  // A name may be known by the time of the launch, which fails otherwise.
  EXPECT_EQ(ParseText("service s /s\nuser later\n").services.at(0).process.user, "later");
  EXPECT_EQ(ParseText("service s /s\nbogus\npriority x\n").services.at(0).process.refusal, "");
}

TEST(Parser, LetsAServiceBeRootByOmissionAtAnyApiLevel) {
  Parser parser([](std::string_view) { return "10000000"; }, nullptr);
  parser.Parse("service s /s\n", "/a.rc", false);
  EXPECT_EQ(parser.Take().services.at(0).process.refusal, "");
}

TEST(Parser, WarnsWhenTwoUnclosedQuotesMeet) {
  const auto findings = ParseText("on a\n write /a \"x\n start b\n write /b \"y\n").findings;
  ASSERT_EQ(findings.size(), 1);
  EXPECT_EQ(findings[0].code, "runaway-quote");
}

TEST(Parser, NamesTheQuoteThatMadeALineWrong) {
  const auto findings = ParseText("on a\n write /a \"x\nservice b /b\n # a 5\" screen\n").findings;
  ASSERT_EQ(findings.size(), 2);
  EXPECT_EQ(findings[0].code, "argument-count");
  EXPECT_EQ(findings[1].code, "runaway-quote");
}

TEST(Parser, StopsAtItsLimits) {
  std::string services;
  for (size_t i = 0; i < kMaxServices + 5; ++i) services += "service s /s\n";
  const model::Scripts many = ParseText(services);
  EXPECT_EQ(many.services.size(), kMaxServices);
  ASSERT_EQ(many.findings.size(), 1);
  EXPECT_EQ(many.findings[0].where.line, kMaxServices + 1);

  std::string mistakes;
  for (size_t i = 0; i < 2 * kMaxFindings; ++i) mistakes += "start x\n";
  const model::Scripts noisy = ParseText(mistakes + "service s /s\n");
  EXPECT_EQ(noisy.findings.size(), kMaxFindings + 1);
  EXPECT_EQ(noisy.services.size(), 1);
}

TEST(Arguments, OfExec) {
  EXPECT_EQ(*ParseExec(WordsOf("exec /a b")), (model::ProcessSpec{.args = {"/a", "b"}}));
  EXPECT_EQ(*ParseExec(WordsOf("exec u:r:a:s0 -- /a -- b")),
            (model::ProcessSpec{.args = {"/a", "--", "b"}, .seclabel = "u:r:a:s0"}));
  EXPECT_EQ(*ParseExec(WordsOf("exec_background - system log inet -- /a")),
            (model::ProcessSpec{.args = {"/a"}, .user = "system", .groups = {"log", "inet"}}));
}

TEST(Arguments, OfMkdir) {
  using Encryption = MkdirArguments::Encryption;
  const auto top = *ParseMkdir(WordsOf("mkdir //data//a/"));
  EXPECT_EQ(top.path, "/data/a");
  EXPECT_EQ(top.mode, 0755);
  EXPECT_EQ(top.encryption, Encryption::kRequire);
  EXPECT_EQ(ParseMkdir(WordsOf("mkdir /data/a/b"))->encryption, Encryption::kNone);
  const auto full = *ParseMkdir(WordsOf("mkdir /a 02770 u g key=per_boot_ref encryption=Attempt"));
  EXPECT_EQ(std::tie(full.mode, full.user, full.group, full.encryption, full.per_boot_key),
            std::tuple(02770, "u", "g", Encryption::kAttempt, true));
}

TEST(Arguments, MkdirWithoutAnActionEncryptsAsAndroid10Does) {
  using Encryption = MkdirArguments::Encryption;
  const auto of = [](const char* path) { return *ParseMkdir({"mkdir", path, "0700"}); };
  for (const char* path : {"/data/data", "/data/media", "/data/user_de", "/data/apex"})
    EXPECT_EQ(of(path).encryption, Encryption::kNone) << path;
  EXPECT_EQ(of("/data/media/obb").encryption, Encryption::kAttempt);
  EXPECT_EQ(of("/data/rollback").encryption, Encryption::kDeleteIfNecessary);
  EXPECT_TRUE(of("/data/per_boot").per_boot_key);
  EXPECT_FALSE(of("/data/misc").per_boot_key);
}

TEST(Arguments, OfMounts) {
  const auto mount = *ParseMount(WordsOf("mount ext4 loop@/i /m ro wait stray nosuid a=1,b"));
  EXPECT_EQ(std::tie(mount.source, mount.loop, mount.wait, mount.flags, mount.options),
            std::tuple("/i", true, true, MS_RDONLY | MS_NOSUID, "a=1,b"));
  EXPECT_THAT(mount.ignored, ElementsAre("stray"));
  const auto all = *ParseMountAll(WordsOf("mount_all /fstab /a.rc --early"));
  EXPECT_EQ(std::tie(all.fstab, all.phase), std::tuple("/fstab", MountAllArguments::Phase::kEarly));
  EXPECT_THAT(all.scripts, ElementsAre("/a.rc"));
  EXPECT_EQ(ParseMountAll(WordsOf("mount_all --late"))->fstab, "");
}

TEST(Arguments, MountAllIgnoresWhatFollowsItsFlag) {
  const auto all = *ParseMountAll(WordsOf("mount_all --early /fstab --late"));
  EXPECT_EQ(std::tie(all.fstab, all.phase), std::tuple("", MountAllArguments::Phase::kEarly));
  EXPECT_THAT(all.ignored, ElementsAre("/fstab", "--late"));
}

TEST(Arguments, OfSignals) {
  for (const char* word : {"SIGQUIT", "QUIT", "quit", "3"}) EXPECT_EQ(*ParseSignal(word), SIGQUIT);
  EXPECT_EQ(*ParseSignal("SIGRTMIN+3"), SIGRTMIN + 3);
  for (const char* word : {"", "SIG", "0", "65", "-1", "RTMIN+99", "TREM"})
    EXPECT_FALSE(ParseSignal(word).ok()) << word;
}

TEST(Arguments, OfListen) {
  using enum model::ListenKind;
  EXPECT_EQ(*ParseListen(WordsOf("listen tcp 80")), (model::ListenSpec{kTcp, "", 80}));
  EXPECT_EQ(*ParseListen(WordsOf("listen udp [::1]:53 name=dns")),
            (model::ListenSpec{kUdp, "::1", 53, "dns"}));
  EXPECT_EQ(*ParseListen(WordsOf("listen unix /run/s mode=660 group=g")),
            (model::ListenSpec{kUnix, "/run/s", 0, "", 0660, "", "g"}));
  for (const char* rest : {"tcp 0", "tcp :80", "tcp ::1:80", "tcp localhost:80", "tcp 80 mode=600",
                           "unix s", "unix /s name", "unix /s name=a:b", "sctp 80"}) {
    EXPECT_FALSE(ParseListen(WordsOf(Cat("listen ", rest))).ok()) << rest;
  }
}

TEST(Arguments, OfTheOthers) {
  EXPECT_EQ(ParseWait(WordsOf("wait /a 0.25"))->timeout_nanos, 250'000'000);
  EXPECT_EQ(ParseInsmod(WordsOf("insmod -f /m.ko a=1 b=2"))->options, "a=1 b=2");
  EXPECT_EQ(ParseChown(WordsOf("chown u /a"))->path, "/a");
  EXPECT_EQ(ParseRestart(WordsOf("restart --only-if-running s"))->operand, "s");
  EXPECT_EQ(ParseReadahead(WordsOf("readahead /a --fully"))->operand, "/a");
  EXPECT_TRUE(ParseRestorecon(WordsOf("restorecon_recursive --force /a"))->recursive);
  EXPECT_EQ(ParseRlimit(WordsOf("setrlimit 13 40 -1"))->resource, RLIMIT_NICE);
}

TEST(Arguments, ThatAreWrongAreRefused) {
  const os::UserDatabase users;
  for (const char* line : {"bogus",
                           "chmod 0999 /a",
                           "chmod u+x /a",
                           "chown nosuch /a",
                           "chown \"\" /a",
                           "exec --",
                           "exec - \"\" -- /a",
                           "exec - root nosuch -- /a",
                           "mkdir -p /a",
                           "mkdir /a root root",
                           "mkdir /a 0700 root root key=ref",
                           "mkdir /a 0700 root root encryption=Maybe",
                           "mount_all --soon",
                           "wait /a soon",
                           "wait /a nan",
                           "insmod -f",
                           "restorecon /a --force",
                           "restart s --only-if-running",
                           "setrlimit files 1 1",
                           "setrlimit nofile 2 1",
                           "loglevel 8",
                           "bootchart go",
                           "export A=b c",
                           "sysclktz west",
                           "perform_apex_config --all"}) {
    EXPECT_FALSE(CheckArguments(WordsOf(line), &users).ok()) << line;
  }
}

}  // namespace
}  // namespace splinit::rc
