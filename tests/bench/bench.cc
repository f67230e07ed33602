// Measures splinit, a floor and its peers in turn, and prints a table. With arguments, only the
// groups that they name.

#include <cstdio>
#include <map>
#include <sstream>

#include "absl/strings/str_format.h"
#include "lib/os/files.h"
#include "protocol/timeline.convert.h"
#include "tests/bench/contenders.h"
#include "tests/boot/folders.h"

namespace splinit::bench {
namespace {

using Samples = std::vector<double>;

constexpr char kFifoScript[] = R"(
service once /system/bin/bench-service /dev/stamps once
    disabled
    oneshot
service cycler /system/bin/bench-service /dev/stamps once
    disabled
    restart_period 0
on init
    exec -- /system/bin/mkfifo /dev/stamps
on property:go=once
    start once
on property:go=class
    class_start many
)";

std::string Figure(const Samples& samples, const char* unit) {
  const double median = Median(samples);
  if (*unit == '\0') return Cat(median);
  return absl::StrFormat("%.*f %s", median < 100 ? 1 : 0, median, unit);
}

// Ratios are taken round by round, so that a slow spell of the machine touches both sides.
void Row(const std::string& work, const Samples& ours, const std::string& other,
         const Samples& theirs, const char* unit) {
  Samples ratios;
  for (size_t i = 0; i < ours.size(); ++i) ratios.push_back(ours[i] / theirs[i]);
  std::printf("| %s | %s | %s: %s | %.2f (%.2f to %.2f) |\n", work.c_str(),
              Figure(ours, unit).c_str(), other.c_str(), Figure(theirs, unit).c_str(),
              Median(ratios), Quantile(ratios, 0.25), Quantile(ratios, 0.75));
  std::fflush(stdout);
}

Samples Column(const std::vector<Lifetime>& lives, double Lifetime::*field) {
  Samples samples;
  for (const Lifetime& life : lives) samples.push_back(life.*field);
  return samples;
}

std::map<std::string, std::vector<Lifetime>> LiveInTurn(const std::vector<Contender>& contenders,
                                                        int services, int rounds,
                                                        os::Nanos rest = 0) {
  const std::vector<Scratch> scratches(contenders.size());
  std::vector<Words> commands;
  for (size_t i = 0; i < contenders.size(); ++i)
    commands.push_back(contenders[i].prepare(scratches[i], services));
  std::map<std::string, std::vector<Lifetime>> lives;
  // Round 0 warms the caches.
  for (int round = 0; round <= rounds; ++round) {
    for (size_t i = 0; i < contenders.size(); ++i) {
      if (commands[i].empty()) continue;
      const Lifetime life =
          Live(contenders[i], commands[i], scratches[i], services, round == 0 ? 0 : rest);
      if (round > 0) lives[contenders[i].name].push_back(life);
    }
  }
  return lives;
}

void CompareSupervisors(int services, int rounds) {
  const std::vector<Contender> contenders = Contenders();
  auto lives = LiveInTurn(contenders, services, rounds);
  const auto rows = [&](const std::string& work, double Lifetime::*field, const char* unit,
                        auto applies) {
    for (const Contender& other : contenders) {
      if (other.name == "splinit" || !lives.contains(other.name) || !applies(other)) continue;
      Row(work, Column(lives["splinit"], field), other.name, Column(lives[other.name], field),
          unit);
    }
  };
  const auto is_peer = [](const Contender& other) { return other.name != "spawn loop"; };
  rows(Cat("Start ", services, " services"), &Lifetime::start_ms, "ms", [](auto&) { return true; });
  rows(Cat("Shut down ", services, " services"), &Lifetime::shutdown_ms, "ms",
       [](auto& other) { return other.shuts_down; });
  rows(Cat("PSS with ", services, " services, all"), &Lifetime::total_kib, "KiB", is_peer);
  rows(Cat("PSS with ", services, " services, without code"), &Lifetime::data_kib, "KiB", is_peer);
  std::printf("| PSS with %d services, PID 1 | %s | | |\n", services,
              Figure(Column(lives["splinit"], &Lifetime::pid1_kib), "KiB").c_str());
}

void Sizes() {
  const Scratch scratch;
  const std::string stripped = scratch.path() + "/stripped";
  for (const auto& [what, file] :
       {std::pair{"all that runs on a device", "tools/multicall/init"},
        std::pair{"the first stage alone, for a ramdisk", "init-core/first_stage/init-first-stage"},
        std::pair{"the host tool", "tools/splinit"}}) {
    OutputOf({"/usr/bin/strip", "-o", stripped, Built(file)});
    std::printf("| Stripped size of %s | %zu KiB | | |\n", what,
                Must(os::ReadFile(stripped)).size() / 1024);
  }
}

void Hardening() {
  const std::string file = Built("tools/multicall/init");
  const std::string headers = OutputOf({"/usr/bin/readelf", "-W", "-l", "-d", file});
  const auto has = [&](const char* word) { return headers.find(word) != std::string::npos; };
  // The C library's own code does not call it.
  const bool fortified =
      OutputOf({"/usr/bin/nm", file}).find(" __realpath_chk\n") != std::string::npos;
  std::printf("| Hardening | %s, %s RELRO, %s `_FORTIFY_SOURCE` | | |\n",
              has("INTERP") ? "Dynamic"
              : has(" PIE") ? "Static PIE"
                            : "Fixed addresses",
              !has("GNU_RELRO") ? "no"
              : has(" NOW")     ? "full"
                                : "partial",
              fortified ? "with" : "without");
}

void CompareWithSystemd() {
  const std::vector<Contender> contenders = {Contenders()[0], Contenders()[1], Systemd()};
  auto lives = LiveInTurn(contenders, 200, 3);
  for (const char* other : {"spawn loop", "systemd"}) {
    Row("Start 200 services in QEMU", Column(lives["splinit"], &Lifetime::start_ms), other,
        Column(lives[other], &Lifetime::start_ms), "ms");
  }
  Row("PSS with them, without code", Column(lives["splinit"], &Lifetime::data_kib), "systemd",
      Column(lives["systemd"], &Lifetime::data_kib), "KiB");
}

void AtRest() {
  auto lives = LiveInTurn({Contenders().front()}, 200, 1, 10 * os::kSecond);
  std::printf("| Wake-ups in 10 s at rest | %.0f | | |\n", lives["splinit"][0].wakeups);
}

std::pair<Samples, Samples> Probe(const Scratch& tree, Words args) {
  args.insert(args.begin(), {"--", "/system/bin/bench-probe"});
  std::istringstream output(OutputOf(BootWords(tree.path(), args)));
  std::pair<Samples, Samples> columns;
  for (double left = 0, right = 0; output >> left >> right;) {
    columns.first.push_back(left);
    columns.second.push_back(right);
  }
  return columns;
}

// Names spread over a few levels, as a device's are.
std::string ManyProperties(int count) {
  const Words tops = {"ro.vendor", "ro.build",  "vendor",         "sys",
                      "debug",     "dalvik.vm", "persist.vendor", "ro.product"};
  std::string file;
  for (int i = 0; i < count; ++i) {
    file += Cat(tops[i % tops.size()], ".group", i * 7 % 23, ".setting_", i * 7919 % 100'003,
                "=value", i, "\n");
  }
  return file;
}

void ProbeRow(const std::string& work, const Words& args, const char* floor, int properties = 0) {
  const Scratch tree;
  tree.MakeTree(kFifoScript + ManyServices(198, "/dev/stamps"));
  tree.Add("system/build.prop", ManyProperties(properties));
  auto [ours, theirs] = Probe(tree, args);
  const bool is_tiny = Median(ours) < 1000;
  for (Samples* samples : {&ours, &theirs}) {
    for (double& nanos : *samples) nanos /= is_tiny ? 1 : 1000;
  }
  Row(work, ours, floor, theirs, is_tiny ? "ns" : "µs");
}

struct BootRecord {
  double milliseconds;
  int processes;
};

BootRecord TraceBoot(const std::string& tree, Words options) {
  const Scratch scratch;
  options.insert(options.end(), {"--trace", scratch.path() + "/trace", "--", "true"});
  const os::Nanos start = os::Now();
  OutputOf(BootWords(tree, options));
  const auto timeline = wire::Decode<wire::Timeline>(Must(os::ReadFile(scratch.path() + "/trace")));
  Require(timeline.has_value(), "the trace cannot be read");
  const auto processes =
      std::count_if(timeline->spans.begin(), timeline->spans.end(), [&](const auto& span) {
        return span.kind == model::SpanKind::kService && span.started_at <= timeline->boot_done_at;
      });
  return {static_cast<double>(timeline->boot_done_at - start) / os::kMillisecond,
          static_cast<int>(processes)};
}

void CorpusBoot() {
  const std::string tree = SPLINIT_SOURCE_DIR "/../shared/corpus/android-13";
  if (!os::Exists(tree))
    return os::LogWarning("skipped the Android boot: ../shared/corpus is absent");
  Samples ours;
  Samples floor;
  BootRecord boot{};
  for (int round = 0; round < 9; ++round) {
    boot = TraceBoot(
        tree, {"--stand-ins", "--prop", "ro.hardware=ranchu", "--prop", "ro.zygote=zygote64"});
    ours.push_back(boot.milliseconds);
    floor.push_back(LiveInTurn({Contenders()[1]}, boot.processes, 1).begin()->second[0].start_ms);
  }
  Row(Cat("Boot android-13 with stand-ins (", boot.processes, " processes)"), ours, "spawn loop",
      floor, "ms");
}

// The whole command, as its user waits for it. The first round fills the caches.
void WarmRow(const std::string& work, const Words& command, int worst_status) {
  Samples samples;
  for (int round = 0; round <= 5; ++round) {
    const os::Nanos start = os::Now();
    OutputOf(command, worst_status);
    if (round > 0) samples.push_back(static_cast<double>(os::Now() - start) / os::kMillisecond);
  }
  std::printf("| %s | %s | | |\n", work.c_str(), Figure(samples, "ms").c_str());
  std::fflush(stdout);
}

void Firmware() {
  const char* parent = std::getenv("SPLINIT_FIRMWARE");
  if (parent == nullptr)
    return os::LogWarning("skipped the firmware: SPLINIT_FIRMWARE names no folder of dumps");
  for (const std::string& name : Must(os::ListDirectory(parent))) {
    const std::string dump = Cat(parent, "/", name);
    if (!os::IsDirectory(dump + "/system")) continue;
    WarmRow("`boot --stand-ins` of " + name, BootWords(dump, {"--stand-ins", "--", "true"}), 0);
    // Every firmware has findings.
    WarmRow("`check` of " + name, {Built("tools/splinit"), "check", dump}, 1);
  }
}

void Scaling() {
  const auto compare = [](const char* what, int count,
                          const std::function<void(const Scratch&, int)>& fill) {
    const Scratch small;
    const Scratch large;
    fill(small, count);
    fill(large, 10 * count);
    std::map<const Scratch*, std::pair<Samples, Samples>> samples;
    for (int round = 0; round < 5; ++round) {
      for (const Scratch* tree : {&small, &large}) {
        samples[tree].first.push_back(TraceBoot(tree->path(), {}).milliseconds);
        samples[tree].second.push_back(Probe(*tree, {"footprint"}).first.at(0));
      }
    }
    const std::string few = Cat(count, " ", what);
    Row(Cat("Boot with ", 10 * count, " ", what), samples[&large].first, few, samples[&small].first,
        "ms");
    Row(Cat("Heap with ", 10 * count, " ", what), samples[&large].second, few,
        samples[&small].second, "KiB");
  };
  compare("services", 200, [](const Scratch& tree, int count) {
    tree.MakeTree("on init\n class_start many\n" + ManyServices(count, "/dev/stamps"));
  });
  compare("actions", 1000, [](const Scratch& tree, int count) {
    std::string script = "on init\n trigger e0\n";
    for (int i = 0; i < count; ++i) {
      script += Cat("on e", i, "\n write /dev/null x\n setprop p", i % 100, " ", i, "\n trigger e",
                    i + 1, "\n");
    }
    tree.MakeTree(script + Cat("on e", count, "\n setprop done 1\n"));
  });
  compare("properties", 500, [](const Scratch& tree, int count) {
    tree.MakeTree("on init\n setprop a 1\n");
    tree.Add("system/build.prop", ManyProperties(count));
  });
}

void Soak() {
  const Scratch tree;
  tree.MakeTree(kFifoScript);
  const auto [memory, descriptors] = Probe(tree, {"soak", "1000000", "10000"});
  Row("Heap after a second million sets and 10,000 restarts", {memory.at(1)}, "before",
      {memory.at(0)}, "KiB");
  Row("Descriptors after them", {descriptors.at(1)}, "before", {descriptors.at(0)}, "");
}

void Recovery() {
  for (const char* daemon : {"init-engine", "propertyd", "subcontextd"}) {
    ProbeRow(Cat("Kill ", daemon, ", then `setprop` until a service runs"), {"recoveries", daemon},
             "no kill");
  }
}

}  // namespace
}  // namespace splinit::bench

int main(int argc, char** argv) {
  using namespace splinit::bench;  // NOLINT(google-build-using-namespace)
  const std::vector<std::pair<std::string, std::function<void()>>> groups = {
      {"size", Sizes},
      {"hardening", Hardening},
      {"200", [] { CompareSupervisors(200, 21); }},
      {"2000", [] { CompareSupervisors(2000, 5); }},
      {"android", CorpusBoot},
      {"firmware", Firmware},
      {"restart",
       [] {
         ProbeRow("A service dies, until its successor runs", {"restarts", "198"},
                  "wait and spawn");
       }},
      {"trigger",
       [] { ProbeRow("`setprop` until the triggered service runs", {"triggers"}, "spawn"); }},
      {"set", [] { ProbeRow("One set over the socket", {"sets"}, "connect, request, reply"); }},
      {"read", [] { ProbeRow("Read by name, among 2,000", {"reads"}, "hash map", 2000); }},
      {"rest", AtRest},
      {"scaling", Scaling},
      {"soak", Soak},
      {"recovery", Recovery},
      {"systemd", CompareWithSystemd},
  };
  const Words chosen(argv + 1, argv + argc);
  for (const std::string& name : chosen) {
    Require(
        std::any_of(groups.begin(), groups.end(), [&](auto& group) { return group.first == name; }),
        "no group is named " + name);
  }
  std::puts("| Work | splinit | Compared with | Ratio (quartiles) |\n|---|---|---|---|");
  for (const auto& [name, run] : groups) {
    if (chosen.empty() ? name != "systemd" : std::ranges::count(chosen, name) > 0) run();
  }
}
