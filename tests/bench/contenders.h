// The supervisors that are compared, each as PID 1 of fresh namespaces with N trivial services.
#pragma once

#include <csignal>
#include <functional>

#include "tests/bench/measuring.h"

namespace splinit::bench {

// A folder in memory, removed with all that it holds.
class Scratch {
 public:
  Scratch();
  Scratch(const Scratch&) = delete;
  ~Scratch();

  const std::string& path() const { return path_; }
  void Add(const std::string& name, const std::string& content, mode_t mode = 0644) const;
  // Makes it a tree with this first script and the benchmark's programs.
  void MakeTree(const std::string& init_rc) const;

 private:
  std::string path_ = "/dev/shm/splinit-bench-XXXXXX";
};

std::string Built(const std::string& relative);
// `splinit boot TREE WORDS...`.
Words BootWords(const std::string& tree, const Words& words);
// Standard output; a worse exit status ends the benchmark.
std::string OutputOf(const Words& words, int worst_status = 0);
// Services s0, s1... in the class "many".
std::string ManyServices(int count, const std::string& stamps);

struct Contender {
  std::string name;
  // Writes its configuration, and returns its command line.
  std::function<Words(const Scratch&, int services)> prepare;
  // Whether SIGTERM makes it stop its services and wait for them.
  bool shuts_down;
};

// splinit first, then the floor, then the peers that are installed.
std::vector<Contender> Contenders();
// Ends the program anywhere but in a virtual machine.
Contender Systemd();

struct Lifetime {
  double start_ms;
  double shutdown_ms;
  // Without the services.
  double pid1_kib;
  double total_kib;
  double data_kib;
  double wakeups;
};

// `rest` is how long to watch it for wake-ups.
Lifetime Live(const Contender& contender, const Words& command, const Scratch& scratch,
              int services, os::Nanos rest);

}  // namespace splinit::bench
