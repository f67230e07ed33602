// Prints tools/multicall/link_order.ld, which puts the code that a running system uses side by
// side.

#include <cstdio>
#include <map>
#include <span>

#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "tests/bench/contenders.h"
#include "tests/bench/link_order/executed.h"
#include "tests/boot/folders.h"

namespace splinit::bench {
namespace {

// A pattern may take in this share of unused code, which keeps the list short and lets it cover new
// functions of the same classes.
constexpr double kToleratedShare = 0.05;
// A library of which less is used only has its constructors run.
constexpr uint64_t kUsedLibraryBytes = 128;
constexpr uint64_t kLargeLibraryBytes = 48 << 10;

// After a boot with many services: what users ask of a system, and a service that dies.
constexpr char kEverydayWork[] =
    "splinit stop s0 && splinit start s0 && setprop a.b c && splinit setprop a.b d && "
    "kill $(getprop init.svc_debug_pid.s1) && splinit wait init.svc.s1=restarting && "
    "splinit status && splinit log";

struct Section {
  std::string name;
  std::string library;  // As it precedes the member in a pattern. Start files have none.
  std::string member;
  uint64_t start = 0;
  uint64_t size = 0;
  bool is_ours = false;
  bool is_used = false;
};

struct Share {
  void Add(const Section& section) { (section.is_used ? used : unused) += section.size; }
  double OfUsed() const { return static_cast<double>(used) / static_cast<double>(used + unused); }

  uint64_t used = 0;
  uint64_t unused = 0;
};

Addresses FunctionsOf(const std::string& program) {
  Addresses functions;
  const std::string symbols = OutputOf({"/usr/bin/readelf", "-W", "--symbols", program});
  for (const absl::string_view line : absl::StrSplit(symbols, '\n')) {
    const Words words = absl::StrSplit(line, ' ', absl::SkipEmpty());
    if (words.size() > 6 && words[3].ends_with("FUNC") && words[6] != "UND")
      functions.insert(std::stoull(words[1], nullptr, 16));
  }
  return functions;
}

// What every system needs comes first, and then what richer scripts add.
std::vector<Addresses> ExecutedInUse(const Addresses& functions) {
  const Scratch tree;
  tree.MakeTree("on init\n class_start many\n" + ManyServices(300, "/dev/stamps"));
  const std::string work = Cat("(", kEverydayWork, ") >/dev/null");
  return {ExecutedBy(BootWords(tree.path(), {"--", "sh", "-c", work}), functions),
          ExecutedBy(BootWords(SPLINIT_SOURCE_DIR "/rootfs", {"--", "true"}), functions)};
}

// GNU ld's map gives each as NAME ADDRESS SIZE FILE, where FILE may be LIBRARY(MEMBER).
std::vector<Section> CodeSections(const std::string& map) {
  const Words words = absl::StrSplit(map.substr(map.find("Linker script and memory map")),
                                     absl::ByAnyChar(" \n"), absl::SkipEmpty());
  std::vector<Section> sections;
  for (size_t i = 0; i + 3 < words.size(); ++i) {
    const std::string& file = words[i + 3];
    if (!words[i].starts_with(".text") || !words[i + 1].starts_with("0x") ||
        !(file.ends_with(".o") || file.ends_with(".o)"))) {
      continue;
    }
    Section section{.name = words[i],
                    .start = std::stoull(words[i + 1], nullptr, 16),
                    .size = std::stoull(words[i + 2], nullptr, 16)};
    const Words parts = absl::StrSplit(os::Basename(file), absl::ByAnyChar("()"));
    section.is_ours = !file.starts_with('/');
    if (section.is_ours) section.library = os::Basename(os::Dirname(file)) + "/";
    if (parts.size() > 1) section.library = parts[0] + ":";
    section.member = parts[parts.size() > 1 ? 1 : 0];
    if (section.size > 0) sections.push_back(std::move(section));
  }
  return sections;
}

// `sections` are sorted by name, and agree in its first `length` characters.
void PrintPatterns(std::span<const Section> sections, size_t length) {
  Share share;
  for (const Section& section : sections) share.Add(section);
  if (share.used == 0) return;
  const std::string& name = sections.front().name;
  const bool is_one_name = name == sections.back().name;
  if (length > name.size() || (share.OfUsed() >= 1 - kToleratedShare && length > 0)) {
    const bool is_whole = is_one_name && length >= name.size();
    std::printf("%s%s\n", name.substr(0, length).c_str(), is_whole ? "" : "*");
    return;
  }
  while (!sections.empty()) {
    const auto same_letter = [&](const Section& other) {
      return other.name[length] == sections.front().name[length];
    };
    const auto count = std::ranges::partition_point(sections, same_letter) - sections.begin();
    PrintPatterns(sections.first(count), length + 1);
    sections = sections.subspan(count);
  }
}

void PrintUsed(std::vector<Section> sections) {
  // These hold a whole file's functions, and so are known only by that file.
  std::erase_if(sections, [](const Section& section) {
    const bool is_shared_name = !section.is_ours && section.name.find("._Z") == std::string::npos;
    if (is_shared_name && section.is_used) {
      std::printf("*/%s%s(%s)\n", section.library.c_str(), section.member.c_str(),
                  section.name.c_str());
    }
    return is_shared_name;
  });
  std::ranges::sort(sections, {}, &Section::name);
  std::puts("*(");
  PrintPatterns(sections, 0);
  std::puts(")");
}

void PrintScript(std::vector<Section> sections, const std::vector<Addresses>& boots) {
  std::puts("/* Written by `./dev link-order`; docs/architecture.md says why. */");
  std::puts("SECTIONS { .text.used : {");
  std::map<std::string, Share> libraries;
  for (const Addresses& executed : boots) {
    for (Section& section : sections) {
      section.is_used =
          executed.lower_bound(section.start) != executed.lower_bound(section.start + section.size);
      if (section.is_used || &executed == &boots.back()) libraries[section.library].Add(section);
    }
    PrintUsed(sections);
    std::erase_if(sections, [](const Section& section) { return section.is_used; });
  }
  std::puts("} } INSERT BEFORE .text;\nSECTIONS { .rodata.unused : {");
  for (const auto& [library, share] : libraries) {
    if (share.used < kUsedLibraryBytes && share.unused > kLargeLibraryBytes)
      std::printf("*/%s*(.rodata*)\n", library.c_str());
  }
  std::puts("} } INSERT AFTER .rodata;");
}

}  // namespace
}  // namespace splinit::bench

int main() {
  using namespace splinit::bench;  // NOLINT(google-build-using-namespace)
  const std::string program = Built("tools/multicall/init");
  PrintScript(CodeSections(Must(splinit::os::ReadFile(program + ".map"))),
              ExecutedInUse(FunctionsOf(program)));
}
