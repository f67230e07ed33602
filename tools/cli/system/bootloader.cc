#include "tools/cli/system/bootloader.h"

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>
#include <span>
#include <tuple>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "lib/props/validate.h"
#include "lib/rc/loader.h"
#include "lib/text/decode.h"
#include "lib/text/lines.h"
#include "lib/text/lists.h"
#include "tools/cli/system/path_patterns.h"
#include "tools/cli/system/properties.h"

namespace splinit::cli {
namespace {

using Words = std::vector<std::string>;

constexpr std::string_view kBootWord = "androidboot.";
constexpr std::string_view kBootProperty = "ro.boot.";
constexpr size_t kMaxNotesBytes = 64 << 10;
constexpr size_t kCandidatesShown = 4;

constexpr const char* kFstabFolders[] = {"/odm/etc", "/vendor/etc", "/"};
constexpr const char* kFstabSelectors[] = {"ro.boot.fstab_suffix", "ro.boot.hardware",
                                           "ro.boot.hardware.platform"};
constexpr std::string_view kBoardProperties[] = {
    "ro.boot.boot_devices",      "ro.boot.boot_device",     "ro.boot.console",
    "ro.boot.fstab_suffix",      "ro.boot.super_partition", "ro.boot.force_super_partition",
    "ro.boot.force_normal_boot", "ro.boot.slot_suffix",     "ro.boot.android_dt_dir",
    "ro.boot.veritymode"};
// A board's files are often named for one of these.
constexpr const char* kBoardNames[] = {"ro.product.board", "ro.board.platform",
                                       "ro.product.vendor.device", "ro.product.device",
                                       "ro.build.product"};

// NAME=VALUE words between single spaces, among other words.
std::string PlainNotes(const std::string& bytes) {
  std::string notes = text::Decode(bytes).value_or("");
  const bool is_json = text::Trim(notes).starts_with('{');
  if (const auto json = nlohmann::json::parse(notes, nullptr, false); json.is_structured()) {
    notes.clear();
    for (const auto& value : json.flatten()) {
      if (value.is_string()) notes += value.get<std::string>() + " ";
    }
  }
  // The image's own field is padded with zeros.
  std::ranges::replace(notes, '\0', ' ');
  notes =
      absl::StrReplaceAll(text::WithoutColours(notes), {{"\u00a0", " "}, {"\t", " "}, {"\n", " "}});
  absl::RemoveExtraAsciiWhitespace(&notes);
  // A bootconfig's list is one value.
  return absl::StrReplaceAll(
      notes, {{" = ", "="}, {"\", \"", is_json ? " " : ","}, {"\",", " "}, {"\"", ""}, {"'", ""}});
}

// Every unpacker has its own file for the command line: plain, `name: value`, JSON or bootconfig.
Words WordsOfBootImage(const std::string& folder) {
  Words words;
  for (const std::string& place : {folder, folder + "/split_img"}) {
    for (const std::string& name : os::NamesIn(place)) {
      const auto mentions = [&](const char* part) { return name.find(part) != std::string::npos; };
      if (std::ranges::none_of(std::array{"cmdline", "bootconfig", "info", "header"}, mentions)) {
        continue;
      }
      const std::string notes =
          PlainNotes(os::ReadFile(Cat(place, "/", name), kMaxNotesBytes).value_or(""));
      for (const absl::string_view word : absl::StrSplit(notes, ' ')) {
        const size_t start = word.find(Absl(kBootWord));
        if (start != absl::string_view::npos) words.emplace_back(word.substr(start));
      }
    }
  }
  return words;
}

struct Candidate {
  std::string value;
  Words files;
  bool is_part_of_another = false;
  int hints = 0;
  off_t size = 0;

  bool is_plain() const { return value.find('.') == std::string::npos; }
  auto rank() const { return std::tuple(!is_part_of_another, is_plain(), hints, size); }
};

class Bootloader {
 public:
  Bootloader(const Words& user_arguments, PropFiles& prop_files, System& system)
      : system_(system),
        layout_(system.layout),
        prop_files_(prop_files),
        passed_(PropertiesOfArguments(user_arguments)) {}

  void Play(const Words& boot_folders) {
    if (system_.is_firmware && passed_.contains("ro.hardware")) {
      Pass("ro.boot.hardware", passed_["ro.hardware"]);
    }
    TakeFromImages(boot_folders);
    system_.properties = prop_files_.Under(passed_);
    if (!passed_.contains("ro.hardware")) ChooseHardware();
    if (!system_.is_firmware) return;
    ChooseFromScripts("ro.boot.hardware.platform");
    ChooseFromScripts("ro.zygote");
    ChooseFstab();
    ChooseSlot();
  }

 private:
  std::string Value(std::string_view name) const { return ValueOf(system_.properties, name); }

  // The first to pass a name counts.
  bool Pass(const std::string& name, const std::string& value) {
    if (!props::CheckName(name).ok() || !passed_.try_emplace(name, value).second) return false;
    if (name == "ro.boot.hardware") passed_.try_emplace("ro.hardware", value);
    const bool is_boards = std::ranges::count(kBoardProperties, name) > 0;
    (is_boards ? system_.board_arguments : system_.boot_arguments)
        .push_back(name.starts_with(kBootProperty)
                       ? Cat(kBootWord, name.substr(kBootProperty.size()), "=", value)
                       : Cat("splinit.prop.", name, "=", value));
    return true;
  }

  void Decide(const std::string& name, const std::string& value, const std::string& reason) {
    Pass(name == "ro.hardware" ? "ro.boot.hardware" : name, value);
    system_.properties = prop_files_.Under(passed_);
    system_.decisions.push_back(Cat(name, "=", value, ", ", reason, "; --prop changes it"));
  }

  void TakeFromImages(const Words& boot_folders) {
    const bool had_hardware = passed_.contains("ro.hardware");
    size_t count = 0;
    for (const std::string& folder : boot_folders) {
      for (const auto& [name, value] : PropertiesOfArguments(WordsOfBootImage(folder))) {
        count += name.starts_with(kBootProperty) && Pass(name, value);
      }
    }
    if (count == 0) return;
    const bool gives_hardware = !had_hardware && passed_.contains("ro.hardware");
    system_.decisions.push_back(
        Cat("the boot image passes ", count, " androidboot.* argument", count == 1 ? "" : "s",
            gives_hardware ? ", so ro.hardware=" + passed_["ro.hardware"] : "",
            "; --prop and --cmdline override them"));
  }

  ScriptReferences References() const {
    const std::string chosen = Value("ro.boot.init_rc");
    if (!chosen.empty()) return FollowScripts(layout_, system_.properties, {chosen});
    Words scripts(std::begin(kSignsOfATree), std::end(kSignsOfATree));
    scripts.emplace_back(rc::kFirstScript);
    return FollowScripts(layout_, system_.properties, scripts);
  }

  void ChooseHardware() {
    for (const char* name : {"ro.boot.hardware", "ro.hardware"}) {
      if (system_.is_firmware && !Value(name).empty()) {
        return Decide("ro.hardware", Value(name), "from a prop file");
      }
    }
    ScriptReferences references = References();
    for (PathPattern& pattern : references.patterns) {
      if (pattern.property == "ro.boot.hardware") pattern.property = "ro.hardware";
    }
    // What a missing first script would import.
    if (system_.lacks_first_script) {
      references.patterns.push_back({"/vendor/etc/init/hw", "init.", "ro.hardware", ".rc"});
    }
    if (Choose("ro.hardware", references, "scripts") || !system_.is_firmware) return;
    Choose("ro.hardware", FstabPatterns("ro.hardware"), "fstabs");
  }

  void ChooseFromScripts(const std::string& name) {
    if (Value(name).empty()) Choose(name, References(), "scripts");
  }

  static ScriptReferences FstabPatterns(const std::string& name) {
    ScriptReferences references;
    for (const char* folder : kFstabFolders)
      references.patterns.push_back({folder, "fstab.", name});
    return references;
  }

  std::string FstabNamed(const std::string& suffix) const {
    for (const char* folder : kFstabFolders) {
      if (auto fstab = layout_.Read(Cat(folder, "/fstab.", suffix)); fstab.ok()) return *fstab;
    }
    return "";
  }

  std::string DefaultFstab() const {
    for (const char* name : kFstabSelectors) {
      if (std::string fstab = FstabNamed(Value(name)); !fstab.empty()) return fstab;
    }
    return "";
  }

  void ChooseFstab() {
    if (!Value(kFstabSelectors[0]).empty()) return;
    const ScriptReferences references = References();
    if (Choose(kFstabSelectors[0], references, "fstabs")) return;
    if (references.mounts_default_fstab && DefaultFstab().empty()) {
      Choose(kFstabSelectors[0], FstabPatterns(kFstabSelectors[0]), "fstabs");
    }
  }

  void ChooseSlot() {
    if (Value("ro.build.ab_update") == "true" ||
        DefaultFstab().find("slotselect") != std::string::npos) {
      Pass("ro.boot.slot_suffix", "_a");
      system_.properties.try_emplace("ro.boot.slot_suffix", "_a");
    }
  }

  // The platform's own scripts lie beside the board's, and match the same patterns.
  static bool Suits(const std::string& name, const std::string& value) {
    return value.starts_with("zygote") == (name == "ro.zygote") && !value.starts_with("recovery") &&
           !value.starts_with("environ") && value != "postinstall" && value != "usb";
  }

  int HintsAt(const std::string& name, const std::string& value) const {
    if (name == "ro.zygote") {
      const std::string abis =
          Value("ro.product.cpu.abilist") + Value("ro.system.product.cpu.abilist");
      const bool has_64 = abis.find("64") != std::string::npos;
      const bool has_32 = abis.find("armeabi") != std::string::npos || abis.ends_with("x86");
      return value == (!has_64 ? "zygote32" : has_32 ? "zygote64_32" : "zygote64") ? 8 : 0;
    }
    const auto names_it = [&](const char* board) {
      return absl::AsciiStrToLower(Value(board)) == value;
    };
    const bool has_rules = layout_.Find(Cat("/ueventd.", value, ".rc")) != nullptr;
    const bool mounts_data = FstabNamed(value).find("/data") != std::string::npos;
    return 2 * mounts_data + has_rules + (value == "default") +
           std::ranges::any_of(kBoardNames, names_it);
  }

  // A board's first script imports its others, by name or by the platform's.
  void MarkParts(const std::string& name, std::vector<Candidate>& candidates) const {
    for (const Candidate& whole : candidates) {
      PropertyMap properties = system_.properties;
      properties[name] = whole.value;
      if (name == "ro.hardware") properties["ro.boot.hardware"] = whole.value;
      ScriptReferences parts = FollowScripts(layout_, properties, whole.files);
      for (const PathPattern& pattern : parts.patterns) {
        if (pattern.property != "ro.boot.hardware.platform") continue;
        for (const auto& [value, file] : pattern.Matches(layout_)) parts.scripts.insert(file);
      }
      for (Candidate& other : candidates) {
        other.is_part_of_another |= &other != &whole && parts.scripts.contains(other.files[0]);
      }
    }
  }

  // Best first.
  std::vector<Candidate> Candidates(const std::string& name,
                                    const ScriptReferences& references) const {
    std::map<std::string, Words> files;
    for (const PathPattern& pattern : references.patterns) {
      if (pattern.property != name) continue;
      for (const auto& [value, file] : pattern.Matches(layout_)) {
        const bool is_new = layout_.Find(file) != nullptr && !references.scripts.contains(file);
        if (is_new && Suits(name, value)) files[value].push_back(file);
      }
    }
    std::vector<Candidate> candidates;
    candidates.reserve(files.size());
    for (const auto& [value, paths] : files) {
      candidates.push_back({.value = value,
                            .files = paths,
                            .hints = HintsAt(name, value) + static_cast<int>(paths.size()),
                            .size = layout_.Find(paths[0])->size});
    }
    if (name != "ro.zygote") MarkParts(name, candidates);
    std::ranges::stable_sort(candidates, std::greater(), &Candidate::rank);
    return candidates;
  }

  bool Choose(const std::string& name, const ScriptReferences& references, const char* kind) {
    const std::vector<Candidate> candidates = Candidates(name, references);
    if (candidates.empty()) return false;
    Words others;
    for (const Candidate& other : std::span(candidates).subspan(1)) {
      if (!other.is_part_of_another && other.is_plain()) others.push_back(other.value);
    }
    Decide(
        name, candidates[0].value,
        Cat("from the names of the ", kind,
            others.empty() ? ""
                           : Cat(" (other candidates: ", FirstFew(others, kCandidatesShown), ")")));
    return true;
  }

  System& system_;
  const Layout& layout_;
  PropFiles& prop_files_;
  PropertyMap passed_;
};

}  // namespace

void PlayBootloader(const std::vector<std::string>& boot_folders,
                    const std::vector<std::string>& user_arguments, PropFiles& prop_files,
                    System& system) {
  Bootloader(user_arguments, prop_files, system).Play(boot_folders);
}

}  // namespace splinit::cli
