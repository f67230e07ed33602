#include "tests/bench/contenders.h"

#include <poll.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <cstring>
#include <filesystem>

#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "tests/boot/folders.h"

namespace splinit::bench {
namespace {

std::string OnPath(const std::string& program) {
  const char* path = std::getenv("PATH");
  for (const absl::string_view folder : absl::StrSplit(path == nullptr ? "" : path, ':')) {
    if (std::string found = Cat(folder, "/", program); access(found.c_str(), X_OK) == 0)
      return found;
  }
  return "";
}

std::string ServiceProgram() { return Built("tests/bench/bench-service"); }
std::string StampsOf(const Scratch& scratch) { return scratch.path() + "/stamps"; }

// The linker leaves its output in the page cache in pieces of up to 2 MiB, and the kernel maps such
// a piece whole. A system reads its init from a disk, page by page.
void DropFromPageCache(const std::string& path) {
  const os::UniqueFd file = Must(os::Open(path, O_RDONLY));
  fdatasync(file.get());
  posix_fadvise(file.get(), 0, 0, POSIX_FADV_DONTNEED);
}

Words PrepareSplinit(const Scratch& scratch, int services) {
  DropFromPageCache(Built("tools/multicall/init"));
  scratch.MakeTree("on init\n class_start many\n" + ManyServices(services, "/dev/stamps"));
  return BootWords(scratch.path(), {"--socket", scratch.path() + "/control"});
}

// Memory is measured only after each daemon has done its everyday work.
void PutToUse(const Scratch& scratch) {
  const auto ask = [&](Words words) {
    words.insert(words.begin(), {Built("tools/splinit"), "--socket", scratch.path() + "/control"});
    OutputOf(words);
  };
  for (int round = 0; round < 10; ++round) {
    // `restart` would wait for the restart period, and so end after the measuring has begun.
    ask({"stop", Cat("s", round)});
    ask({"start", Cat("s", round)});
    ask({"setprop", "bench.round", Cat(round)});
  }
  ask({"status"});
}

Words PrepareFloor(const Scratch& scratch, int services) {
  return {Built("tests/bench/bench-probe"), "spawn", Cat(services), ServiceProgram(),
          StampsOf(scratch)};
}

Words PrepareDinit(const Scratch& scratch, int services) {
  std::string boot = "type = internal\n";
  for (int i = 0; i < services; ++i) {
    scratch.Add(Cat("d/s", i),
                Cat("type = process\ncommand = ", ServiceProgram(), " ", StampsOf(scratch), "\n"));
    boot += Cat("waits-for = s", i, "\n");
  }
  scratch.Add("d/boot", boot);
  return {OnPath("dinit"),
          "--user",
          "--container",
          "--quiet",
          "-d",
          scratch.path() + "/d",
          "-p",
          scratch.path() + "/socket",
          "boot"};
}

// The kernel runs the service straight from this line, without a shell.
void AddRunScripts(const Scratch& scratch, int services) {
  for (int i = 0; i < services; ++i) {
    scratch.Add(Cat("d/s", i, "/run"), Cat("#!", ServiceProgram(), " ", StampsOf(scratch), "\n"),
                0755);
  }
}

Words PrepareS6(const Scratch& scratch, int services) {
  AddRunScripts(scratch, services);
  return {OnPath("s6-svscan"), "-c", Cat(services + 10), scratch.path() + "/d"};
}

Words PrepareRunit(const Scratch& scratch, int services) {
  // runsvdir takes no more.
  if (services > 1000) return {};
  AddRunScripts(scratch, services);
  return {OnPath("runsvdir"), scratch.path() + "/d"};
}

Words PrepareSystemd(const Scratch& scratch, int services) {
  std::string target = "[Unit]\nDefaultDependencies=no\n";
  for (int i = 0; i < services; ++i) {
    scratch.Add(Cat("d/s", i, ".service"),
                Cat("[Unit]\nDefaultDependencies=no\n[Service]\nStandardOutput=null\nExecStart=",
                    ServiceProgram(), " ", StampsOf(scratch), "\n"));
    target += Cat("Wants=s", i, ".service\n");
  }
  scratch.Add("d/many.target", target);
  return {
      OnPath("unshare"),
      "-m",
      "--mount-proc",
      "sh",
      "-c",
      Cat("mount -t tmpfs run /run && container=bench SYSTEMD_UNIT_PATH=", scratch.path(),
          "/d exec /lib/systemd/systemd --unit=many.target --log-target=null --show-status=no")};
}

pid_t Launch(const Words& command, bool in_fresh_namespace) {
  struct Child {
    std::vector<char*> argv;
    char stack[65536];
  };
  const auto child = std::make_unique<Child>(Child{Argv(command), {}});
  const auto run = [](void* argument) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    const int null = open("/dev/null", O_RDWR | O_CLOEXEC);
    for (const int fd : {0, 1, 2}) dup2(null, fd);
    char** argv = static_cast<Child*>(argument)->argv.data();
    return execv(argv[0], argv);
  };
  const int namespaces =
      !in_fresh_namespace ? 0 : CLONE_NEWPID | (geteuid() == 0 ? 0 : CLONE_NEWUSER);
  const pid_t pid = clone(run, std::end(child->stack),
                          CLONE_VM | CLONE_VFORK | SIGCHLD | namespaces, child.get());
  Require(pid > 0, "cannot make a PID namespace");
  return pid;
}

std::vector<pid_t> ChildrenOf(pid_t pid) {
  std::vector<pid_t> children;
  const std::string list =
      os::ReadFile(Cat("/proc/", pid, "/task/", pid, "/children")).value_or("");
  for (const absl::string_view child : absl::StrSplit(list, ' ', absl::SkipWhitespace())) {
    children.push_back(std::stoi(std::string(child)));
  }
  return children;
}

double Field(const std::string& file, const std::string& label) {
  const std::string content = os::ReadFile(file).value_or("");
  const size_t found = content.find("\n" + label);
  return found == std::string::npos ? 0 : std::stod(content.substr(found + 1 + label.size()));
}

pid_t FindInit(pid_t pid) {
  if (os::ReadFile(Cat("/proc/", pid, "/comm")).value_or("") == "init\n") return pid;
  for (const pid_t child : ChildrenOf(pid)) {
    if (const pid_t found = FindInit(child)) return found;
  }
  return 0;
}

std::vector<pid_t> SupervisorsFrom(pid_t pid) {
  if (os::ReadLink(Cat("/proc/", pid, "/exe")).value_or("").ends_with("bench-service")) return {};
  std::vector<pid_t> pids = {pid};
  for (const pid_t child : ChildrenOf(pid)) {
    for (const pid_t descendant : SupervisorsFrom(child)) pids.push_back(descendant);
  }
  return pids;
}

double ContextSwitches(const std::vector<pid_t>& pids) {
  double total = 0;
  for (const pid_t pid : pids) {
    for (const std::string& task : Must(os::ListDirectory(Cat("/proc/", pid, "/task")))) {
      total += Field(Cat("/proc/", pid, "/task/", task, "/status"), "voluntary_ctxt_switches:");
    }
  }
  return total;
}

double MemoryOf(const std::vector<pid_t>& pids, const std::string& label) {
  double total = 0;
  for (const pid_t pid : pids) total += Field(Cat("/proc/", pid, "/smaps_rollup"), label);
  return total;
}

double Milliseconds(os::Nanos time) { return static_cast<double>(time) / os::kMillisecond; }

}  // namespace

Scratch::Scratch() { Require(mkdtemp(path_.data()) != nullptr, "cannot make a scratch folder"); }

Scratch::~Scratch() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

void Scratch::Add(const std::string& name, const std::string& content, mode_t mode) const {
  Must(os::MakeDirectories(os::Dirname(Cat(path_, "/", name))));
  Must(os::WriteFile(Cat(path_, "/", name), content, mode));
}

void Scratch::MakeTree(const std::string& init_rc) const {
  chmod(path_.c_str(), 0755);
  Add("system/etc/init/hw/init.rc", init_rc);
  for (const char* program : {"bench-service", "bench-probe"}) {
    Add(Cat("system/bin/", program), Must(os::ReadFile(Built(Cat("tests/bench/", program)))), 0755);
  }
}

std::string Built(const std::string& relative) { return Cat(SPLINIT_BUILD_DIR "/", relative); }

Words BootWords(const std::string& tree, const Words& words) {
  Words command = {Built("tools/splinit"), "boot", tree};
  command.insert(command.end(), words.begin(), words.end());
  return command;
}

std::string OutputOf(const Words& words, int worst_status) {
  const Scratch scratch;
  const std::string out = scratch.path() + "/out";
  const std::string err = scratch.path() + "/err";
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, 0, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&actions, 1, out.c_str(), O_WRONLY | O_CREAT, 0600);
  posix_spawn_file_actions_addopen(&actions, 2, err.c_str(), O_WRONLY | O_CREAT, 0600);
  int status = 0;
  waitpid(Spawn(words, &actions), &status, 0);
  posix_spawn_file_actions_destroy(&actions);
  Require(WIFEXITED(status) && WEXITSTATUS(status) <= worst_status, Must(os::ReadFile(err)));
  return Must(os::ReadFile(out));
}

std::string ManyServices(int count, const std::string& stamps) {
  std::string script;
  for (int i = 0; i < count; ++i) {
    script += Cat("service s", i, " /system/bin/bench-service ", stamps, "\n class many\n");
  }
  return script;
}

std::vector<Contender> Contenders() {
  rlimit files{};
  getrlimit(RLIMIT_NOFILE, &files);
  files.rlim_cur = files.rlim_max;
  setrlimit(RLIMIT_NOFILE, &files);
  std::vector<Contender> contenders = {{"splinit", PrepareSplinit, true},
                                       {"spawn loop", PrepareFloor, false}};
  if (!OnPath("dinit").empty()) contenders.push_back({"dinit", PrepareDinit, true});
  if (!OnPath("s6-svscan").empty()) contenders.push_back({"s6", PrepareS6, true});
  if (!OnPath("runsvdir").empty()) contenders.push_back({"runit", PrepareRunit, false});
  return contenders;
}

Contender Systemd() {
  Require(Must(os::ReadFile("/proc/cmdline")).find("splinit.control_port=") != std::string::npos,
          "systemd is measured only in the virtual machine of tests/bench/systemd/run");
  return {"systemd", PrepareSystemd, false};
}

Lifetime Live(const Contender& contender, const Words& command, const Scratch& scratch,
              int services, os::Nanos rest) {
  const bool is_splinit = contender.name == "splinit";
  std::string stamps = StampsOf(scratch);
  unlink(stamps.c_str());
  const os::Nanos launched_at = os::Now();
  const pid_t launched = Launch(command, !is_splinit);
  pid_t pid1 = is_splinit ? 0 : launched;
  // The services record the time themselves, so a slow poll costs no accuracy and little CPU.
  for (struct stat info{}; static_cast<size_t>(info.st_size) < services * sizeof(Stamp);
       stat(stamps.c_str(), &info)) {
    usleep(20'000);
    Require(os::Now() - launched_at < 60 * os::kSecond,
            contender.name + " did not start its services");
    if (pid1 == 0) pid1 = FindInit(launched);
    if (is_splinit) stamps = Cat("/proc/", pid1, "/root/dev/stamps");
  }
  const std::string bytes = Must(os::ReadFile(stamps));
  os::Nanos last_start = 0;
  for (size_t at = 0; at < bytes.size(); at += sizeof(Stamp)) {
    Stamp stamp{};
    std::memcpy(&stamp, bytes.data() + at, sizeof stamp);
    last_start = std::max(last_start, stamp.time);
  }

  if (is_splinit) PutToUse(scratch);
  usleep(250'000);
  Lifetime life{.start_ms = Milliseconds(last_start - launched_at)};
  const std::vector<pid_t> supervisors = SupervisorsFrom(pid1);
  life.pid1_kib = MemoryOf({pid1}, "Pss:");
  life.total_kib = MemoryOf(supervisors, "Pss:");
  life.data_kib = life.total_kib - MemoryOf(supervisors, "Pss_File:");
  const double switches = ContextSwitches(supervisors);
  usleep(rest / 1000);
  life.wakeups = ContextSwitches(supervisors) - switches;

  const os::UniqueFd process(static_cast<int>(syscall(SYS_pidfd_open, pid1, 0)));
  const os::Nanos stopped_at = os::Now();
  kill(pid1, contender.shuts_down ? SIGTERM : SIGKILL);
  pollfd end{process.get(), POLLIN, 0};
  Require(poll(&end, 1, 60'000) == 1, contender.name + " did not end");
  life.shutdown_ms = Milliseconds(os::Now() - stopped_at);
  waitpid(launched, nullptr, 0);
  return life;
}

}  // namespace splinit::bench
