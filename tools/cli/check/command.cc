#include "tools/cli/check/command.h"

#include <cstdio>
#include <memory>
#include <nlohmann/json.hpp>

#include "lib/text/lines.h"
#include "tools/cli/check/check.h"
#include "tools/cli/json.h"
#include "tools/cli/option_values.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

struct CheckArguments {
  check::Options options;
  std::vector<std::string> properties;
  std::vector<std::string> ignored;
  bool json = false;
  bool no_notes = false;
};

constexpr Colour kSeverityColours[] = {Colour::kRed, Colour::kYellow, Colour::kNone};

void PrintReport(const check::Report& report) {
  for (const model::Finding& finding : report.findings) {
    PrintLine(Cat(finding.where.file, ":", finding.where.line, ": ", SeverityName(finding.severity),
                  ": ", finding.message, " [", finding.code, "]"),
              kSeverityColours[static_cast<size_t>(finding.severity)]);
  }
  std::fflush(stdout);
  const std::string summary =
      Cat(Counted(report.files, "file"), ", ", Counted(report.services, "service"), ", ",
          Counted(report.actions, "action"), ": ",
          Counted(report.Count(model::Severity::kError), "error"), ", ",
          Counted(report.Count(model::Severity::kWarning), "warning"), ", ",
          Counted(report.Count(model::Severity::kNote), "note"), "\n");
  std::fputs(summary.c_str(), stderr);
}

void PrintJson(const check::Report& report) {
  const Json json = {{"files", report.files},
                     {"services", report.services},
                     {"actions", report.actions},
                     {"findings", FindingsJson(report.findings)}};
  std::puts(Dump(json).c_str());
}

int RunCheck(CheckArguments& arguments) {
  for (const std::string& assignment : arguments.properties) {
    auto property = ParseAssignment("--prop", assignment);
    if (!property.ok()) return Fail(property.status(), kExitUsage);
    arguments.options.properties.push_back(*std::move(property));
  }
  for (const std::string& codes : arguments.ignored) {
    for (const std::string_view code : text::Split(codes, ',')) {
      arguments.options.ignored_codes.emplace_back(code);
    }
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
    PrintReport(*report);
  }
  return report->Count(model::Severity::kError) == 0 ? 0 : kExitFailure;
}

}  // namespace

Command CheckCommand() {
  const auto arguments = std::make_shared<CheckArguments>();
  return {
      .name = "check",
      .summary = "Find mistakes in rc, fstab and property files without booting",
      .details =
          "Takes device trees, source folders and single files: rc, ueventd.rc, fstab, prop, "
          "property_contexts and file_contexts, told apart by name. What cannot be known from a "
          "partial tree is a note.\n\n"
          "Each finding ends with its code. The comment `# splinit: ignore CODE` silences it on "
          "one line, and `# splinit: ignore-file CODE` in a whole file.\n\n"
          "Exits with 0 if there is no error, 1 if there is one, and 2 for a wrong call.",
      .examples = {"splinit check rootfs", "splinit check out/root --prop ro.hardware=ranchu",
                   "splinit check --stock --json init.board.rc fstab.board"},
      .options = {{"PATH", "", "A device tree, a source folder or a file",
                   &arguments->options.paths, true},
                  {"--prop", "NAME=VALUE", "A property's value, for imports that depend on it",
                   &arguments->properties},
                  {"--ignore", "CODE", "Leave out findings with this code", &arguments->ignored},
                  {"--no-notes", "", "Give only errors and warnings", &arguments->no_notes},
                  {"--stock", "", "Also flag what Android's own init would reject or misread",
                   &arguments->options.stock},
                  {"--json", "", "Print JSON", &arguments->json}},
      .run = [arguments] { return RunCheck(*arguments); },
  };
}

}  // namespace splinit::cli
