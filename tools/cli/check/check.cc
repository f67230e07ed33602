#include "tools/cli/check/check.h"

#include <algorithm>
#include <tuple>

#include "lib/text/hints.h"
#include "lib/text/lines.h"
#include "tools/cli/check/codes.h"
#include "tools/cli/check/survey.h"

namespace splinit::check {
namespace {

absl::Status CheckCode(std::string_view code) {
  if (std::ranges::count(kCodes, code) != 0) return absl::OkStatus();
  return Invalid(text::Quoted(code), " is no code of a finding", text::Hint(code, kCodes));
}

// Takes `word` and the blanks before it from the start of `rest`.
bool TakeWord(std::string_view& rest, std::string_view word) {
  const std::string_view trimmed = text::Trim(rest);
  if (!trimmed.starts_with(word)) return false;
  rest = trimmed.substr(word.size());
  return true;
}

// `# splinit: ignore CODE...` holds for its own statement, or for the next if it stands alone, and
// `# splinit: ignore-file CODE...` for every line.
class Silences {
 public:
  explicit Silences(Survey& survey) {
    for (const auto& [name, file] : survey.files) {
      if (file.text.find(kMark) != std::string::npos) ReadFile(survey, name, file.text);
    }
  }

  bool Cover(const model::Finding& finding) const {
    return silenced_.contains({finding.where.file, finding.where.line, finding.code}) ||
           silenced_.contains({finding.where.file, kEveryLine, finding.code});
  }

 private:
  static constexpr std::string_view kMark = "splinit:";
  static constexpr uint32_t kEveryLine = UINT32_MAX;

  void ReadFile(Survey& survey, const std::string& name, std::string_view content) {
    std::vector<std::string> pending;
    uint32_t number = 0;
    uint32_t statement = 0;  // Its first line, where its findings are.
    bool continued = false;
    for (const std::string_view line : text::Split(content, '\n')) {
      ++number;
      if (!continued) statement = number;
      ReadComment(survey, {name, number}, line, pending);
      // The comment itself may be the finding, as a swallowed header is.
      const bool is_comment = text::Trim(line).starts_with('#');
      if (is_comment && line.find(kMark) == std::string_view::npos) {
        for (const std::string& code : pending) silenced_.emplace(name, number, code);
      }
      if (is_comment) continue;
      for (const std::string& code : pending) silenced_.emplace(name, statement, code);
      pending.clear();
      continued = line.ends_with('\\');
    }
  }

  void ReadComment(Survey& survey, const model::Location& where, std::string_view line,
                   std::vector<std::string>& pending) {
    std::string_view rest = line.substr(line.rfind('#', line.rfind(kMark)) + 1);
    if (rest.size() == line.size() || !TakeWord(rest, kMark) || !TakeWord(rest, "ignore")) return;
    const bool whole_file = TakeWord(rest, "-file");
    std::string codes(rest);
    std::ranges::replace(codes, ',', ' ');
    for (const std::string_view code : text::Fields(codes)) {
      if (const absl::Status status = CheckCode(code); !status.ok()) {
        survey.Add(model::Severity::kWarning, where, "unknown-code", status.message());
      } else if (whole_file) {
        silenced_.emplace(where.file, kEveryLine, code);
      } else if (std::ranges::count(pending, code) == 0) {
        pending.emplace_back(code);
      }
    }
  }

  std::set<std::tuple<std::string, uint32_t, std::string>> silenced_;
};

void Examine(Survey& survey, const Options& options) {
  ReadAll(survey, options);
  CheckLayoutOfScripts(survey);
  CheckCommands(survey);
  CheckServices(survey);
  CheckEvents(survey);
  CheckProperties(survey, options);
  CheckPrograms(survey);
  SoftenWhatIsUnknown(survey);
  if (options.stock) CheckAgainstStock(survey);
}

}  // namespace

size_t Report::Count(model::Severity severity) const {
  return std::ranges::count(findings, severity, &model::Finding::severity);
}

absl::StatusOr<Report> Check(const Options& options) {
  for (const std::string& code : options.ignored_codes) RETURN_IF_ERROR(CheckCode(code));
  ASSIGN_OR_RETURN(std::vector<Survey> surveys, Gather(options.paths));
  Report report;
  for (Survey& survey : surveys) {
    Examine(survey, options);
    report.files += survey.files.size();
    report.services += survey.scripts.services.size();
    report.actions += survey.scripts.actions.size();
    const Silences silences(survey);
    for (model::Finding& finding : survey.findings) {
      if (silences.Cover(finding) || std::ranges::count(options.ignored_codes, finding.code) != 0) {
        continue;
      }
      finding.where.file.insert(0, survey.folder);
      report.findings.push_back(std::move(finding));
    }
  }
  std::ranges::sort(report.findings, {}, [](const model::Finding& finding) {
    return std::tie(finding.where.file, finding.where.line, finding.severity, finding.code,
                    finding.message);
  });
  // A script that is imported twice is read twice.
  report.findings.erase(std::unique(report.findings.begin(), report.findings.end()),
                        report.findings.end());
  return report;
}

}  // namespace splinit::check
