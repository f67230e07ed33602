// Trees, host processes and runs of `splinit boot`, for tests of the command line. To drive a
// system step by step, use booted_system.h.
//
//   const Tree tree("on init\n  setprop a.b 1\n");
//   const Result result = tree.Boot("getprop a.b");
//   EXPECT_EQ(result.out, "1\n") << result;
//
// A script runs in BusyBox's shell, as root, once the boot is done. It waits for events with these,
// each of which ends the script with status 99 if nothing happens for a minute:
//
//   wait_prop NAME VALUE       the property has the value; "*" is any that is not empty
//   wait_file PATH [TEXT]      the file exists, and holds the text
//   wait_log SERVICE TEXT      the service has written the text
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>
#include <sys/types.h>

#include <chrono>
#include <functional>
#include <ostream>
#include <string>
#include <vector>

#include "lib/os/unique_fd.h"

namespace splinit::test {

using Words = std::vector<std::string>;

struct Result {
  int status = -1;  // 128 + the signal, for a process that was killed.
  std::string out;
  std::string err;  // For a boot: the logs, /dev/kmsg and /dev/console too.
};
std::ostream& operator<<(std::ostream& stream, const Result& result);

// A process on the host, with its output captured. It is killed if it outlives this object.
class Process {
 public:
  explicit Process(const Words& argv);
  Process(const Process&) = delete;
  ~Process();

  // Wait until standard output or error holds `text`. False if the process ends first.
  bool WaitForOut(const std::string& text);
  bool WaitForErr(const std::string& text);
  using Deadline = std::chrono::steady_clock::time_point;
  // Gathers output until `holds`, or until `other` is readable. False if neither comes in time.
  bool ReadUntil(const std::function<bool()>& holds, Deadline deadline, int other = -1);
  const Result& so_far() const { return result_; }
  bool is_silent_for_good() const { return !out_.valid() && !err_.valid(); }
  void Write(const std::string& input);
  // The same, for a process that may have ended.
  bool Offer(const std::string& input);
  void Signal(int signal) const;
  // Closes its input and waits for its end.
  Result Finish();
  pid_t pid() const { return pid_; }

 private:
  bool ReadMore();

  pid_t pid_ = -1;
  os::UniqueFd in_, out_, err_;
  Result result_;
};

Result Execute(const Words& argv);
Result Shell(const std::string& script);
Result Splinit(const Words& arguments);
// What `jq -r FILTER` prints.
std::string Jq(const std::string& json, const std::string& filter);
std::string ShellQuoted(const std::string& word);

struct File {
  std::string path;  // Below the root of the tree, such as "vendor/etc/init/a.rc".
  std::string content;
  mode_t mode = 0;  // 0 gives 0755 to what starts with "#!" or is an ELF file, and else 0644.
};

// A temporary folder, removed with all that it holds.
class Folder {
 public:
  Folder();
  Folder(const Folder&) = delete;
  ~Folder();

  const std::string& path() const { return path_; }
  std::string operator/(const std::string& name) const { return path_ + "/" + name; }
  void Add(const File& file) const;
  // Empty if there is no such file.
  std::string Read(const std::string& name) const;

 private:
  std::string path_;
};

class Tree : public Folder {
 public:
  // `init_rc` becomes system/etc/init/hw/init.rc, unless it is empty.
  explicit Tree(const std::string& init_rc, const std::vector<File>& files = {});

  Result Boot(const std::string& script, const Words& options = {}) const;
};

// splinit boot TREE OPTIONS -- sh -c SCRIPT, with `--timeout 60` unless the options have one. An
// empty script leaves the command out.
Words BootCommand(const std::string& tree, const std::string& script, const Words& options = {});
Result Boot(const std::string& tree, const std::string& script, const Words& options = {});

std::string SourcePath(const std::string& relative);
std::string BuildPath(const std::string& relative);
// The file `built` of the build folder, for the place `path` in a tree.
File BuiltProgram(const std::string& path, const std::string& built);
// Empty where the corpus of real Android files is absent.
std::string CorpusPath(const std::string& name);

}  // namespace splinit::test

#define SKIP_WITHOUT_CORPUS() \
  if (::splinit::test::CorpusPath("").empty()) GTEST_SKIP() << "../shared/corpus is absent"
