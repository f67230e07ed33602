// Runs on the device under either init, and prints a line for each set and each restart, in
// nanoseconds. The services of the class "bench" are ../service.c.

#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

enum { kSets = 301, kServices = 15 };
static const char kFifo[] = "/dev/stamps";

struct Stamp {
  int64_t time;
  int64_t pid;
};

static int64_t Now(void) {
  struct timespec now;
  clock_gettime(CLOCK_BOOTTIME, &now);
  return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

static char* AppendField(char* end, const char* text) {
  const uint32_t size = strlen(text);
  memcpy(end, &size, sizeof size);
  return stpcpy(end + sizeof size, text);
}

// As bionic does it.
static void Set(const char* name, const char* value) {
  const struct sockaddr_un address = {AF_UNIX, "/dev/socket/property_service"};
  const uint32_t command = 0x20001;
  char request[128];
  memcpy(request, &command, sizeof command);
  const char* end = AppendField(AppendField(request + sizeof command, name), value);
  const int fd = socket(AF_UNIX, SOCK_STREAM, 0);
  int32_t result = -1;
  if (connect(fd, (const struct sockaddr*)&address, sizeof address) != 0 ||
      write(fd, request, end - request) != end - request ||
      read(fd, &result, sizeof result) != sizeof result || result != 0) {
    errx(1, "cannot set %s: result %d", name, result);
  }
  close(fd);
}

static struct Stamp NextStamp(int fifo) {
  struct Stamp stamp;
  if (read(fifo, &stamp, sizeof stamp) != sizeof stamp) err(1, "no stamp");
  return stamp;
}

int main(void) {
  int64_t times[kSets];
  for (int i = 0; i < kSets; ++i) {
    const int64_t start = Now();
    Set("debug.bench.value", i % 2 == 0 ? "even" : "odd");
    times[i] = Now() - start;
  }
  for (int i = 0; i < kSets; ++i) printf("figure set %lld\n", (long long)times[i]);

  const int fifo = mkfifo(kFifo, 0666) == 0 ? open(kFifo, O_RDWR) : -1;
  if (fifo < 0) err(1, "%s", kFifo);
  Set("debug.bench.go", "1");
  pid_t pids[kServices];
  for (int i = 0; i < kServices; ++i) pids[i] = (pid_t)NextStamp(fifo).pid;
  // A younger service is restarted only after five seconds.
  sleep(6);
  for (int i = 0; i < kServices; ++i) {
    usleep(300 * 1000);
    const int64_t start = Now();
    kill(pids[i], SIGKILL);
    times[i] = NextStamp(fifo).time - start;
  }
  for (int i = 0; i < kServices; ++i) printf("figure restart %lld\n", (long long)times[i]);
  return 0;
}
