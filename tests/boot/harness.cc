#include "tests/boot/harness.h"

#include <poll.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

#include <algorithm>
#include <csignal>

#include "absl/strings/str_replace.h"
#include "lib/os/c_strings.h"
#include "lib/os/files.h"
#include "tests/boot/folders.h"

namespace splinit::test {
namespace {

// Only a hung test is silent for this long.
constexpr std::chrono::minutes kSilenceLimit{5};

constexpr char kScriptHelpers[] =
    R"(wait_prop() { splinit wait --timeout 60 -- "$1=$2" || exit 99; }; )"
    R"(wait_file() { splinit wait --timeout 60 --file "$1" --text "$2" || exit 99; }; )"
    R"(wait_log() { splinit wait --timeout 60 --log "$1" --text "$2" || exit 99; }; )";

// Gives the parent's end; the child's end is stored in `child`.
os::UniqueFd MakePipe(bool child_reads, os::UniqueFd& child) {
  int ends[2] = {-1, -1};
  EXPECT_EQ(pipe2(ends, O_CLOEXEC), 0);
  child.Reset(ends[child_reads ? 0 : 1]);
  return os::UniqueFd(ends[child_reads ? 1 : 0]);
}

}  // namespace

std::ostream& operator<<(std::ostream& stream, const Result& result) {
  return stream << "\nstatus " << result.status << "\n--- standard output\n"
                << result.out << "--- standard error\n"
                << result.err;
}

Process::Process(const Words& argv) {
  signal(SIGPIPE, SIG_IGN);
  os::UniqueFd child[3];
  in_ = MakePipe(true, child[0]);
  out_ = MakePipe(false, child[1]);
  err_ = MakePipe(false, child[2]);
  const std::vector<char*> pointers = os::CStrings(argv);
  pid_ = fork();
  if (pid_ != 0) return;
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  signal(SIGPIPE, SIG_DFL);
  for (int fd = 0; fd < 3; ++fd) dup2(child[fd].get(), fd);
  execvp(pointers[0], pointers.data());
  perror(pointers[0]);
  _exit(127);
}

Process::~Process() {
  if (pid_ <= 0) return;
  Signal(SIGKILL);
  waitpid(pid_, nullptr, 0);
}

bool Process::ReadUntil(const std::function<bool()>& holds, Deadline deadline, int other) {
  while (!holds()) {
    if (is_silent_for_good() && other < 0) return false;
    const auto left =
        std::chrono::ceil<std::chrono::milliseconds>(deadline - std::chrono::steady_clock::now());
    pollfd streams[] = {{.fd = out_.get(), .events = POLLIN},
                        {.fd = err_.get(), .events = POLLIN},
                        {.fd = other, .events = POLLIN}};
    if (left.count() <= 0 ||
        TEMP_FAILURE_RETRY(poll(streams, 3, static_cast<int>(left.count()))) <= 0) {
      return false;
    }
    for (const int index : {0, 1}) {
      if (streams[index].revents == 0) continue;
      char buffer[16384];
      const ssize_t count = read(streams[index].fd, buffer, sizeof buffer);
      if (count > 0) {
        (index == 0 ? result_.out : result_.err).append(buffer, count);
      } else {
        (index == 0 ? out_ : err_).Reset();
      }
    }
    if (streams[2].revents != 0) return true;
  }
  return true;
}

bool Process::ReadMore() {
  const auto size = [this] { return result_.out.size() + result_.err.size(); };
  const size_t before = size();
  if (ReadUntil([&] { return size() > before; },
                std::chrono::steady_clock::now() + kSilenceLimit)) {
    return true;
  }
  if (!is_silent_for_good()) {
    ADD_FAILURE() << "the process hangs" << result_;
    Signal(SIGKILL);
  }
  return false;
}

bool Process::WaitForOut(const std::string& text) {
  while (result_.out.find(text) == std::string::npos) {
    if (!ReadMore()) return false;
  }
  return true;
}

bool Process::WaitForErr(const std::string& text) {
  while (result_.err.find(text) == std::string::npos) {
    if (!ReadMore()) return false;
  }
  return true;
}

bool Process::Offer(const std::string& input) { return os::WriteAll(in_.get(), input).ok(); }

void Process::Write(const std::string& input) { EXPECT_TRUE(Offer(input)); }

void Process::Signal(int signal) const {
  if (pid_ > 0) kill(pid_, signal);
}

Result Process::Finish() {
  in_.Reset();
  while (ReadMore()) {
  }
  int status = 0;
  if (pid_ > 0 && waitpid(std::exchange(pid_, -1), &status, 0) > 0) {
    result_.status = WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status);
  }
  // Recovery would hide a daemon's crash from every other expectation.
  for (const char* death : {"SIGSEGV", "SIGABRT", "SIGBUS", "SIGILL", "SIGFPE"}) {
    EXPECT_EQ(result_.err.find(Cat(death, "; restarting it")), std::string::npos) << result_;
  }
  EXPECT_EQ(result_.err.find("exited with status 1; restarting it"), std::string::npos) << result_;
  return result_;
}

Result Execute(const Words& argv) { return Process(argv).Finish(); }

Result Shell(const std::string& script) { return Execute({"sh", "-c", script}); }

Result Splinit(const Words& arguments) {
  Words argv = arguments;
  argv.insert(argv.begin(), BuildPath("tools/splinit"));
  return Execute(argv);
}

std::string Jq(const std::string& json, const std::string& filter) {
  const Folder folder;
  folder.Add({"input", json});
  const Result result = Execute({"jq", "-r", filter, folder / "input"});
  EXPECT_EQ(result.status, 0) << json << result;
  return result.out;
}

std::string ShellQuoted(const std::string& word) {
  return Cat("'", absl::StrReplaceAll(word, {{"'", R"('\'')"}}), "'");
}

Folder::Folder() : path_(testing::TempDir() + "splinit-test-XXXXXX") {
  if (mkdtemp(path_.data()) == nullptr) std::abort();
}

Folder::~Folder() {
  if (Execute({"rm", "-rf", "--one-file-system", path_}).status == 0) return;
  // An ordinary user's `--data` holds files of their subordinate ids.
  Execute({"unshare", "--map-root-user", "--map-auto", "rm", "-rf", "--one-file-system", path_});
}

void Folder::Add(const File& file) const {
  const std::string path = *this / file.path;
  const bool is_program = file.content.starts_with("#!") || file.content.starts_with("\177ELF");
  EXPECT_EQ(os::MakeDirectories(os::Dirname(path)), absl::OkStatus());
  EXPECT_EQ(os::WriteFile(path, file.content), absl::OkStatus());
  EXPECT_EQ(chmod(path.c_str(), file.mode != 0 ? file.mode : is_program ? 0755 : 0644), 0);
}

std::string Folder::Read(const std::string& name) const {
  return os::ReadFile(*this / name).value_or("");
}

Tree::Tree(const std::string& init_rc, const std::vector<File>& files) {
  if (!init_rc.empty()) Add({"system/etc/init/hw/init.rc", init_rc});
  for (const File& file : files) Add(file);
}

Result Tree::Boot(const std::string& script, const Words& options) const {
  return test::Boot(path(), script, options);
}

Words BootCommand(const std::string& tree, const std::string& script, const Words& options) {
  Words argv = {BuildPath("tools/splinit"), "boot", tree};
  argv.insert(argv.end(), options.begin(), options.end());
  if (std::ranges::count(options, "--timeout") == 0) argv.insert(argv.end(), {"--timeout", "60"});
  if (!script.empty()) argv.insert(argv.end(), {"--", "sh", "-c", kScriptHelpers + script});
  return argv;
}

Result Boot(const std::string& tree, const std::string& script, const Words& options) {
  return Execute(BootCommand(tree, script, options));
}

std::string SourcePath(const std::string& relative) { return SPLINIT_SOURCE_DIR "/" + relative; }

std::string BuildPath(const std::string& relative) { return SPLINIT_BUILD_DIR "/" + relative; }

File BuiltProgram(const std::string& path, const std::string& built) {
  const auto content = os::ReadFile(BuildPath(built), size_t{1} << 30);
  EXPECT_EQ(content.status(), absl::OkStatus());
  return {path, content.value_or("")};
}

std::string CorpusPath(const std::string& name) {
  const std::string path = SourcePath("../shared/corpus/" + name);
  return os::Exists(path) ? path : "";
}

}  // namespace splinit::test
