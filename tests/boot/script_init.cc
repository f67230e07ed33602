// As a tree's /init, runs the shell script /init.sh as PID 1, which prepares what a test needs and
// then execs init.

#include <unistd.h>

#include <cstdio>
#include <vector>

int main(int argc, char** argv) {
  // These words also keep the host tool from taking it for Android's init.
  if (getpid() != 1) return std::fputs("script-init runs only under splinit boot\n", stderr);
  std::vector<const char*> words = {"sh", "-e", "/init.sh"};
  words.insert(words.end(), argv + 1, argv + argc + 1);
  execv("/system/bin/busybox", const_cast<char**>(words.data()));
  std::perror("script-init");
  return 1;
}
