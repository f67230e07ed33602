// A system in the sandbox, which a test drives and asks through the client library.
//
//   BootedSystem system("service db /bin/sleep 1000\n  priority 7\n");
//   system.Start("db");
//   EXPECT_EQ(system.ProcessOf("db").Status("PPid"), "1");
//   system.Stop("db");
//   system.AwaitState("db", "stopped");
//   EXPECT_THAT(system.ShutDown().err, HasSubstr("powering off"));
//
// The constructor returns when the boot is done. A request that is refused, or a wait that a minute
// does not end, fails the test; after such a wait the others return at once. A test that has failed
// prints the system's log. Tests of the command line itself use `Tree::Boot` of harness.h.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "lib/os/status.h"
#include "protocol/client/client.h"
#include "tests/boot/harness.h"

namespace splinit::test {

class BootedSystem;

// Fields of /proc/PID/stat, for `ProcEntry::Stat`.
enum StatField {
  kProcessGroup = 5,
  kSession = 6,
  kTerminal = 7,
  kNice = 19,
  kSchedulerPolicy = 41
};

// What /proc says of a process inside. Lines come without their newline.
class ProcEntry {
 public:
  ProcEntry(BootedSystem& system, int pid) : system_(&system), pid_(pid) {}

  int pid() const { return pid_; }
  std::string Path(const std::string& name) const;
  std::string Read(const std::string& name) const;
  std::string Link(const std::string& name) const;
  // A line of `status`, such as "Uid", with single spaces between its words.
  std::string Status(const std::string& field) const;
  // A field of `stat`, numbered as in proc(5).
  int Stat(int field) const;
  // "SOFT HARD", for a line of `limits` such as "open files".
  std::string Limit(const std::string& name) const;
  std::optional<std::string> Variable(const std::string& name) const;
  Words Arguments() const;
  Words Descriptors() const;

 private:
  BootedSystem* system_;
  int pid_;
};

class BootedSystem {
 public:
  // The script and the files are a `Tree`'s; the options are those of `splinit boot`.
  explicit BootedSystem(const std::string& init_rc, const std::vector<File>& files = {},
                        const Words& options = {});
  explicit BootedSystem(const Folder& tree, const Words& options = {});
  // Makes the tool's command line into another that runs it: as some user, or under a limit.
  using Wrapper = std::function<Words(Words)>;
  struct TreeAt {
    std::string path;
    Wrapper wrapper;
  };
  explicit BootedSystem(const TreeAt& tree, const Words& options = {});
  BootedSystem(const BootedSystem&) = delete;
  ~BootedSystem();

  // For the other calls, and for those that should be refused.
  client::Client& client() { return *client_; }
  // The control socket's path on the host.
  const std::string& socket() const { return socket_; }
  // The log, as far as it has arrived.
  const std::string& log() const { return tool_->so_far().err; }
  // `splinit ARGUMENTS` on the host, aimed at this system; and its command line, for a `Process`.
  Result Tool(const Words& arguments) const { return Execute(ToolCommand(arguments)); }
  Words ToolCommand(Words arguments) const;

  // Services. A state is a value of init.svc.NAME.
  void Start(const std::string& service);
  void Stop(const std::string& service);
  void Restart(const std::string& service);
  model::Status Status();
  model::ServiceStatus Service(const std::string& service);
  std::string State(const std::string& service);
  // What it has written, as far as that is kept.
  std::string Output(const std::string& service);
  // Waits until it runs.
  ProcEntry ProcessOf(const std::string& service);

  // Properties. One that is not set is empty.
  void Set(const std::string& name, const std::string& value);
  std::string Get(const std::string& name);

  // A line for BusyBox's shell, run inside as root and with no input.
  Result Run(const std::string& command);
  // The same, for one that must succeed. Gives its output without the last newline.
  std::string Check(const std::string& command);
  // Starts it in the background, with its output thrown away.
  ProcEntry Spawn(const std::string& command);

  // Files inside. Reading one that is absent fails the test.
  std::string Read(const std::string& path);
  void Write(const std::string& path, const std::string& content);
  bool Exists(const std::string& path);
  Words List(const std::string& folder);
  // As `stat -c FORMAT`, which does not follow a link.
  std::string Stat(const std::string& path, const std::string& format);

  // Processes and daemons.
  std::vector<int> PidsOf(const std::string& program);
  void Signal(int pid, int signal);
  model::DaemonStatus Daemon(model::Daemon daemon);
  // Waits until it runs.
  ProcEntry ProcessOf(model::Daemon daemon);
  // Returns when the process is gone, which may be before its successor serves.
  void Kill(model::Daemon daemon);

  // Each returns at once if its condition holds already, and gives false if it fails the test.
  // The value "*" is any that is not empty.
  bool AwaitProperty(const std::string& name, const std::string& value);
  bool AwaitState(const std::string& service, const std::string& state);
  bool AwaitService(const std::string& service, const std::string& description,
                    const std::function<bool(const model::ServiceStatus&)>& holds);
  bool AwaitOutput(const std::string& service, const std::string& text);
  bool AwaitFile(const std::string& path, const std::string& text = "");
  // The system's log: that of init and its daemons, /dev/kmsg and /dev/console.
  bool AwaitLog(const std::string& text);
  bool AwaitLogMatch(const std::string& regex);
  bool AwaitGone(int pid);
  // For what gives no event, such as a change in /proc: asks again and again.
  bool Eventually(const std::string& description, const std::function<bool()>& holds);

  // Shuts down in order. Gives the tool's exit status, and the whole log in `err`.
  const Result& ShutDown();
  // The same, for a system that ends by itself.
  const Result& AwaitEnd();
  // The same, after a line for the shell that ends the system.
  const Result& EndWith(const std::string& command);
  // Kills the tool, and with it the system.
  void CutPower();
  bool is_over() const { return end_.has_value() || given_up_; }

  // False for a user without subordinate ids, whose sandbox has root alone.
  bool HasManyIds();

 private:
  void Boot(const TreeAt& tree, Words options);
  std::unique_ptr<client::Client> Connect();
  bool Succeeded(const absl::Status& status, const std::string& what);
  bool GiveUp(const std::string& what);
  // Makes a subscription on a connection of its own, and serves it until `done` is set.
  bool Follow(const std::function<absl::Status(client::Client&)>& subscribe, const bool& done,
              const std::function<std::string()>& describe);

  std::optional<Tree> own_tree_;
  Folder host_;
  std::string socket_ = host_ / "socket";
  std::optional<Process> tool_;
  std::unique_ptr<client::Client> client_;
  size_t answered_ = 0;  // How much of the tool's output belongs to earlier commands.
  bool given_up_ = false;
  std::optional<Result> end_;
};

// A fixture whose tests share the system that `Boot` gives, so none may rely on what another does
// to it. A test that fails or shuts it down leaves a new one to the next.
//
//   using Database = SharedSystem<BootADatabase>;
//   TEST_F(Database, Runs) { EXPECT_EQ(system.State("db"), "running"); }
template <std::unique_ptr<BootedSystem> (*Boot)()>
class SharedSystem : public testing::Test {
 public:
  static void TearDownTestSuite() { shared_.reset(); }

 protected:
  void TearDown() override {
    if (HasFailure() || system.is_over()) shared_.reset();
  }

  BootedSystem& system = shared_ ? *shared_ : *(shared_ = Boot());

 private:
  static inline std::unique_ptr<BootedSystem> shared_;
};

// Names the tests of a table after its rows' `name`.
struct RowName {
  std::string operator()(const auto& info) const { return info.param.name; }
};

}  // namespace splinit::test

#define SKIP_WITHOUT_MANY_IDS(system) \
  if (!(system).HasManyIds()) GTEST_SKIP() << "this user has no subordinate ids"
