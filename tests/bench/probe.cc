// Runs inside a booted system, and times one thing against its floor, in turn. Each line of output
// is a round: the median of splinit, then that of the floor, in nanoseconds.

#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <csignal>
#include <cstdio>
#include <functional>
#include <map>
#include <random>
#include <unordered_map>

#include "lib/os/files.h"
#include "lib/os/sockets.h"
#include "lib/props/client.h"
#include "lib/props/include/sys/system_properties.h"
#include "lib/props/reader.h"
#include "tests/bench/measuring.h"

namespace splinit::bench {
namespace {

constexpr char kService[] = "/system/bin/bench-service";
constexpr char kFifo[] = "/dev/stamps";
constexpr int kRounds = 9;

using Trial = std::function<os::Nanos()>;

void Compare(int trials, const Trial& ours, const Trial& floor) {
  for (int round = 0; round < kRounds; ++round) {
    for (const Trial* trial : {&ours, &floor}) {
      std::vector<double> times(trials);
      for (double& time : times) time = static_cast<double>((*trial)());
      std::printf("%f%c", Median(times), trial == &ours ? ' ' : '\n');
    }
  }
}

class Stamps {
 public:
  Stamp Next() const {
    Stamp stamp{};
    Require(read(fifo_.get(), &stamp, sizeof stamp) == sizeof stamp, "no stamp");
    return stamp;
  }
  std::vector<pid_t> NextPids(int count) const {
    std::vector<pid_t> pids(count);
    for (pid_t& pid : pids) pid = static_cast<pid_t>(Next().pid);
    return pids;
  }

 private:
  const os::UniqueFd fifo_ = Must(os::Open(kFifo, O_RDWR));
};

// Lets what follows the measured event finish, so that it does not count towards the next.
void Rest() { usleep(2000); }

// Until then, starting it again would do nothing.
void AwaitOnceStopped() {
  Rest();
  Must(props::Set("ctl.stop", "once"));
  Rest();
}

void SpawnLoop(int count, const Words& service, bool respawns) {
  for (int i = 0; i < count; ++i) Spawn(service);
  while (wait(nullptr) > 0) {
    if (respawns) Spawn(service);
  }
}

void Restarts(int services) {
  const Stamps stamps;
  Must(props::Set("go", "class"));
  std::vector<pid_t> ours = stamps.NextPids(services);
  const pid_t loop = fork();
  if (loop == 0) SpawnLoop(services, {kService, kFifo}, true);
  std::vector<pid_t> floors = stamps.NextPids(services);
  // Android restarts a younger service only after five seconds.
  usleep(5'200'000);
  const auto killer = [&stamps](std::vector<pid_t>& pids) {
    return [&] {
      Rest();
      const os::Nanos start = os::Now();
      kill(pids.back(), SIGKILL);
      pids.pop_back();
      return stamps.Next().time - start;
    };
  };
  Compare(services / kRounds, killer(ours), killer(floors));
  kill(loop, SIGKILL);
}

void Triggers() {
  const Stamps stamps;
  const auto timed = [&stamps](const std::function<void()>& cause) {
    return [&stamps, cause] {
      const os::Nanos start = os::Now();
      cause();
      const os::Nanos time = stamps.Next().time - start;
      AwaitOnceStopped();
      return time;
    };
  };
  signal(SIGCHLD, SIG_IGN);
  Compare(30, timed([] { Must(props::Set("go", "once")); }), timed([] {
            Spawn({kService, kFifo, "once"});
          }));
}

void Sets() {
  const char* path = "/dev/floor-socket";
  const os::UniqueFd listener = Must(os::BindSocket(path, SOCK_STREAM, 0600));
  listen(listener.get(), SOMAXCONN);
  char request[32] = {};
  const pid_t server = fork();
  while (server == 0) {
    const os::UniqueFd client(accept(listener.get(), nullptr, nullptr));
    if (read(client.get(), request, sizeof request) > 0 && write(client.get(), request, 4) != 4)
      _exit(1);
  }
  int count = 0;
  Compare(
      1000,
      [&count] {
        const os::Nanos start = os::Now();
        Require(__system_property_set("bench.value", ++count % 2 == 0 ? "even" : "odd") == 0,
                "a set failed");
        return os::Now() - start;
      },
      [&] {
        const os::Nanos start = os::Now();
        {
          const os::UniqueFd socket = Must(os::ConnectSocket(path));
          Require(write(socket.get(), request, sizeof request) > 0 &&
                      read(socket.get(), request, 4) == 4,
                  "no reply");
        }
        return os::Now() - start;
      });
  kill(server, SIGKILL);
}

// Each trial looks up every property once.
void Reads() {
  std::unordered_map<std::string, std::string> map;
  Words names;
  props::Reader().ForEach([&](std::string_view name, std::string_view value, uint32_t) {
    map.emplace(name, value);
    names.emplace_back(name);
  });
  std::shuffle(names.begin(), names.end(), std::mt19937(1));
  const auto timed = [&names](auto look_up) {
    return [&names, look_up] {
      char value[PROP_VALUE_MAX];
      size_t total = 0;
      const os::Nanos start = os::Now();
      for (const std::string& name : names) total += look_up(name, value);
      const os::Nanos time = os::Now() - start;
      Require(total >= names.size(), "values are missing");
      return time / std::ssize(names);
    };
  };
  Compare(20, timed([](const std::string& name, char* value) {
            return __system_property_get(name.c_str(), value);
          }),
          timed([&map](const std::string& name, char* value) {
            return map.find(name)->second.copy(value, PROP_VALUE_MAX);
          }));
}

std::vector<pid_t> PidsOf(const std::string& program) {
  std::vector<pid_t> pids;
  for (const std::string& pid : Must(os::ListDirectory("/proc"))) {
    if (std::isdigit(pid[0]) &&
        os::ReadFile(Cat("/proc/", pid, "/comm")).value_or("") == program + "\n") {
      pids.push_back(std::stoi(pid));
    }
  }
  return pids;
}

// From the kill until a set has started a service, which takes all three daemons.
void Recoveries(const std::string& program) {
  const Stamps stamps;
  const auto timed = [&](bool kills) {
    return [&, kills] {
      usleep(20'000);
      const std::vector<pid_t> pids = PidsOf(program);
      const os::Nanos start = os::Now();
      for (const pid_t pid : kills ? pids : std::vector<pid_t>()) kill(pid, SIGKILL);
      Must(props::Set("go", "once"));
      const os::Nanos time = stamps.Next().time - start;
      AwaitOnceStopped();
      return time;
    };
  };
  Compare(5, timed(true), timed(false));
}

// Prints the anonymous memory, in KiB, and the descriptors of PID 1 and the daemons.
void PrintFootprint() {
  usleep(200'000);
  long memory = 0;
  size_t descriptors = 0;
  for (const char* program : {"init", "init-engine", "propertyd", "subcontextd", "ueventd"}) {
    for (const pid_t pid : PidsOf(program)) {
      const std::string status = Must(os::ReadFile(Cat("/proc/", pid, "/status")));
      memory += std::stol(status.substr(status.find("RssAnon:") + 8));
      descriptors += Must(os::ListDirectory(Cat("/proc/", pid, "/fd"))).size();
    }
  }
  std::printf("%ld %zu\n", memory, descriptors);
}

// The first run fills what is bounded; the second must add nothing.
void Soak(int sets, int restarts) {
  const Stamps stamps;
  for (int run = 0; run < 2; ++run) {
    for (int i = 0; i < sets; ++i) Must(props::Set("bench.value", Cat(i)));
    Must(props::Set("ctl.start", "cycler"));
    stamps.NextPids(restarts);
    Must(props::Set("ctl.stop", "cycler"));
    PrintFootprint();
  }
}

}  // namespace
}  // namespace splinit::bench

int main(int argc, char** argv) {
  namespace bench = splinit::bench;
  const bench::Words args(argv + 1, argv + argc);
  const std::map<std::string, std::function<void()>> probes = {
      {"spawn",
       [&] {
         bench::SpawnLoop(std::stoi(args.at(1)), {args.begin() + 2, args.end()}, false);
       }},
      {"restarts", [&] { bench::Restarts(std::stoi(args.at(1))); }},
      {"triggers", bench::Triggers},
      {"footprint", bench::PrintFootprint},
      {"sets", bench::Sets},
      {"reads", bench::Reads},
      {"recoveries", [&] { bench::Recoveries(args.at(1)); }},
      {"soak", [&] { bench::Soak(std::stoi(args.at(1)), std::stoi(args.at(2))); }},
  };
  probes.at(args.at(0))();
}
