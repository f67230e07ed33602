// An error means that the device is hurt. The parsers see one line, and so cannot know that; here
// their findings are weighed against the whole system.
#include <algorithm>

#include "lib/os/android_ids.h"
#include "lib/rc/mistakes.h"
#include "lib/text/hints.h"
#include "lib/text/lines.h"
#include "lib/text/tokenizer.h"
#include "tools/cli/check/checks.h"

namespace splinit::check {
namespace {

void Lower(model::Finding& finding, model::Severity severity, std::string_view why) {
  if (finding.severity >= severity) return;
  finding.severity = severity;
  finding.message += Cat("; ", why);
}

bool HasCode(const model::Finding& finding, std::initializer_list<std::string_view> codes) {
  return std::ranges::count(codes, finding.code) != 0;
}

bool MayExistElsewhere(const Config& config, std::string_view user) {
  if (HasPartitionPrefix(user)) return !(config.whole && config.has_programs);
  std::vector<std::string_view> known;
  for (const os::AndroidId& entry : os::kAndroidIds) known.push_back(entry.name);
  return !config.tree && text::Hint(user, known).empty() &&
         user.find_first_of("/:") == std::string_view::npos;
}

// In source form, contexts may hold macros such as userdebug_or_eng(`...').
bool IsForM4(const Config& config, const model::Location& where) {
  const auto file = config.files.find(where.file);
  if (config.tree || file == config.files.end()) return false;
  const std::string& text = file->second.text;
  if (where.line == 0 || text.find("(`") == std::string::npos) return false;
  return text::Split(text, '\n').at(where.line - 1).find_first_of("`'") != std::string_view::npos;
}

// What only a running system or a build could be sure of.
void LowerIfUncertain(const Config& config, model::Finding& finding) {
  constexpr auto kNote = model::Severity::kNote;
  if (finding.code == "unset-property") {
    Lower(finding, kNote, "give it with --prop");
  } else if (finding.code == "unknown-user" && MayExistElsewhere(config, UnknownOwnerIn(finding))) {
    Lower(finding, kNote, "unless the build adds it");
  } else if (finding.code.ends_with("-context") && IsForM4(config, finding.where)) {
    Lower(finding, kNote, "unless the build's m4 replaces it");
  } else if (config.tree &&
             HasCode(finding, {"unknown-command", "unknown-option", "unknown-ueventd-keyword",
                               "fstab-unknown-flag", "obsolete"}) &&
             config.tree->InitKnows(FirstQuoted(finding.message))) {
    Lower(finding, kNote, "the firmware's own init knows it");
  }
}

// Android's own scripts serve every device, so they name much that one device lacks, and they suit
// the init of their own release.
void LowerIfPlatformScript(const Config& config, model::Finding& finding) {
  const auto file = config.files.find(finding.where.file);
  if (file == config.files.end() || file->second.kind != FileKind::kScript ||
      IsVendorFile(file->first) || SuggestsASlip(finding.message, FirstQuoted(finding.message))) {
    return;
  }
  if (finding.code == "undefined-service" &&
      (config.IsFirmware() || FirstQuoted(finding.message).starts_with("vendor."))) {
    Lower(finding, model::Severity::kNote, "the platform names services that a device may lack");
  } else if (config.IsFirmware() && HasCode(finding, {"never-started", "dangling-import",
                                                      "obsolete", "critical-oneshot"})) {
    Lower(finding, model::Severity::kNote, "usual in the platform's scripts");
  }
}

void LowerIfHarmlessInFirmware(const Config& config, model::Finding& finding) {
  constexpr auto kWarning = model::Severity::kWarning;
  const std::string_view word = FirstQuoted(finding.message);
  if (config.IsSpare(finding.where.file)) {
    Lower(finding, kWarning, "a normal boot is not known to read the file");
  } else if ((finding.code.starts_with("unknown-") || finding.code == "illegal-property-name") &&
             (word.starts_with("/*") || word.starts_with("//") || word == "*/")) {
    Lower(finding, kWarning, "only # makes a comment");
  } else if (finding.code == "undefined-service" &&
             std::ranges::any_of(config.tree->system().left_out_apexes, IsVendorFile)) {
    Lower(finding, kWarning, "a vendor's APEX that is not at hand may");
  }
}

// What only later releases refuse.
void LowerIfSoundInItsRelease(const Config& config, model::Finding& finding) {
  constexpr std::pair<std::string_view, int> kLastSdks[] = {
      {"bare-expansion", 29}, {"critical-oneshot", 29}, {"unlabeled-program", 23}};
  const int sdk = config.tree->system().sdk;
  bool is_sound =
      finding.code == "obsolete" && FirstQuoted(finding.message) == "load_system_props" && sdk < 29;
  for (const auto& [code, last_sdk] : kLastSdks)
    is_sound |= finding.code == code && sdk <= last_sdk;
  if (is_sound && sdk != 0)
    Lower(finding, model::Severity::kNote, "this release of Android takes it");
}

// Why no boot comes to a section, by the place of its header.
class DeadSections {
 public:
  DeadSections(const Config& config, const Activations& activations) {
    for (const auto& [name, file] : config.files) {
      if (file.kind != FileKind::kScript) continue;
      text::Tokenizer tokenizer(file.text);
      for (text::Statement statement; tokenizer.Next(statement);) {
        if (rc::IsSectionKeyword(statement.words[0])) causes_[{name, statement.line}] = "";
      }
    }
    for (const model::Action& action : config.scripts.actions) {
      if (activations.Of(action) == Activation::kNever)
        Mark(action.where, "this action never runs");
    }
    for (const model::ServiceSpec& service : config.scripts.services) {
      if (activations.Effective(service).where != service.where) {
        Mark(service.where, "another definition of the service counts");
      }
    }
  }

  // Of the section in whose body `where` lies; empty if it is alive.
  std::string_view CauseAt(const model::Location& where) const {
    auto section = causes_.upper_bound({where.file, where.line});
    if (section == causes_.begin() || (--section)->first.first != where.file) return "";
    return section->first.second == where.line ? "" : section->second;
  }

 private:
  void Mark(const model::Location& where, std::string_view cause) {
    causes_[{where.file, where.line}] = cause;
  }

  std::map<std::pair<std::string, uint32_t>, std::string_view> causes_;
};

}  // namespace

std::string_view FirstQuoted(std::string_view message) {
  const size_t start = message.find('\'');
  if (start == std::string_view::npos) return "";
  return message.substr(start + 1, message.find('\'', start + 1) - start - 1);
}

bool SuggestsASlip(std::string_view message, std::string_view word) {
  const size_t start = message.find("; did you mean");
  if (start == std::string_view::npos) return false;
  // Firmware is full of pairs such as logd and ewlogd.
  const size_t length = FirstQuoted(message.substr(start)).size();
  return length <= word.size() + 1 && word.size() <= length + 1;
}

std::string_view UnknownOwnerIn(const model::Finding& finding) {
  const std::string_view message = finding.message;
  return FirstQuoted(message.substr(std::min(message.find("unknown "), message.size())));
}

void AdjustSeverities(Config& config, const Activations& activations) {
  const DeadSections dead(config, activations);
  for (model::Finding& finding : config.findings) {
    LowerIfUncertain(config, finding);
    if (!config.tree) continue;
    LowerIfPlatformScript(config, finding);
    if (config.IsNeverLoaded(finding.where.file) && finding.code != "unused-script") {
      Lower(finding, model::Severity::kNote, "this device does not load the script");
    } else if (const std::string_view cause = dead.CauseAt(finding.where);
               // These lines may be meant for another section.
               !cause.empty() &&
               !HasCode(finding, {"wrong-section", "unknown-section", "syntax"})) {
      Lower(finding, model::Severity::kWarning, cause);
    }
    if (!config.IsFirmware()) continue;
    LowerIfSoundInItsRelease(config, finding);
    LowerIfHarmlessInFirmware(config, finding);
  }
}

}  // namespace splinit::check
