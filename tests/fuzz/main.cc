// libFuzzer's entry. It passes over arguments that start with "--", which leaves these to us:
//
//   --list           prints the targets' names
//   --target=NAME    chooses the one to run
//   --seeds=FOLDER   first writes its seeds there
#include <cstdint>
#include <cstdio>
#include <cstdlib>

#include "lib/os/files.h"
#include "tests/fuzz/targets.h"

namespace {
bool (*run_target)(std::string_view) = nullptr;
}

extern "C" int LLVMFuzzerInitialize(const int* argc, char*** argv) {
  using splinit::Cat;
  using splinit::fuzz::Require;
  const std::span<char*> arguments(*argv, *argc);
  const auto value_of = [&](std::string_view prefix) -> const char* {
    for (const char* argument : arguments) {
      if (std::string_view(argument).starts_with(prefix)) return argument + prefix.size();
    }
    return nullptr;
  };
  const char* const name = value_of("--target=");
  const char* const seeds = value_of("--seeds=");
  for (const auto& target : splinit::fuzz::AllTargets()) {
    if (value_of("--list") != nullptr) std::puts(Cat(target.name).c_str());
    if (name == nullptr || target.name != name) continue;
    run_target = target.run;
    for (size_t i = 0; seeds != nullptr && i < target.seeds.size(); ++i) {
      Require(splinit::os::WriteFile(Cat(seeds, "/seed-", i), target.seeds[i]).ok(),
              "a seed can be written");
    }
  }
  if (value_of("--list") != nullptr) std::exit(0);
  if (run_target != nullptr) return 0;
  std::fputs("give --target=NAME, with a name that --list prints\n", stderr);
  std::exit(2);
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  run_target({reinterpret_cast<const char*>(data), size});
  return 0;
}
