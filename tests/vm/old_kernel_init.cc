// A ramdisk's first program, which runs /init as if on Linux 4.14.
#include <err.h>
#include <unistd.h>

#include "tests/old_kernel.h"

int main(int /*argc*/, char** argv) {
  if (getpid() != 1) errx(1, "this is for a virtual machine's rdinit=");
  if (!splinit::test::ActAsLinux414()) err(1, "cannot filter system calls");
  char init[] = "/init";
  argv[0] = init;
  execv(init, argv);
  err(1, "cannot run /init");
}
