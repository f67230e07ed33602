#include "tests/boot/booted_system.h"

#include <sys/stat.h>

#include <chrono>
#include <csignal>
#include <iostream>

#include "absl/strings/numbers.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"

namespace splinit::test {
namespace {

constexpr int kPatienceSeconds = 60;
// Beyond any `--timeout`, with which the tool says what a boot waits for.
constexpr std::chrono::minutes kLongestBoot{5};
constexpr int kAskAgainMilliseconds = 2;

// The boot's command is a shell that reads its input. This is the first that it reads. An answer is
// the command's output, a mark, its errors, a mark, its status and the end mark.
constexpr char kRunner[] = R"sh(
run() {
  { errors=$( (eval "$1") 2>&1 >&3 3>&- </dev/null; status=$?; echo .; exit $status); } 3>&1
  printf '<splinit-test>%s<splinit-test>%d</splinit-test>' "${errors%.}" $?
}
)sh";
constexpr char kMark[] = "<splinit-test>";
constexpr char kEndMark[] = "</splinit-test>";

Process::Deadline FromNow(std::chrono::milliseconds time = std::chrono::seconds(kPatienceSeconds)) {
  return std::chrono::steady_clock::now() + time;
}

Words SplitAt(const std::string& text, const std::string& separators) {
  return absl::StrSplit(text, absl::ByAnyChar(separators), absl::SkipEmpty());
}

int ToNumber(const std::string& text) {
  int number = 0;
  EXPECT_TRUE(absl::SimpleAtoi(text, &number)) << "'" << text << "' is no number";
  return number;
}

std::string WithoutLastNewline(std::string text) {
  if (text.ends_with('\n')) text.pop_back();
  return text;
}

// The words that follow `start` on its line.
Words WordsAfter(const std::string& text, const std::string& start) {
  for (const std::string& line : SplitAt(text, "\n")) {
    if (line.starts_with(start)) return SplitAt(line.substr(start.size()), " \t");
  }
  ADD_FAILURE() << "no line starts with '" << start << "' in\n" << text;
  return {};
}

}  // namespace

std::string ProcEntry::Path(const std::string& name) const {
  return Cat("/proc/", pid_, "/", name);
}

std::string ProcEntry::Read(const std::string& name) const {
  return WithoutLastNewline(system_->Read(Path(name)));
}

std::string ProcEntry::Link(const std::string& name) const {
  return system_->Check("readlink " + Path(name));
}

std::string ProcEntry::Status(const std::string& field) const {
  return absl::StrJoin(WordsAfter(Read("status"), field + ":"), " ");
}

int ProcEntry::Stat(int field) const {
  // The second field is the name, which may hold anything.
  const std::string line = Read("stat");
  const Words fields = SplitAt(line.substr(line.rfind(')') + 1), " ");
  return ToNumber(field >= 3 && field - 3 < std::ssize(fields) ? fields[field - 3] : "");
}

std::string ProcEntry::Limit(const std::string& name) const {
  const Words words = WordsAfter(Read("limits"), "Max " + name);
  return words.size() < 2 ? "" : Cat(words[0], " ", words[1]);
}

std::optional<std::string> ProcEntry::Variable(const std::string& name) const {
  for (const std::string& entry : SplitAt(system_->Read(Path("environ")), {'\0'})) {
    if (entry.starts_with(name + "=")) return entry.substr(name.size() + 1);
  }
  return std::nullopt;
}

Words ProcEntry::Arguments() const { return SplitAt(system_->Read(Path("cmdline")), {'\0'}); }

Words ProcEntry::Descriptors() const { return system_->List(Path("fd")); }

BootedSystem::BootedSystem(const std::string& init_rc, const std::vector<File>& files,
                           const Words& options) {
  Boot({.path = own_tree_.emplace(init_rc, files).path()}, options);
}

BootedSystem::BootedSystem(const Folder& tree, const Words& options) {
  Boot({.path = tree.path()}, options);
}

BootedSystem::BootedSystem(const TreeAt& tree, const Words& options) { Boot(tree, options); }

void BootedSystem::Boot(const TreeAt& tree, Words options) {
  options.insert(options.end(), {"--socket", socket_});
  Words command = BootCommand(tree.path, "", options);
  command.insert(command.end(), {"--", "sh"});
  if (tree.wrapper) {
    // Another user may make the socket.
    EXPECT_EQ(chmod(host_.path().c_str(), 01777), 0);
    command = tree.wrapper(std::move(command));
  }
  tool_.emplace(command);
  client_ = Connect();
  tool_->Offer(kRunner);
  Run("true");
}

BootedSystem::~BootedSystem() {
  ShutDown();
  if (testing::Test::HasFailure()) {
    std::cout << "--- the system's log; it ended with status " << end_->status << "\n" << end_->err;
  }
}

std::unique_ptr<client::Client> BootedSystem::Connect() {
  return std::make_unique<client::Client>(client::SocketConnector(socket_), [this](int fd) {
    return !given_up_ && tool_->ReadUntil([] { return false; }, FromNow(), fd)
               ? absl::OkStatus()
               : absl::DeadlineExceededError("no answer");
  });
}

Words BootedSystem::ToolCommand(Words arguments) const {
  arguments.insert(arguments.begin(), {BuildPath("tools/splinit"), "--socket", socket_});
  return arguments;
}

bool BootedSystem::Succeeded(const absl::Status& status, const std::string& what) {
  if (absl::IsDeadlineExceeded(status)) return GiveUp("the answer to " + what);
  if (!status.ok()) ADD_FAILURE() << what << ": " << status.message();
  return status.ok();
}

bool BootedSystem::GiveUp(const std::string& what) {
  if (!std::exchange(given_up_, true)) ADD_FAILURE() << "waited in vain for " << what;
  return false;
}

void BootedSystem::Start(const std::string& service) {
  Succeeded(client_->Request("start", service), "start " + service);
}

void BootedSystem::Stop(const std::string& service) {
  Succeeded(client_->Request("stop", service), "stop " + service);
}

void BootedSystem::Restart(const std::string& service) {
  Succeeded(client_->Request("restart", service), "restart " + service);
}

model::Status BootedSystem::Status() {
  auto status = client_->GetStatus();
  return Succeeded(status.status(), "status") ? *std::move(status) : model::Status{};
}

model::ServiceStatus BootedSystem::Service(const std::string& service) {
  for (model::ServiceStatus& status : Status().services) {
    if (status.name == service) return std::move(status);
  }
  ADD_FAILURE() << "there is no service '" << service << "'";
  return {};
}

std::string BootedSystem::State(const std::string& service) { return Get("init.svc." + service); }

std::string BootedSystem::Output(const std::string& service) {
  const auto chunks = client_->GetLog(service);
  std::string output;
  if (!Succeeded(chunks.status(), "log " + service)) return output;
  for (const model::LogChunk& chunk : *chunks) output += chunk.bytes;
  return output;
}

ProcEntry BootedSystem::ProcessOf(const std::string& service) {
  AwaitState(service, "running");
  return {*this, Service(service).pid};
}

void BootedSystem::Set(const std::string& name, const std::string& value) {
  Succeeded(client_->SetProperty(name, value), Cat("setprop ", name, " ", value));
}

std::string BootedSystem::Get(const std::string& name) {
  const auto found = client_->GetProperties(name);
  return Succeeded(found.status(), "getprop " + name) && !found->empty() ? found->at(0).value : "";
}

Result BootedSystem::Run(const std::string& command) {
  const std::string& output = tool_->so_far().out;
  const auto answered = [&] { return output.size() > answered_ && output.ends_with(kEndMark); };
  if (given_up_ || !tool_->Offer(Cat("run ", ShellQuoted(command), "\n")) ||
      !tool_->ReadUntil(answered, answered_ == 0 ? FromNow(kLongestBoot) : FromNow())) {
    GiveUp(answered_ == 0 ? "the boot" : Cat("the end of `", command, "`"));
    return {};
  }
  const Words parts = absl::StrSplit(output.substr(std::exchange(answered_, output.size())), kMark);
  return {.status = std::stoi(parts.at(2)), .out = parts[0], .err = parts[1]};
}

std::string BootedSystem::Check(const std::string& command) {
  const Result result = Run(command);
  if (result.status != 0 && !given_up_) ADD_FAILURE() << "`" << command << "` failed" << result;
  return WithoutLastNewline(result.out);
}

ProcEntry BootedSystem::Spawn(const std::string& command) {
  return {*this,
          ToNumber(Check(Cat("sh -c ", ShellQuoted(command), " >/dev/null 2>&1 & echo $!")))};
}

std::string BootedSystem::Read(const std::string& path) {
  return Check(Cat("cat ", ShellQuoted(path), " && echo"));
}

void BootedSystem::Write(const std::string& path, const std::string& content) {
  Check(Cat("printf %s ", ShellQuoted(content), " >", ShellQuoted(path)));
}

bool BootedSystem::Exists(const std::string& path) {
  return Run(Cat("test -e ", ShellQuoted(path), " -o -L ", ShellQuoted(path))).status == 0;
}

Words BootedSystem::List(const std::string& folder) {
  return SplitAt(Check("ls -A1 " + ShellQuoted(folder + "/")), "\n");
}

std::string BootedSystem::Stat(const std::string& path, const std::string& format) {
  return Check(Cat("stat -c ", ShellQuoted(format), " ", ShellQuoted(path)));
}

std::vector<int> BootedSystem::PidsOf(const std::string& program) {
  std::vector<int> pids;
  for (const std::string& word : SplitAt(Run("pidof " + program).out, " \n")) {
    pids.push_back(ToNumber(word));
  }
  return pids;
}

void BootedSystem::Signal(int pid, int signal) {
  // A lookup that failed gives 0, which is every process of the group.
  ASSERT_GT(pid, 0);
  Check(Cat("kill -", signal, " ", pid));
}

model::DaemonStatus BootedSystem::Daemon(model::Daemon daemon) {
  for (model::DaemonStatus& status : Status().daemons) {
    if (status.daemon == daemon) return std::move(status);
  }
  ADD_FAILURE() << "there is no daemon " << static_cast<int>(daemon);
  return {};
}

ProcEntry BootedSystem::ProcessOf(model::Daemon daemon) {
  model::DaemonStatus status;
  Eventually("a daemon to run", [&] {
    status = Daemon(daemon);
    return status.state == model::DaemonState::kRunning && Exists(Cat("/proc/", status.pid));
  });
  return {*this, status.pid};
}

void BootedSystem::Kill(model::Daemon daemon) {
  const int pid = ProcessOf(daemon).pid();
  Signal(pid, SIGKILL);
  AwaitGone(pid);
}

bool BootedSystem::Follow(const std::function<absl::Status(client::Client&)>& subscribe,
                          const bool& done, const std::function<std::string()>& describe) {
  const Process::Deadline deadline = FromNow();
  const auto follower = Connect();
  absl::Status status = subscribe(*follower);
  while (status.ok() && !done) {
    if (!tool_->ReadUntil([] { return false; }, deadline, follower->fd()) ||
        FromNow({}) > deadline) {
      break;
    }
    status = follower->Dispatch();
  }
  return done || GiveUp(status.ok() ? describe() : Cat(describe(), ": ", status.message()));
}

bool BootedSystem::AwaitProperty(const std::string& name, const std::string& value) {
  bool done = false;
  std::string seen;
  const auto note = [&](const model::Notice& notice) {
    const auto* property = std::get_if<model::Variable>(&notice.payload);
    if (property == nullptr || property->name != name) return;
    seen = property->value;
    done |= value == "*" ? !seen.empty() : seen == value;
  };
  return Follow(
      [&](client::Client& follower) {
        RETURN_IF_ERROR(follower.Watch({.properties = {name}}, note));
        // One that was never set gives no notice.
        done |= value.empty() && Get(name).empty();
        return absl::OkStatus();
      },
      done, [&] { return Cat(name, "=", value, "; it is '", seen, "'"); });
}

bool BootedSystem::AwaitState(const std::string& service, const std::string& state) {
  return AwaitProperty("init.svc." + service, state);
}

bool BootedSystem::AwaitService(const std::string& service, const std::string& description,
                                const std::function<bool(const model::ServiceStatus&)>& holds) {
  bool done = false;
  const auto note = [&](const model::Notice& notice) {
    const auto* status = std::get_if<model::ServiceStatus>(&notice.payload);
    done |= status != nullptr && status->name == service && holds(*status);
  };
  return Follow(
      [&](client::Client& follower) {
        RETURN_IF_ERROR(follower.Watch({.services = true}, note));
        done |= holds(Service(service));
        return absl::OkStatus();
      },
      done, [&] { return Cat("service '", service, "': ", description); });
}

bool BootedSystem::AwaitOutput(const std::string& service, const std::string& text) {
  bool done = false;
  std::string tail;
  const auto note = [&](const model::LogChunk& chunk) {
    if (chunk.service != service) return;
    tail += chunk.bytes;
    done |= tail.find(text) != std::string::npos;
    tail.erase(0, tail.size() - std::min(tail.size(), text.size()));
  };
  // All of them, because the service may not be defined yet.
  return Follow([&](client::Client& follower) { return follower.FollowLog("", note); }, done,
                [&] { return Cat("'", text, "' from service '", service, "'"); });
}

bool BootedSystem::AwaitFile(const std::string& path, const std::string& text) {
  return Run(Cat("splinit wait --file ", ShellQuoted(path), " --text ", ShellQuoted(text)))
                 .status == 0 ||
         GiveUp(Cat("'", text, "' in ", path));
}

bool BootedSystem::AwaitLog(const std::string& text) {
  const auto logged = [&] { return log().find(text) != std::string::npos; };
  return (!given_up_ && tool_->ReadUntil(logged, FromNow())) ||
         GiveUp(Cat("'", text, "' in the log"));
}

bool BootedSystem::AwaitLogMatch(const std::string& regex) {
  const auto logged = [&] { return testing::Value(log(), testing::ContainsRegex(regex)); };
  return (!given_up_ && tool_->ReadUntil(logged, FromNow())) ||
         GiveUp(Cat("a match of '", regex, "' in the log"));
}

bool BootedSystem::AwaitGone(int pid) {
  return Eventually(Cat("process ", pid, " to go"), [&] { return !Exists(Cat("/proc/", pid)); });
}

bool BootedSystem::Eventually(const std::string& description, const std::function<bool()>& holds) {
  const Process::Deadline deadline = FromNow();
  while (!given_up_ && FromNow({}) < deadline) {
    if (holds()) return true;
    tool_->ReadUntil([] { return false; },
                     FromNow(std::chrono::milliseconds(kAskAgainMilliseconds)));
  }
  return GiveUp(description);
}

const Result& BootedSystem::ShutDown() {
  if (end_) return *end_;
  client_ = Connect();
  // The shell ends with its input, unless it is held by a command.
  if (given_up_) tool_->Signal(SIGTERM);
  return end_.emplace(tool_->Finish());
}

const Result& BootedSystem::AwaitEnd() {
  if (!end_ && !tool_->ReadUntil([this] { return tool_->is_silent_for_good(); }, FromNow())) {
    GiveUp("the end of the system");
  }
  return ShutDown();
}

const Result& BootedSystem::EndWith(const std::string& command) {
  tool_->Offer(command + "\n");
  return AwaitEnd();
}

void BootedSystem::CutPower() {
  tool_->Signal(SIGKILL);
  AwaitEnd();
}

bool BootedSystem::HasManyIds() {
  return Check("awk '{ ids += $3 } END { print ids }' /proc/self/uid_map") != "1";
}

}  // namespace splinit::test
