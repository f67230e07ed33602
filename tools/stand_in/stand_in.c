// Plays a program that cannot run: stays alive as a daemon, or exits at once.
//
// A line that was changed to call it by its own name begins with --stay or --exit. Otherwise it has
// taken the program's name, and looks its arguments up. Each --set=NAME=VALUE after --stay or
// --exit sets a property, by the protocol of Android's init.
//
// The list that `splinit boot --stand-ins` lays beside it has a record for each part: '+' to stay
// or '-' to exit, joined to the service's name; the arguments; then a lone newline. Each field ends
// in NUL, and an argument that holds '$' matches anything.

#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <unistd.h>

static const char* NextField(const char* field) { return field + strlen(field) + 1; }

// Services with the same command line are told apart by their output, a FIFO that has their name.
static bool IsService(const char* name) {
  char path[PATH_MAX] = {0};
  if (readlink("/proc/self/fd/1", path, sizeof path - 1) < 0) return false;
  const char* slash = strrchr(path, '/');
  return slash != NULL && strcmp(slash + 1, name) == 0;
}

static bool ShouldStay(char** argv) {
  struct stat info;
  const int fd = open("/system/etc/stand-ins", O_RDONLY);
  if (fd < 0 || fstat(fd, &info) != 0) return false;
  const char* field = mmap(NULL, info.st_size, PROT_READ, MAP_PRIVATE, fd, 0);
  close(fd);
  if (field == MAP_FAILED) return false;

  bool may_stay = false;
  bool may_exit = false;
  bool is_staying_service = false;
  for (const char* end = field + info.st_size; field < end; field = NextField(field)) {
    const char* head = field;
    char** argument = argv;
    bool matches = true;
    for (field = NextField(field); field < end && strcmp(field, "\n") != 0;
         field = NextField(field)) {
      matches = matches && *argument != NULL &&
                (strcmp(field, *argument) == 0 || strchr(field, '$') != NULL);
      if (matches) ++argument;
    }
    if (!matches || *argument != NULL) continue;
    // The records that exit come first.
    may_exit = may_exit || *head == '-';
    may_stay = may_stay || *head == '+';
    if (may_exit && *head == '+' && IsService(head + 1)) is_staying_service = true;
  }
  return may_exit ? is_staying_service : may_stay;
}

static void AnnounceReadiness(void) {
  const char* path = getenv("NOTIFY_SOCKET");
  struct sockaddr_un address = {.sun_family = AF_UNIX};
  if (path == NULL || strlen(path) >= sizeof address.sun_path) return;
  memcpy(address.sun_path, path, strlen(path) + 1);
  const int fd = socket(AF_UNIX, SOCK_DGRAM, 0);
  sendto(fd, "READY=1", strlen("READY=1"), 0, (struct sockaddr*)&address, sizeof address);
  close(fd);
}

static void SetProperty(char* assignment) {
  char* value = strchr(assignment, '=');
  if (value == NULL) return;
  uint32_t head[] = {0x00020001, value++ - assignment};
  uint32_t value_size = strlen(value);
  const struct iovec pieces[] = {{head, sizeof head},
                                 {assignment, head[1]},
                                 {&value_size, sizeof value_size},
                                 {value, value_size}};
  const struct sockaddr_un address = {AF_UNIX, "/dev/socket/property_service"};
  const int fd = socket(AF_UNIX, SOCK_STREAM, 0);
  uint32_t refusal = 0;
  if (connect(fd, (const struct sockaddr*)&address, sizeof address) != 0 ||
      writev(fd, pieces, 4) < 0 || read(fd, &refusal, sizeof refusal) <= 0 || refusal != 0) {
    fprintf(stderr, "the stand-in cannot set %s\n", assignment);
  }
  close(fd);
}

int main(int argc, char** argv) {
  if (argc < 1) return 0;
  const char* slash = strrchr(argv[0], '/');
  const bool has_own_name = strcmp(slash != NULL ? slash + 1 : argv[0], "stand-in") == 0;
  for (int index = 2; has_own_name && index < argc; ++index) {
    if (strncmp(argv[index], "--set=", strlen("--set=")) != 0) break;
    SetProperty(argv[index] + strlen("--set="));
  }
  if (has_own_name ? argc < 2 || strcmp(argv[1], "--stay") != 0 : !ShouldStay(argv)) {
    // For whoever calls it by hand, and for `splinit log`.
    fputs("played by a stand-in, which does nothing\n", stderr);
    return 0;
  }
  AnnounceReadiness();
  while (true) pause();
}
