// Runs on the device under either init, and prints a line for each round of sets and each restart.
// The services of the class "bench" are ../service.c.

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

enum { kRounds = 11, kSets = 200, kServices = 15 };
static const struct sockaddr_un kInit = {AF_UNIX, "/dev/socket/property_service"};
static const struct sockaddr_un kFloor = {AF_UNIX, "/dev/floor"};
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
static void Set(const struct sockaddr_un* address, const char* name, const char* value) {
  const uint32_t command = 0x20001;
  char request[128];
  memcpy(request, &command, sizeof command);
  const char* end = AppendField(AppendField(request + sizeof command, name), value);
  const int fd = socket(AF_UNIX, SOCK_STREAM, 0);
  int32_t result = -1;
  if (connect(fd, (const struct sockaddr*)address, sizeof *address) != 0 ||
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

// A server that only answers.
static pid_t StartFloor(void) {
  const int listener = socket(AF_UNIX, SOCK_STREAM, 0);
  if (bind(listener, (const struct sockaddr*)&kFloor, sizeof kFloor) != 0 ||
      listen(listener, 8) != 0)
    err(1, "%s", kFloor.sun_path);
  const pid_t server = fork();
  if (server < 0) err(1, "fork");
  while (server == 0) {
    const int client = accept(listener, NULL, NULL);
    char request[128];
    const int32_t success = 0;
    if (read(client, request, sizeof request) <= 0 || write(client, &success, sizeof success) <= 0)
      _exit(1);
    close(client);
  }
  return server;
}

// All of them together, since an init may do some work once for many sets.
static double TimeSets(const struct sockaddr_un* address) {
  const int64_t start = Now();
  for (int i = 0; i < kSets; ++i) Set(address, "debug.bench.value", i % 2 == 0 ? "even" : "odd");
  return (double)(Now() - start);
}

// The emulator's speed can halve from one second to the next, so each round is a percentage of the
// floor just before and after it.
static void MeasureSets(void) {
  const pid_t floor = StartFloor();
  double percentages[kRounds];
  double before = TimeSets(&kFloor);
  for (int round = 0; round < kRounds; ++round) {
    const double sets = TimeSets(&kInit);
    const double after = TimeSets(&kFloor);
    percentages[round] = 100 * sets / ((before + after) / 2);
    before = after;
  }
  kill(floor, SIGKILL);
  for (int round = 0; round < kRounds; ++round) printf("figure set %.0f\n", percentages[round]);
}

int main(void) {
  MeasureSets();

  const int fifo = mkfifo(kFifo, 0666) == 0 ? open(kFifo, O_RDWR) : -1;
  if (fifo < 0) err(1, "%s", kFifo);
  Set(&kInit, "debug.bench.go", "1");
  pid_t pids[kServices];
  for (int i = 0; i < kServices; ++i) pids[i] = (pid_t)NextStamp(fifo).pid;
  // A younger service is restarted only after five seconds.
  sleep(6);
  int64_t times[kServices];
  for (int i = 0; i < kServices; ++i) {
    usleep(300 * 1000);
    const int64_t start = Now();
    kill(pids[i], SIGKILL);
    times[i] = NextStamp(fifo).time - start;
  }
  for (int i = 0; i < kServices; ++i) printf("figure restart %lld\n", (long long)times[i]);
  return 0;
}
