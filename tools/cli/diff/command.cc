#include "tools/cli/diff/command.h"

#include <fnmatch.h>

#include <algorithm>
#include <cstdio>
#include <memory>
#include <nlohmann/json.hpp>
#include <span>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "protocol/names.h"
#include "tools/cli/diff/differences.h"
#include "tools/cli/diff/sources.h"
#include "tools/cli/json.h"
#include "tools/cli/option_values.h"
#include "tools/cli/system/describe.h"
#include "tools/cli/text.h"
#include "tools/cli/trace/trace.h"

namespace splinit::cli {
namespace {

constexpr std::string_view kKindNames[] = {"service", "finding", "property",
                                           "file",    "command", "stage"};
constexpr std::string_view kAspectNames[] = {"outcome", "definition", "time"};

struct DiffArguments {
  std::string before;
  std::string after;
  std::vector<std::string> properties;
  std::vector<std::string> ignored;
  std::string threshold = "0.25";
  bool json = false;
  check::Options trees;
};

bool IsTree(const std::string& path) { return os::IsDirectory(path) || IsSystem(path); }

using Sides = std::pair<diff::Inventory, diff::Inventory>;

absl::StatusOr<Sides> ReadTrees(const DiffArguments& arguments) {
  check::Options options = arguments.trees;
  for (const std::string& assignment : arguments.properties) {
    ASSIGN_OR_RETURN(options.properties.emplace_back(), ParseAssignment("--prop", assignment));
  }
  Sides sides;
  options.paths = {arguments.before};
  ASSIGN_OR_RETURN(sides.first, diff::InventoryOfTree(options));
  options.paths = {arguments.after};
  ASSIGN_OR_RETURN(sides.second, diff::InventoryOfTree(options));
  return sides;
}

absl::StatusOr<Sides> ReadTraces(const DiffArguments& arguments) {
  ASSIGN_OR_RETURN(client::Trace before, ReadTrace(arguments.before));
  ASSIGN_OR_RETURN(client::Trace after, ReadTrace(arguments.after));
  if (!arguments.properties.empty()) return Invalid("--prop is for trees, and these are traces");
  if (!before.system || !after.system) {
    os::LogWarning(before.system ? arguments.after : arguments.before,
                   " holds only the timeline, as an older release's traces do, so definitions and "
                   "properties are not compared");
    before.system.reset();
    after.system.reset();
  }
  return Sides(diff::InventoryOfTrace(before), diff::InventoryOfTrace(after));
}

absl::StatusOr<std::vector<diff::Difference>> FindDifferences(const DiffArguments& arguments) {
  ASSIGN_OR_RETURN(const os::Nanos threshold, ParseSeconds("--threshold", arguments.threshold));
  for (const std::string& path : {arguments.before, arguments.after}) {
    if (access(path.c_str(), F_OK) != 0) return ErrnoError(path);
  }
  const bool are_trees = IsTree(arguments.before);
  if (are_trees != IsTree(arguments.after)) {
    return Invalid(are_trees ? arguments.before : arguments.after, " is a tree and ",
                   are_trees ? arguments.after : arguments.before,
                   " is not; give two trees, or two files saved by `splinit boot --trace FILE`");
  }
  ASSIGN_OR_RETURN(const Sides sides, are_trees ? ReadTrees(arguments) : ReadTraces(arguments));
  std::vector<diff::Difference> differences = diff::Compare(sides.first, sides.second, threshold);
  std::erase_if(differences, [&](const diff::Difference& difference) {
    return std::ranges::any_of(arguments.ignored, [&](const std::string& pattern) {
      return fnmatch(pattern.c_str(), difference.name.c_str(), 0) == 0;
    });
  });
  return differences;
}

// Neighbouring commands of one trigger to which the same has happened are told as one.
bool AreAlike(const diff::Difference& one, const diff::Difference& other) {
  const auto heading = [](const diff::Difference& item) {
    return std::tie(item.kind, item.trigger, item.where.file, item.summary);
  };
  return one.kind == diff::Kind::kCommand && heading(one) == heading(other) &&
         (one.summary == "is new" || one.summary == "is gone" || one.summary == "did not run" ||
          one.summary == "ran now");
}

void PrintAlike(std::span<const diff::Difference> alike) {
  const diff::Difference& first = alike.front();
  const std::string place =
      first.where.file.empty() ? "" : Cat("  (", DescribeLocation(first.where), ")");
  const std::string trigger = first.trigger.empty() ? "" : Cat(" in `", first.trigger, "`");
  if (alike.size() > 1) {
    const std::string verb =
        first.summary.starts_with("is ") ? "are" + first.summary.substr(2) : first.summary;
    PrintLine(Cat(alike.size(), " commands", trigger, " ", verb, place), Colour::kBold);
    const bool is_lost = first.summary == "is gone" || first.summary == "did not run";
    for (const diff::Difference& command : alike) {
      PrintLine(Cat(is_lost ? "  - " : "  + ", command.name),
                is_lost ? Colour::kRed : Colour::kGreen);
    }
    return;
  }
  const bool is_command = first.kind == diff::Kind::kCommand;
  const char* quote = is_command || first.kind == diff::Kind::kStage ? "`" : "";
  PrintLine(Cat("The ", EnumName(kKindNames, first.kind), " ", quote, first.name, quote, trigger,
                " ", first.summary, place),
            Colour::kBold);
  if (is_command && first.before.empty() != first.after.empty()) return;
  for (const std::string& line : first.before) PrintLine("  - " + line, Colour::kRed);
  for (const std::string& line : first.after) PrintLine("  + " + line, Colour::kGreen);
}

void PrintDifferences(const std::vector<diff::Difference>& differences) {
  for (auto first = differences.begin(); first != differences.end();) {
    const auto end = std::find_if_not(first + 1, differences.end(),
                                      [&](const auto& next) { return AreAlike(*first, next); });
    PrintAlike({first, end});
    first = end;
  }
  std::fflush(stdout);
  std::fputs(Cat(Counted(differences.size(), "difference"), "\n").c_str(), stderr);
}

std::string DifferencesJson(const std::vector<diff::Difference>& differences) {
  Json list = Json::array();
  for (const diff::Difference& difference : differences) {
    list.push_back(Located({{"kind", EnumName(kKindNames, difference.kind)},
                            {"name", difference.name},
                            {"trigger", difference.trigger},
                            {"aspect", EnumName(kAspectNames, difference.aspect)},
                            {"summary", difference.summary},
                            {"before", difference.before},
                            {"after", difference.after},
                            {"duration_before", difference.time_before},
                            {"duration_after", difference.time_after}},
                           difference.where));
  }
  return Dump(list);
}

int RunDiff(const DiffArguments& arguments) {
  const auto differences = FindDifferences(arguments);
  if (!differences.ok()) return Fail(differences.status(), kExitUsage);
  if (arguments.json) {
    std::puts(DifferencesJson(*differences).c_str());
  } else {
    PrintDifferences(*differences);
  }
  return differences->empty() ? 0 : kExitFailure;
}

}  // namespace

Command DiffCommand(const unpack::Unpacker& unpacker) {
  const auto arguments = std::make_shared<DiffArguments>();
  arguments->trees.system.unpacker = unpacker;
  return {
      .name = "diff",
      .summary = "List what differs between two trees, or between two boots",
      .details =
          "Of two trees it compares the services, their programs, the properties, the commands, "
          "fstabs, ueventd's rules and "
          "what `splinit check` finds, without booting. Of two traces it compares the definitions, "
          "the final properties, how each service and command went, and how long each command "
          "took. "
          "New failures come first, and times last.\n\n"
          "Exits with 0 if nothing differs, 1 if something does, and 2 for a wrong call.",
      .examples = {"splinit diff old-tree new-tree", "splinit diff yesterday.trace today.trace",
                   "splinit diff a.trace b.trace --ignore '*.build.*' --json"},
      .options = {{"A", "", "The earlier tree, or a file saved by `--trace`", &arguments->before,
                   true},
                  {"B", "", "The later one", &arguments->after, true},
                  {"--ignore", "PATTERN", "Leave out what has such a name; '*' stands for anything",
                   &arguments->ignored},
                  {"--threshold", "SECONDS",
                   "The least change of a time that counts (default: 0.25)", &arguments->threshold},
                  {"--prop", "NAME=VALUE",
                   "A property's value in both trees, for imports that depend on it",
                   &arguments->properties},
                  {"--json", "", "Print JSON", &arguments->json}},
      .run = [arguments] { return RunDiff(*arguments); }};
}

}  // namespace splinit::cli
