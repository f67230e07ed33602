// limit-pids COUNT PID...   Sets the soft RLIMIT_NPROC of processes; "max" lifts it. With 0 they
// can make no process and no thread, as if no pid were free.

#include <sys/resource.h>

#include <cstdlib>
#include <span>
#include <string_view>

int main(int argc, char** argv) {
  if (argc < 3) return 2;
  for (const char* word : std::span(argv + 2, argv + argc)) {
    const auto pid = static_cast<pid_t>(std::strtol(word, nullptr, 10));
    rlimit limit{};
    // It may have ended.
    if (prlimit(pid, RLIMIT_NPROC, nullptr, &limit) != 0) continue;
    limit.rlim_cur =
        std::string_view(argv[1]) == "max" ? limit.rlim_max : std::strtoul(argv[1], nullptr, 10);
    prlimit(pid, RLIMIT_NPROC, &limit, nullptr);
  }
}
