// The trivial service: says that it runs, by writing a Stamp to a file or FIFO, and sleeps.

#include <fcntl.h>
#include <stdint.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

int main(int argc, char** argv) {
  struct timespec now;
  clock_gettime(CLOCK_BOOTTIME, &now);
  const int64_t stamp[2] = {now.tv_sec * 1000000000L + now.tv_nsec, getpid()};
  const int fd = argc < 2 ? -1 : open(argv[1], O_WRONLY | O_APPEND | O_CREAT, 0666);
  if (write(fd, stamp, sizeof stamp) != sizeof stamp) return 1;
  // As the interpreter of a run script, it has that script as a second argument.
  if (argc == 2 || strcmp(argv[2], "once") != 0) pause();
  return 0;
}
