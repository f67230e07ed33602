// What sets the tests' second build apart, besides its code: each of its programs says that it
// runs, and a file in /data/faults gives one a fault.
//
//   /data/faults/exit-NAME    it exits at once
//   /data/faults/abort-NAME   it aborts a moment after its start
//   /data/faults/hold-NAME    it waits for as long as the file is there
//
// NAME is a daemon, or a stage such as resume_upgrade.

#include <sys/time.h>
#include <unistd.h>

#include <csignal>
#include <cstdio>

#include "lib/os/files.h"

// NOLINTBEGIN(bugprone-reserved-identifier, readability-identifier-naming): the linker's names.
extern "C" int __real_main(int argc, char** argv);

extern "C" int __wrap_main(int argc, char** argv) {
  namespace os = splinit::os;
  char** words = argc > 2 && std::string_view(argv[1]) == "--as" ? argv + 2 : argv;
  std::string name = os::Basename(words[0]);
  if (name == "init" && words[1] != nullptr) name = words[1];
  if (getpid() == 1 || getppid() == 1) std::fprintf(stderr, "other build: %s\n", name.c_str());

  if (os::Exists("/data/faults/exit-" + name)) return 7;
  while (os::Exists("/data/faults/hold-" + name)) usleep(2000);
  if (os::Exists("/data/faults/abort-" + name)) {
    signal(SIGALRM, [](int) { raise(SIGABRT); });
    const itimerval soon{.it_value = {.tv_usec = 300'000}};
    setitimer(ITIMER_REAL, &soon, nullptr);
  }
  return __real_main(argc, argv);
}
// NOLINTEND(bugprone-reserved-identifier, readability-identifier-naming)
