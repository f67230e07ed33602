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

// `# splinit: ignore CODE...` holds for its own line, or for the next if it stands alone, and
// `# splinit: ignore-file CODE...` for every line.
class Silences {
 public:
  explicit Silences(Survey& survey) {
    for (const auto& [name, file] : survey.files) {
      if (file.text.find(kMark) == std::string::npos) continue;
      uint32_t number = 0;
      for (const std::string_view line : text::Split(file.text, '\n')) {
        ReadLine(survey, {name, ++number}, line);
      }
    }
  }

  bool Cover(const model::Finding& finding) const {
    return silenced_.contains({finding.where.file, finding.where.line, finding.code}) ||
           silenced_.contains({finding.where.file, kEveryLine, finding.code});
  }

 private:
  static constexpr std::string_view kMark = "# splinit: ignore";
  static constexpr uint32_t kEveryLine = UINT32_MAX;

  void ReadLine(Survey& survey, const model::Location& where, std::string_view line) {
    const size_t mark = line.find(kMark);
    if (mark == std::string_view::npos) return;
    std::string codes(line.substr(mark + kMark.size()));
    uint32_t covered = where.line + (text::Trim(line.substr(0, mark)).empty() ? 1 : 0);
    if (codes.starts_with("-file")) {
      covered = kEveryLine;
      codes.erase(0, codes.find('e') + 1);
    }
    std::ranges::replace(codes, ',', ' ');
    for (const std::string_view code : text::Fields(codes)) {
      if (const absl::Status status = CheckCode(code); !status.ok()) {
        survey.Add(model::Severity::kWarning, where, "unknown-code", status.message());
      }
      silenced_.emplace(where.file, covered, code);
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
