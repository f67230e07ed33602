#include "tools/cli/check/command.h"

#include <cstdio>
#include <memory>
#include <nlohmann/json.hpp>

#include "lib/text/lines.h"
#include "tools/cli/check/baseline.h"
#include "tools/cli/check/check.h"
#include "tools/cli/json.h"
#include "tools/cli/option_values.h"
#include "tools/cli/system/options.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

struct CheckArguments {
  check::Options options;
  SystemArguments system;
  std::vector<std::string> properties;
  std::vector<std::string> ignored;
  bool json = false;
  bool no_notes = false;
  bool all = false;
};

constexpr Colour kSeverityColours[] = {Colour::kRed, Colour::kYellow, Colour::kNone};

// A firmware has hundreds of findings, of a few kinds. Its errors are never cut short.
void PrintFindings(const check::Report& report, bool all, check::Tally& not_shown) {
  constexpr size_t kScreenful = 40;
  constexpr size_t kShownOfOneCode[] = {SIZE_MAX, 3, 0};  // By severity.
  all |= !report.has_firmware || report.findings.size() <= kScreenful;
  check::Tally seen;
  for (const auto& [where, severity, code, message] : report.findings) {
    const auto level = static_cast<size_t>(severity);
    if (!all && ++seen[{severity, code}] > kShownOfOneCode[level]) {
      ++not_shown[{severity, code}];
      continue;
    }
    PrintLine(Cat(where.file, ":", where.line, ": ", SeverityName(severity), ": ", message, " [",
                  code, "]"),
              kSeverityColours[level]);
  }
}

void PrintReport(const check::Report& report, bool all) {
  check::Tally not_shown;
  PrintFindings(report, all, not_shown);
  for (const auto& [kind, count] : not_shown) {
    PrintLine(
        Cat(check::kNotShown, Counted(count, SeverityName(kind.first)), " [", kind.second, "]"));
  }
  std::fflush(stdout);
  const std::string summary =
      Cat(Counted(report.files, "file"), ", ", Counted(report.services, "service"), ", ",
          Counted(report.actions, "action"), ": ",
          Counted(report.Count(model::Severity::kError), "error"), ", ",
          Counted(report.Count(model::Severity::kWarning), "warning"), ", ",
          Counted(report.Count(model::Severity::kNote), "note"),
          report.in_baseline == 0 ? "" : Cat("; ", report.in_baseline, " more in the baseline"),
          not_shown.empty() ? "" : "; --all shows each", "\n");
  std::fputs(summary.c_str(), stderr);
}

void PrintJson(const check::Report& report) {
  const Json json = {{"files", report.files},
                     {"services", report.services},
                     {"actions", report.actions},
                     {"findings", FindingsJson(report.findings)}};
  std::puts(Dump(json).c_str());
}

absl::Status ParseCheckArguments(CheckArguments& arguments) {
  check::Options& options = arguments.options;
  for (const std::string& assignment : arguments.properties) {
    ASSIGN_OR_RETURN(options.properties.emplace_back(), ParseAssignment("--prop", assignment));
  }
  for (const std::string& codes : arguments.ignored) {
    for (const std::string_view code : text::Split(codes, ',')) {
      options.ignored_codes.emplace_back(code);
    }
  }
  options.system.as_is = arguments.system.as_is;
  if (arguments.system.partitions.empty()) return absl::OkStatus();
  if (options.paths.size() != 1) return Invalid("--partition needs a single PATH to belong to");
  ASSIGN_OR_RETURN(SystemOptions system, ParseSystemOptions(options.paths[0], arguments.system));
  options.system.partitions = std::move(system.partitions);
  return absl::OkStatus();
}

int RunCheck(CheckArguments& arguments) {
  if (const absl::Status status = ParseCheckArguments(arguments); !status.ok()) {
    return Fail(status, kExitUsage);
  }
  auto report = check::Check(arguments.options);
  if (!report.ok()) return Fail(report.status(), kExitUsage);
  // A finding about a whole file is given at its first line, where editors can take the reader.
  for (model::Finding& finding : report->findings) {
    finding.where.line = std::max(finding.where.line, 1U);
  }
  if (arguments.no_notes) {
    std::erase_if(report->findings, [](const model::Finding& finding) {
      return finding.severity == model::Severity::kNote;
    });
  }
  if (arguments.json) {
    PrintJson(*report);
  } else {
    PrintReport(*report, arguments.all);
  }
  return report->Count(model::Severity::kError) == 0 ? 0 : kExitFailure;
}

}  // namespace

Command CheckCommand(const unpack::Unpacker& unpacker) {
  const auto arguments = std::make_shared<CheckArguments>();
  arguments->options.system.unpacker = unpacker;
  Command command = {
      .name = "check",
      .summary = "Find mistakes in rc, fstab and property files without booting",
      .details =
          "Takes device trees, firmware dumps and images, source folders and single files: rc, "
          "ueventd.rc, fstab, prop, property_contexts and file_contexts, told apart by name. An "
          "error means that the device is hurt. What cannot be known from a partial tree is a "
          "note. Of a firmware's many findings it shows every error and the first warnings of "
          "each code, and counts the rest.\n\n"
          "Each finding ends with its code. The comment `# splinit: ignore CODE` silences it on "
          "one line, and `# splinit: ignore-file CODE` in a whole file.\n\n"
          "To fail only on new findings, save a run's output in a file, and give that file to "
          "--baseline from then on.\n\n"
          "Exits with 0 if there is no error, 1 if there is one, and 2 for a wrong call.",
      .examples = {"splinit check rootfs", "splinit check out/root --prop ro.hardware=ranchu",
                   "splinit check --stock --json init.board.rc fstab.board",
                   "splinit check my-device --all > known.txt",
                   "splinit check my-device --baseline known.txt"},
      .options = {{"PATH", "", "A device tree, a firmware, a source folder or a file",
                   &arguments->options.paths, true},
                  {"--prop", "NAME=VALUE", "A property's value, for imports that depend on it",
                   &arguments->properties},
                  {"--ignore", "CODE", "Leave out findings with this code", &arguments->ignored},
                  {"--baseline", "FILE",
                   "Leave out the findings in FILE, the output of an earlier run",
                   &arguments->options.baseline},
                  {"--all", "", "Show each of a firmware's warnings and notes", &arguments->all},
                  {"--no-notes", "", "Give only errors and warnings", &arguments->no_notes},
                  {"--stock", "", "Also flag what Android's own init would reject or misread",
                   &arguments->options.stock},
                  {"--json", "", "Print JSON", &arguments->json}},
      .run = [arguments] { return RunCheck(*arguments); },
  };
  AddSystemOptions(command, arguments->system);
  return command;
}

}  // namespace splinit::cli
