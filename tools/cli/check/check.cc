#include "tools/cli/check/check.h"

#include <algorithm>
#include <tuple>

#include "lib/text/hints.h"
#include "lib/text/lines.h"
#include "tools/cli/check/baseline.h"
#include "tools/cli/check/checks.h"
#include "tools/cli/check/codes.h"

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
class Suppressions {
 public:
  explicit Suppressions(Config& config) {
    for (const auto& [name, file] : config.files) {
      if (file.text.find(kMark) != std::string::npos) ReadFile(config, name, file.text);
    }
  }

  bool Cover(const model::Finding& finding) const {
    return suppressed_.contains({finding.where.file, finding.where.line, finding.code}) ||
           suppressed_.contains({finding.where.file, kEveryLine, finding.code});
  }

 private:
  static constexpr std::string_view kMark = "splinit:";
  static constexpr uint32_t kEveryLine = UINT32_MAX;

  void ReadFile(Config& config, const std::string& name, std::string_view content) {
    std::vector<std::string> pending;
    uint32_t number = 0;
    uint32_t statement = 0;  // Its first line, where its findings are.
    bool continued = false;
    for (const std::string_view line : text::Split(content, '\n')) {
      ++number;
      if (!continued) statement = number;
      ReadComment(config, {name, number}, line, pending);
      // The comment itself may be the finding, as a swallowed header is.
      const bool is_comment = text::Trim(line).starts_with('#');
      if (is_comment && line.find(kMark) == std::string_view::npos) {
        for (const std::string& code : pending) suppressed_.emplace(name, number, code);
      }
      if (is_comment) continue;
      for (const std::string& code : pending) suppressed_.emplace(name, statement, code);
      pending.clear();
      continued = line.ends_with('\\');
    }
  }

  void ReadComment(Config& config, const model::Location& where, std::string_view line,
                   std::vector<std::string>& pending) {
    std::string_view rest = line.substr(line.rfind('#', line.rfind(kMark)) + 1);
    if (rest.size() == line.size() || !TakeWord(rest, kMark) || !TakeWord(rest, "ignore")) return;
    const bool whole_file = TakeWord(rest, "-file");
    std::string codes(rest);
    std::ranges::replace(codes, ',', ' ');
    for (const std::string_view code : text::Fields(codes)) {
      if (const absl::Status status = CheckCode(code); !status.ok()) {
        config.Add(model::Severity::kWarning, where, "unknown-code", status.message());
      } else if (whole_file) {
        suppressed_.emplace(where.file, kEveryLine, code);
      } else if (std::ranges::count(pending, code) == 0) {
        pending.emplace_back(code);
      }
    }
  }

  std::set<std::tuple<std::string, uint32_t, std::string>> suppressed_;
};

void SortFindings(std::vector<model::Finding>& findings) {
  std::ranges::sort(findings, {}, [](const model::Finding& finding) {
    return std::tie(finding.where.file, finding.where.line, finding.severity, finding.code,
                    finding.message);
  });
  // A script that is imported twice is read twice.
  findings.erase(std::unique(findings.begin(), findings.end()), findings.end());
}

}  // namespace

void RunChecks(Config& config, const Options& options) {
  ReadAll(config, options);
  const Activations activations(config);
  CheckLayoutOfScripts(config);
  CheckCommands(config);
  CheckServices(config, activations);
  CheckEvents(config, activations);
  CheckProperties(config, options);
  CheckPrograms(config, activations);
  AdjustSeverities(config, activations);
  CheckPolicy(config);
  if (options.stock) CheckAgainstStock(config);
}

size_t Report::Count(model::Severity severity) const {
  return std::ranges::count(findings, severity, &model::Finding::severity);
}

absl::StatusOr<Report> Check(const Options& options) {
  for (const std::string& code : options.ignored_codes) RETURN_IF_ERROR(CheckCode(code));
  Baseline baseline;
  if (!options.baseline.empty()) {
    ASSIGN_OR_RETURN(baseline, Baseline::Read(options.baseline));
  }
  ASSIGN_OR_RETURN(std::vector<Config> configs, CollectInputs(options));
  Report report;
  size_t found = 0;
  for (Config& config : configs) {
    if (config.tree) config.tree->system().PrintDecisions();
    RunChecks(config, options);
    report.files += config.files.size();
    report.services += config.scripts.services.size();
    report.actions += config.scripts.actions.size();
    const Suppressions suppressions(config);
    std::vector<model::Finding>& findings = config.findings;
    std::erase_if(findings, [&](const model::Finding& finding) {
      return suppressions.Cover(finding) ||
             std::ranges::count(options.ignored_codes, finding.code) != 0;
    });
    for (model::Finding& finding : findings)
      finding.where.file = config.HostName(finding.where.file);
    SortFindings(findings);
    found += findings.size();
    baseline.RemoveFrom(findings, config.folder);
    std::ranges::move(findings, std::back_inserter(report.findings));
    report.has_firmware |= config.IsFirmware();
  }
  baseline.RemoveCountedFrom(report.findings);
  report.in_baseline = found - report.findings.size();
  SortFindings(report.findings);
  return report;
}

}  // namespace splinit::check
