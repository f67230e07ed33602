// The service and its socket. The test is the event loop, and plays the engine.

#include <poll.h>
#include <sys/resource.h>

#include <future>

#include "lib/os/files.h"
#include "lib/os/sockets.h"
#include "lib/props/client.h"
#include "propertyd/service/service.h"
#include "propertyd/socket/server.h"
#include "tests/unit/propertyd/fixture.h"

namespace splinit::propertyd {
namespace {

using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

std::string Counted(const std::string& text) {
  return Words({static_cast<uint32_t>(text.size())}) + text;
}
std::string SetMessage(const std::string& name, const std::string& value) {
  return Words({0x00020001}) + Counted(name) + Counted(value);
}
std::string SetOnceMessage(uint32_t token, const std::string& name, const std::string& value) {
  return Words({0x53500001, token, 0}) + Counted(name) + Counted(value);
}

bool IsReadable(int fd, int timeout = 0) {
  pollfd watch{fd, POLLIN};
  return poll(&watch, 1, timeout) == 1;
}

class Serving : public testing::Test {
 protected:
  Serving() { Restart(); }

  void Restart(os::Nanos timeout = 3600 * os::kSecond) {
    server_.reset();
    service_.reset();
    database_ = saved_.Open();
    const uid_t me = geteuid();
    service_.emplace(*database_,
                     Access({{"*", false, me}, {"ctl.", false, me}, {"sys.powerctl", false, me}}),
                     saved_.root.path());
    server_.emplace(*service_, listener_.get(), system_listener_.get(), timeout);
  }

  void Settle() {
    while (server_->Turn()) {
    }
  }
  void FinishDiskTask() {
    ASSERT_TRUE(IsReadable(service_->disk_fd(), 60'000));
    service_->CollectFromDisk();
  }
  void LoadPersistent() {
    service_->LoadPersistent([] {});
    FinishDiskTask();
  }

  os::UniqueFd Send(const std::string& bytes, const char* socket = "socket") {
    os::UniqueFd client = *os::ConnectSocket(saved_.root / socket);
    EXPECT_TRUE(os::WriteAll(client.get(), bytes).ok());
    Settle();
    return client;
  }
  // Empty if the connection was closed without one.
  static std::string ReplyTo(const os::UniqueFd& client) {
    char bytes[4096];
    const ssize_t count = recv(client.get(), bytes, sizeof bytes, MSG_DONTWAIT);
    return count < 0 ? "still waiting" : std::string(bytes, count);
  }
  std::string Ask(const std::string& bytes) { return ReplyTo(Send(bytes)); }

  // Acknowledges the changes, as the engine does.
  std::vector<std::string> TakeChanges() {
    std::vector<std::string> changes;
    database_->log().ForEach([&](const ChangeLog::Entry& entry) {
      EXPECT_EQ(entry.sequence, next_sequence_++);
      constexpr const char* kKinds[] = {"", "control ", "refused "};
      changes.push_back(Cat(kKinds[static_cast<int>(entry.kind)], entry.name, "=", entry.value,
                            entry.request != 0 ? Cat(" #", entry.request) : ""));
    });
    service_->Acknowledge(next_sequence_);
    return changes;
  }
  std::string_view Get(const char* name) { return database_->store().Get(name); }

  SavedState saved_{
      .contexts = "number u:r:n exact int\n",
      .defaults = {{"ro.a", {{"0", {"/system/build.prop", 3}}, {"1", {"/vendor/build.prop", 4}}}}}};
  os::UniqueFd listener_ = *os::ListenSocket(saved_.root / "socket", 0600);
  os::UniqueFd system_listener_ = *os::ListenSocket(saved_.root / "system", 0600);
  std::unique_ptr<Database> database_;
  std::optional<Service> service_;
  std::optional<Server> server_;
  uint64_t next_sequence_ = 1;
};

TEST_F(Serving, SpeaksBothOfAndroidsVersions) {
  EXPECT_EQ(Ask(Words({1}) + Padded("one", 32) + Padded("1", 92)), "");
  EXPECT_EQ(Ask(Words({1}) + std::string(32, 'n') + std::string(92, 'v')), "");
  EXPECT_EQ(Ask(SetMessage("two", "")), Words({0}));
  EXPECT_EQ(Ask(SetMessage("sys.powerctl", "reboot")), Words({0}));
  EXPECT_THAT(TakeChanges(), ElementsAre("one=1", std::string(31, 'n') + "=" + std::string(91, 'v'),
                                         "two=", "sys.powerctl=reboot"));
  EXPECT_EQ(Get("one"), "1");
  EXPECT_FALSE(database_->store().Find("sys.powerctl"));
}

TEST_F(Serving, RefusesWithAndroidsCodes) {
  EXPECT_EQ(Ask(SetMessage("ro.a", "2")), Words({0x0b}));
  EXPECT_EQ(Ask(SetMessage("a..b", "2")), Words({0x10}));
  EXPECT_EQ(Ask(SetMessage("a", std::string(92, 'x'))), Words({0x14}));
  EXPECT_EQ(Ask(SetMessage("a", "\xff")), Words({0x14}));
  EXPECT_EQ(Ask(SetMessage("number", "many")), Words({0x14}));
  EXPECT_EQ(Ask(Words({99})), Words({0x1b}));
  EXPECT_EQ(Ask(Words({0x00020001, 0xffffffff})), Words({0x08}));
  for (const auto& [bytes, code] :
       {std::pair(std::string("x"), 0x04U), {Words({0x00020001, 9}), 0x08U}}) {
    const os::UniqueFd client = Send(bytes);
    shutdown(client.get(), SHUT_WR);
    Settle();
    EXPECT_EQ(ReplyTo(client), Words({code}));
  }
  for (const auto& [name, code] : {std::pair("a", 0x18U), {"ctl.stop", 0x20U}}) {
    auto [ours, theirs] = *os::MakeSocketPair(SOCK_STREAM);
    service_->Serve({std::move(theirs), {getpid(), 54321, 54321}}, name, "x");
    EXPECT_EQ(ReplyTo(ours), Words({code}));
  }
  EXPECT_THAT(TakeChanges(), IsEmpty());
}

TEST_F(Serving, TellsOurClientWhyAndWho) {
  EXPECT_EQ(
      Ask(SetOnceMessage(1, "ro.a", "2")),
      Words({0x0b}) + Counted("it is read-only, and was already set by /vendor/build.prop:4"));
  EXPECT_EQ(Ask(Words({0x53500002}) + Counted("ro.a")),
            Words({0}) +
                Counted("set by /vendor/build.prop:4\noverrode [0] from /system/build.prop:3\n"));
  Ask(SetMessage("b", "1"));
  EXPECT_THAT(Ask(Words({0x53500002}) + Counted("b")),
              HasSubstr(Cat("set by pid ", getpid(), " (propertyd_test)")));
}

TEST_F(Serving, TakesARequestByteByByte) {
  const os::UniqueFd client = Send("");
  for (const char byte : SetMessage("slow", "1")) {
    EXPECT_EQ(ReplyTo(client), "still waiting");
    ASSERT_EQ(write(client.get(), &byte, 1), 1);
    Settle();
  }
  EXPECT_EQ(ReplyTo(client), Words({0}));
  EXPECT_EQ(Ask(SetMessage("ro.big", std::string(65535, 'x'))), Words({0}));
  EXPECT_EQ(Get("ro.big").size(), 65535U);
}

TEST_F(Serving, SilentClientsDelayNobodyAndAreBounded) {
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  limit.rlim_cur = limit.rlim_max;
  setrlimit(RLIMIT_NOFILE, &limit);
  const auto still_open = [](const std::vector<os::UniqueFd>& clients) -> size_t {
    return std::ranges::count_if(clients, [](const auto& fd) { return !IsReadable(fd.get()); });
  };
  std::vector<os::UniqueFd> silent(2000);
  for (os::UniqueFd& client : silent) client = Send("");
  EXPECT_EQ(still_open(silent), Server::kMaxSlowClients);

  std::vector<os::UniqueFd> wordy(100);
  for (os::UniqueFd& client : wordy)
    client = Send(Words({0x00020001, 65535}) + std::string(60000, 'x'));
  EXPECT_EQ(still_open(wordy), Server::kMaxSlowClientBytes / 60000);
  EXPECT_EQ(Ask(SetMessage("a", "1")), Words({0}));
}

TEST_F(Serving, ASilentClientRunsOutOfTime) {
  Restart(os::kMillisecond);
  const os::UniqueFd client = Send("");
  while (!IsReadable(client.get())) {
    ASSERT_TRUE(IsReadable(server_->fd(), 60'000));
    Settle();
  }
  EXPECT_EQ(ReplyTo(client), Words({0x04}));
}

TEST_F(Serving, SettersWaitWhileTheEngineLagsAndNothingIsDropped) {
  std::vector<std::string> expected;
  for (uint64_t id = 1; id <= 5000; ++id) {
    service_->SetForEngine({id, "n", Cat(id)});
    expected.push_back(Cat("n=", id, " #", id));
  }
  EXPECT_TRUE(service_->is_backed_up());
  const os::UniqueFd client = Send(SetMessage("late", "1"));
  EXPECT_EQ(ReplyTo(client), "still waiting");
  expected.emplace_back("late=1");

  std::vector<std::string> seen;
  while (!database_->log().empty()) {
    std::ranges::move(TakeChanges(), std::back_inserter(seen));
    Settle();
  }
  EXPECT_EQ(seen, expected);
  EXPECT_EQ(ReplyTo(client), Words({0}));
}

TEST_F(Serving, APauseSparesTheSystemSocket) {
  server_->Pause(true);
  const os::UniqueFd client = Send(SetMessage("a", "1"));
  EXPECT_EQ(ReplyTo(Send(SetMessage("b", "1"), "system")), Words({0}));
  EXPECT_EQ(ReplyTo(client), "still waiting");
  server_->Pause(false);
  Settle();
  EXPECT_EQ(ReplyTo(client), Words({0}));
}

TEST_F(Serving, AnswersEachRequestOfTheEngineOnceAcrossRestarts) {
  for (int life = 0; life < 2; ++life) {
    for (int repeat = 0; repeat < 2; ++repeat) {
      service_->SetForEngine({1, "ro.b", "1", {"/init.rc", 9}});
      service_->SetForEngine({2, "ro.b", "2"});
      service_->SetForEngine({3});
    }
    Restart();
  }
  EXPECT_THAT(
      TakeChanges(),
      ElementsAre("ro.b=1 #1", "refused ro.b=it is read-only, and was already set by /init.rc:9 #2",
                  testing::MatchesRegex("refused =.* #3")));
}

TEST_F(Serving, AControlMessageWaitsForTheEngineAlsoAcrossRestarts) {
  const os::UniqueFd plain = Send(SetMessage("ctl.start", "a"));
  Send(SetOnceMessage(7, "ctl.start", "b"));
  Send(SetOnceMessage(8, "ctl.stop", "c"));
  EXPECT_EQ(ReplyTo(plain), "still waiting");
  service_->ControlDone(1, "no such service");
  EXPECT_EQ(ReplyTo(plain), Words({0x20}));

  Restart();
  const os::UniqueFd early = Send(SetOnceMessage(7, "ctl.start", "b"));
  EXPECT_EQ(ReplyTo(early), "still waiting");
  service_->ControlDone(2, "");
  service_->ControlDone(3, "it failed");
  EXPECT_EQ(ReplyTo(early), Words({0, 0}));
  Restart();
  EXPECT_EQ(Ask(SetOnceMessage(8, "ctl.stop", "c")), Words({0x20}) + Counted("it failed"));
  EXPECT_THAT(TakeChanges(),
              ElementsAre("control ctl.start=a", "control ctl.start=b", "control ctl.stop=c"));
}

constexpr char kRelabel[] = "selinux.restorecon_recursive";

TEST_F(Serving, APathToRelabelShowsOnlyWhenTheEngineIsDoneAlsoAcrossRestarts) {
  EXPECT_EQ(Ask(SetMessage(kRelabel, "")), Words({0}));
  EXPECT_EQ(Ask(SetMessage(kRelabel, "/data/a")), Words({0}));
  EXPECT_EQ(Ask(SetMessage(kRelabel, "/data/b")), Words({0}));
  EXPECT_THAT(TakeChanges(),
              ElementsAre(Cat(kRelabel, "="), "control ctl.restorecon_recursive=/data/a",
                          "control ctl.restorecon_recursive=/data/b"));
  Restart();
  EXPECT_EQ(Get(kRelabel), "");
  for (int repeat = 0; repeat < 2; ++repeat) service_->ControlDone(2, "it failed");
  EXPECT_THAT(TakeChanges(), ElementsAre(Cat(kRelabel, "=/data/a")));

  // This time propertyd dies while the value waits for room in the log.
  while (!service_->is_backed_up()) service_->SetOwn("filler", "1", "test");
  service_->ControlDone(3, "");
  Restart();
  EXPECT_EQ(Get(kRelabel), "/data/a");
  TakeChanges();
  EXPECT_THAT(TakeChanges(), ElementsAre(Cat(kRelabel, "=/data/b")));
  Restart();
  EXPECT_THAT(TakeChanges(), IsEmpty());
}

TEST_F(Serving, RelabellingIsForClientsWithWholePathsAndIsBounded) {
  EXPECT_EQ(Ask(SetMessage(kRelabel, "--force")), Words({0x14}));
  EXPECT_EQ(Ask(SetMessage("ctl.restorecon_recursive", "/data")), Words({0x20}));
  service_->SetForEngine({1, kRelabel, "/data"});
  EXPECT_THAT(TakeChanges(), ElementsAre(HasSubstr("a script has the command")));
  for (size_t i = 0; i < Relabels::kCapacity; ++i) {
    EXPECT_EQ(Ask(SetMessage(kRelabel, "/data")), Words({0}));
  }
  EXPECT_EQ(Ask(SetMessage(kRelabel, "/data")), Words({0x24}));
  service_->ControlDone(2, "");
  EXPECT_EQ(Ask(SetMessage(kRelabel, "/data")), Words({0}));
}

TEST_F(Serving, OurClientRetriesAndItsSetHappensOnce) {
  for (const bool committed : {false, true}) {
    const std::string name = Cat("ro.retried", committed);
    const std::string path = saved_.root / "socket";
    auto result =
        std::async(std::launch::async, [&] { return props::Set(name, "1", path.c_str()); });
    {
      // A propertyd that dies before its reply.
      ASSERT_TRUE(IsReadable(listener_.get(), 60'000));
      const os::UniqueFd connection(accept(listener_.get(), nullptr, nullptr));
      ASSERT_TRUE(IsReadable(connection.get(), 60'000));
      const uint64_t token = ParseRequest(ReplyTo(connection)).token;
      database_->pending_replies().Add(database_->log().next_sequence(), getpid(), token, true);
      ASSERT_TRUE(database_->store().Reserve(name, "1", Quota::kInit).ok());
      if (committed) database_->Commit({.name = name, .value = "1"});
    }
    Restart();
    while (result.wait_for(std::chrono::seconds(0)) != std::future_status::ready) {
      if (IsReadable(server_->fd(), 10)) Settle();
    }
    EXPECT_TRUE(result.get().ok());
    EXPECT_THAT(TakeChanges(), ElementsAre(name + "=1"));
  }
}

TEST_F(Serving, PersistentSetsShareASyncAndHoldUpNoOthers) {
  LoadPersistent();
  std::vector<os::UniqueFd> clients(20);
  for (size_t i = 0; i < clients.size(); ++i)
    clients[i] = Send(SetMessage(Cat("persist.", i), "1"));
  EXPECT_EQ(Ask(SetMessage("plain", "1")), Words({0}));
  EXPECT_EQ(ReplyTo(clients[0]), "still waiting");
  EXPECT_EQ(Get("persist.0"), "");
  FinishDiskTask();
  FinishDiskTask();
  for (const os::UniqueFd& client : clients) EXPECT_EQ(ReplyTo(client), Words({0}));
  EXPECT_EQ(PersistentFile(saved_.root / "data/property").Load(true).size(), 20U);
}

TEST_F(Serving, APersistentSetThatCannotBeSavedChangesNothing) {
  LoadPersistent();
  TakeChanges();
  saved_.root.Add({"data", "no folder"});
  const os::UniqueFd client = Send(SetMessage("persist.a", "1"));
  service_->SetForEngine({1, "persist.a", "2"});
  FinishDiskTask();
  FinishDiskTask();
  EXPECT_EQ(ReplyTo(client), Words({0x24}));
  EXPECT_THAT(TakeChanges(), ElementsAre(HasSubstr("refused persist.a=not saved: ")));
  EXPECT_FALSE(database_->store().Find("persist.a"));
}

TEST_F(Serving, AFileThatIsDamagedAfterARestartIsRebuiltWithoutTheDefaults) {
  PersistentFile file(saved_.root / "data/property");
  ASSERT_TRUE(file.Save({{"persist.loaded", "1"}}).ok());
  service_->SetForEngine({1, "persist.default", "0"});
  LoadPersistent();
  service_->SetForEngine({2, "persist.before", "2"});
  FinishDiskTask();
  Restart();
  saved_.root.Add({"data/property/persistent_properties", "garbage"});
  service_->SetForEngine({3, "persist.after", "3"});
  FinishDiskTask();
  EXPECT_EQ(file.Load(true),
            (Variables{{"persist.loaded", "1"}, {"persist.before", "2"}, {"persist.after", "3"}}));
}

TEST_F(Serving, LoadingReplacesDefaultsAndFiresOnce) {
  ASSERT_TRUE(PersistentFile(saved_.root / "data/property")
                  .Save({{"persist.a", "saved"}, {"next_boot.sys.powerctl", "reboot"}})
                  .ok());
  service_->SetForEngine({1, "persist.a", "default"});
  LoadPersistent();
  EXPECT_THAT(TakeChanges(), ElementsAre("persist.a=default #1", "persist.a=saved",
                                         "ro.persistent_properties.ready=true"));
  service_->SetForEngine({2, "next_boot.persist.a", "staged"});
  FinishDiskTask();
  Restart();
  LoadPersistent();
  EXPECT_THAT(TakeChanges(), ElementsAre("next_boot.persist.a=staged #2"));
  EXPECT_EQ(Get("persist.a"), "saved");
}

TEST_F(Serving, InitHasRoomWhenScriptsAndClientsHaveNone) {
  const std::string long_value(60'000, 'v');
  uint64_t id = 0;
  for (const std::string& value : {long_value, std::string("v")}) {
    do {
      ++id;
      service_->SetForEngine({id, Cat("ro.filler.", id), value, {"/init.rc", 1}});
    } while (!TakeChanges().at(0).starts_with("refused"));
  }
  EXPECT_EQ(Ask(SetMessage("set.by.a.client", "1")), Words({0x24}));
  service_->SetForEngine({++id, "set.by.another.client", "1", {"the control socket"}});
  EXPECT_EQ(Get("set.by.another.client"), "");
  service_->SetForEngine({++id, "init.svc.zygote", "running"});
  EXPECT_EQ(Get("init.svc.zygote"), "running");
}

}  // namespace
}  // namespace splinit::propertyd
