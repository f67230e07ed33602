#include "tools/cli/check/baseline.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <optional>

#include "absl/strings/ascii.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/text/decode.h"
#include "lib/text/lines.h"
#include "lib/text/numbers.h"
#include "tools/cli/text.h"

namespace splinit::check {
namespace {

constexpr model::Severity kAllSeverities[] = {model::Severity::kError, model::Severity::kWarning,
                                              model::Severity::kNote};

std::string KeyOf(const model::Finding& finding) {
  const std::string message = os::Printable(finding.message);
  // These endings change with the names around the finding.
  const size_t end = std::min(message.find("; did you mean"), message.find("; it is also needed"));
  const std::vector<std::string_view> words =
      text::Fields(std::string_view(message).substr(0, end));
  std::string key = finding.code;
  for (size_t i = 0; i < words.size(); ++i) {
    const std::string_view word = words[i];
    const bool is_count =
        (i > 0 && words[i - 1] == "line") || (i + 1 < words.size() && words[i + 1] == "other");
    const size_t colon = word.rfind(':');
    const bool is_place = !word.starts_with('\'') && colon != std::string_view::npos &&
                          colon + 1 < word.size() && absl::ascii_isdigit(word[colon + 1]);
    if (is_count && absl::ascii_isdigit(word[0])) continue;
    key += Cat(" ", is_place ? os::Basename(word.substr(0, colon)) : std::string(word));
  }
  return key;
}

// "FILE:LINE: SEVERITY: MESSAGE [CODE]".
std::optional<model::Finding> ParseFindingLine(std::string_view line) {
  const size_t code = line.rfind(" [");
  if (code == std::string_view::npos || !line.ends_with(']')) return std::nullopt;
  for (size_t end = line.find(": "); end < code; end = line.find(": ", end + 1)) {
    const size_t colon = line.substr(0, end).rfind(':');
    const auto number = text::ParseUnsigned(line.substr(colon + 1, end - colon - 1));
    for (const model::Severity severity : kAllSeverities) {
      const std::string lead = Cat(": ", cli::SeverityName(severity), ": ");
      if (!number || !line.substr(end, code - end).starts_with(lead)) continue;
      return model::Finding{{std::string(line.substr(0, colon)), static_cast<uint32_t>(*number)},
                            severity,
                            std::string(line.substr(code + 2, line.size() - code - 3)),
                            std::string(line.substr(end, code - end).substr(lead.size()))};
    }
  }
  return std::nullopt;
}

// "2 notes [CODE]".
void ParseCountLine(std::string_view line, Tally& tally) {
  const std::vector<std::string_view> words = text::Fields(line);
  if (words.size() != 3 || !words[2].starts_with('[') || !words[2].ends_with(']')) return;
  for (const model::Severity severity : kAllSeverities) {
    if (!words[1].starts_with(cli::SeverityName(severity))) continue;
    tally[{severity, std::string(words[2].substr(1, words[2].size() - 2))}] +=
        text::ParseUnsigned(words[0]).value_or(0);
  }
}

}  // namespace

absl::StatusOr<Baseline> Baseline::Read(const std::string& path) {
  Baseline baseline;
  if (const absl::Status status = baseline.ReadFile(path); !status.ok()) {
    return Invalid("--baseline ", path, ": ", status.message(),
                   "; write one with 'splinit check PATH --all > FILE'");
  }
  return baseline;
}

absl::Status Baseline::ReadFile(const std::string& path) {
  ASSIGN_OR_RETURN(const std::string bytes, os::ReadFile(path));
  ASSIGN_OR_RETURN(const std::string decoded, text::Decode(bytes));
  const std::string content = text::WithoutColours(decoded);
  // What the tool has said on standard error may come before the JSON.
  for (const text::Line& line : text::ContentLines(content)) {
    if (line.text.starts_with("splinit: ")) continue;
    if (!line.text.starts_with('{')) break;
    return ParseJson(std::string_view(content).substr(line.text.data() - content.data()));
  }
  return ParseText(content);
}

absl::Status Baseline::ParseText(std::string_view content) {
  // A log may hold the summary too, and other lines.
  bool is_output = text::ContentLines(content).empty();
  for (const text::Line& line : text::ContentLines(content)) {
    if (auto finding = ParseFindingLine(line.text)) {
      Add(*std::move(finding));
    } else if (line.text.starts_with(kNotShown)) {
      ParseCountLine(line.text.substr(kNotShown.size()), counted_);
    }
    is_output |= line.text.find(" 0 warnings, ") != std::string_view::npos;
  }
  if (!is_output && known_.empty() && counted_.empty()) return Invalid("it holds no findings");
  return absl::OkStatus();
}

absl::Status Baseline::ParseJson(std::string_view content) {
  try {
    const auto json = nlohmann::json::parse(content);
    for (const auto& item : json.at("findings")) {
      const std::string name = item.at("severity");
      const auto* severity = std::ranges::find(kAllSeverities, name, cli::SeverityName);
      if (severity == std::end(kAllSeverities)) return Invalid("'", name, "' is no severity");
      Add({{item.at("file"), item.at("line")}, *severity, item.at("code"), item.at("message")});
    }
  } catch (const nlohmann::json::exception& error) {
    return Invalid(error.what());
  }
  return absl::OkStatus();
}

void Baseline::Add(model::Finding finding) {
  finding.where.file = "/" + os::Printable(finding.where.file);
  known_.emplace(KeyOf(finding), finding);
}

void Baseline::RemoveCountedFrom(std::vector<model::Finding>& findings) const {
  Tally found;
  for (const model::Finding& finding : findings) ++found[{finding.severity, finding.code}];
  std::erase_if(findings, [&](const model::Finding& finding) {
    const auto known = counted_.find({finding.severity, finding.code});
    return known != counted_.end() && found[known->first] <= known->second;
  });
}

void Baseline::RemoveFrom(std::vector<model::Finding>& findings, const std::string& folder) {
  if (known_.empty()) return;
  // Of two findings that read the same, the one that has stayed in its place is the old one.
  for (const bool on_same_line : {true, false}) {
    std::erase_if(findings,
                  [&](const auto& finding) { return Take(finding, folder, on_same_line); });
  }
}

bool Baseline::Take(const model::Finding& finding, const std::string& folder, bool on_same_line) {
  const std::string& file = finding.where.file;
  const std::string name =
      os::Printable(!folder.empty() && file.starts_with(folder) ? file.substr(folder.size())
                                                                : "/" + os::Basename(file));
  for (auto [entry, end] = known_.equal_range(KeyOf(finding)); entry != end; ++entry) {
    const model::Finding& known = entry->second;
    // One that has become graver is new.
    if (known.where.file.ends_with(name) && known.severity <= finding.severity &&
        (!on_same_line || known.where.line == finding.where.line)) {
      known_.erase(entry);
      return true;
    }
  }
  return false;
}

}  // namespace splinit::check
