#include <fnmatch.h>
#include <sys/stat.h>

#include <algorithm>
#include <cstdio>

#include "absl/strings/ascii.h"
#include "lib/devices/rules.h"
#include "lib/text/decode.h"
#include "lib/text/tokenizer.h"
#include "protocol/fields.h"
#include "protocol/names.h"
#include "tools/cli/explain/subjects.h"
#include "tools/cli/text.h"
#include "tools/cli/trace/spans.h"

namespace splinit::cli {
namespace {

// With more commands than this, what holds each one back is left out.
constexpr size_t kMaxFollowed = 10;

// Whether `text` holds the path or one below it: alone, after `--file=`, or in a shell's line.
bool Mentions(const std::string& text, const std::string& path) {
  const auto is_in_name = [](char letter) {
    return absl::ascii_isalnum(letter) ||
           std::string_view("._-+").find(letter) != std::string::npos;
  };
  if (path == "/") return text == path;
  for (size_t at = text.find(path); at != std::string::npos; at = text.find(path, at + 1)) {
    const size_t end = at + path.size();
    if ((at == 0 || !is_in_name(text[at - 1])) && (end == text.size() || !is_in_name(text[end])))
      return true;
  }
  return false;
}

// As if something expanded '*', which nothing does in a command.
bool IsGlobFor(const std::string& word, const std::string& path) {
  return word.starts_with('/') && word != path &&
         fnmatch(word.c_str(), path.c_str(), FNM_PATHNAME) == 0;
}

void AddCommandsNaming(const SystemFacts& facts, Reasons& reasons, const std::string& path) {
  const auto is_glob = [&](const std::string& word) { return IsGlobFor(word, path); };
  const std::vector<Line> lines = facts.Lines([&](const Words& args) {
    return std::ranges::any_of(args, [&](const std::string& word) {
      return Mentions(facts.Expanded(word), path) || is_glob(word);
    });
  });
  for (const Line& line : lines) {
    const model::Span* run = facts.LastSpan(model::SpanKind::kCommand, line.where());
    if (run == nullptr && lines.size() <= kMaxFollowed) {
      reasons.AddPending(0, line, facts.AsFarAsKept("has not run"));
    } else if (run == nullptr) {
      reasons.Add(0, Cat(line.text(), facts.AsFarAsKept(" has not run")), line.where());
    } else {
      const model::Span* process = facts.LastSpan(
          [&](const model::Span& span) { return IsExecRun(span) && span.where == run->where; });
      const std::string ago = facts.Ago(run->started_at);
      const std::string how = run->ended_at == 0 ? "began " + ago + ", and is not done"
                              : ResultOf(*run) == model::SpanResult::kSkipped ? "was " + run->note
                              : !run->note.empty() ? Cat("failed ", ago, ": ", run->note)
                              : process != nullptr && !process->note.empty()
                                  ? Cat("ran ", ago, ", and its process ", process->note)
                                  : "succeeded " + ago;
      reasons.Add(0, Cat("`", run->name, "` ", how), line.where());
    }
    if (std::ranges::any_of(line.command->args, is_glob))
      reasons.Add(1, "nothing expands `*` in a command");
  }
}

// What the service does with the path; empty if nothing.
std::string UseOf(const SystemFacts& facts, const model::ServiceSpec& spec,
                  const std::string& path) {
  const model::ProcessSpec& process = spec.process;
  std::vector<std::pair<std::string, const char*>> uses;
  for (const std::string& word : process.args) {
    uses.emplace_back(facts.Expanded(word), uses.empty() ? "its program" : "an argument");
  }
  for (const auto& socket : process.sockets)
    uses.emplace_back("/dev/socket/" + socket.name, "a `socket`");
  for (const auto& file : process.files) uses.emplace_back(facts.Expanded(file.path), "a `file`");
  for (const auto& file : process.writepid) uses.emplace_back(file, "a `writepid` file");
  if (process.console)
    uses.emplace_back("/dev/" + (process.console->empty() ? "console" : *process.console),
                      "its `console`");
  for (const auto& [word, role] : uses) {
    if (Mentions(word, path)) return Cat("has ", word, " as ", role);
  }
  for (const std::string& option : client::DescribeFields(spec)) {
    const bool is_told_elsewhere = option.starts_with("where") || option.starts_with("onrestart");
    if (!is_told_elsewhere && Mentions(option, path)) return Cat("has `", option, "`");
  }
  return "";
}

void AddServicesNaming(const SystemFacts& facts, Reasons& reasons, const std::string& path) {
  for (const model::ServiceSpec& spec : facts.scripts.services) {
    const std::string use = UseOf(facts, spec, path);
    const model::ServiceStatus* service = use.empty() ? nullptr : facts.FindService(spec.name);
    if (service == nullptr) continue;
    const bool runs = service->state == model::ServiceState::kRunning;
    const std::string state =
        !runs && !service->failure.empty() ? "could not be started: " + service->failure
        : service->started_at == 0         ? "has never run"
        : !runs && !service->exits.empty() ? DescribeExit(service->exits.back())
                                           : Cat("is ", StateName(service->state));
    reasons.Add(0, Cat("the service ", spec.name, " ", use, ", and ", state), spec.where);
  }
}

bool RuleCovers(const Words& rule, const std::string& path) {
  if (!rule[0].starts_with('/')) {
    return std::ranges::any_of(rule, [&](const std::string& word) { return Mentions(word, path); });
  }
  const devices::Pattern pattern{rule[0], rule.back() == "no_fnm_pathname"};
  if (Mentions(rule[0], path)) return true;
  if (!rule[0].starts_with("/sys/")) return pattern.Matches(path);
  // The pattern is a device's folder, and an attribute in it follows.
  const std::string attribute = rule.size() > 1 ? "/" + rule[1] : "";
  return pattern.Matches(path.ends_with(attribute) ? path.substr(0, path.size() - attribute.size())
                                                   : "");
}

void AddRulesNaming(const SystemFacts& facts, Reasons& reasons, const std::string& path,
                    bool exists) {
  const auto read = [&](const std::string& file) {
    return facts.files->Read(file, rc::kMaxScriptBytes);
  };
  const auto conventions = os::Conventions::Choose(Words(), [&](const std::string& file) {
    const auto content = read(file);
    return content.ok() ? std::optional(*content) : std::nullopt;
  });
  const auto users = os::UserDatabase::LoadWith(
      [&](const std::string& file) { return read(file).value_or(""); }, conventions);
  const devices::RuleFiles files{
      .stat = [&](const std::string& file) { return facts.files->Stat(file, 0); },
      .list = [&](const std::string& folder) { return facts.files->List(folder); },
      .read = read};
  const devices::LoadedRules loaded =
      devices::LoadRulesFrom(files, facts.Lookup(), users, conventions);
  std::vector<model::Location> node_rules;
  for (const std::string& file : loaded.files) {
    const std::string content = text::Decode(read(file).value_or("")).value_or("");
    text::Tokenizer tokenizer(content);
    for (text::Statement rule; tokenizer.Next(rule);) {
      if (!RuleCovers(rule.words, path)) continue;
      const model::Location where{file, rule.line};
      const auto finding = std::ranges::find(loaded.findings, where, &model::Finding::where);
      const bool is_for_node = rule.words[0].starts_with("/dev/") &&
                               devices::Pattern{rule.words[0], rule.words.size() > 4}.Matches(path);
      const std::string effect =
          finding != loaded.findings.end() ? " is ignored: " + finding->message
          : is_for_node && !exists         ? " applies once the kernel reports the device"
                                           : "";
      reasons.Add(0, Cat("ueventd's rule `", CommandLine(rule.words), "`", effect), where);
      if (is_for_node && finding == loaded.findings.end()) node_rules.push_back(where);
    }
  }
  if (node_rules.size() > 1) reasons.Add(0, "of those rules the last one wins", node_rules.back());
}

std::string DescribeFile(const std::string& path, const model::FilePart& file) {
  const char* type = S_ISDIR(file.mode)    ? "folder"
                     : S_ISCHR(file.mode)  ? "character device"
                     : S_ISBLK(file.mode)  ? "block device"
                     : S_ISSOCK(file.mode) ? "socket"
                     : S_ISFIFO(file.mode) ? "FIFO"
                                           : "file";
  char mode[8];
  std::snprintf(mode, sizeof mode, "%04o", file.mode & 07777);
  return Cat(file.real_path == path ? "is" : Cat("leads to ", file.real_path, ","), " a ", type,
             " with mode ", mode, ", user ", file.uid, " and group ", file.gid);
}

}  // namespace

std::optional<Explanation> ExplainPath(const SystemFacts& facts, const std::string& given) {
  if (!given.starts_with('/')) return {};
  const std::string path = given.substr(0, std::max<size_t>(given.find_last_not_of('/') + 1, 1));
  Reasons reasons(facts, path);
  absl::StatusOr<model::FilePart> file = absl::UnavailableError("");
  if (facts.files != nullptr) file = facts.files->Part(path);
  if (std::ranges::count(facts.scripts.files, path) > 0)
    reasons.Add(0, "init has loaded it as an rc file");
  for (const auto* findings : {&facts.scripts.findings, &facts.refusals}) {
    for (const model::Finding& finding : *findings) {
      if (finding.where.file == path || Mentions(finding.message, path))
        reasons.Add(0, finding.message, finding.where);
    }
  }
  if (facts.files != nullptr) AddRulesNaming(facts, reasons, path, file.ok());
  AddCommandsNaming(facts, reasons, path);
  AddServicesNaming(facts, reasons, path);
  if (reasons.empty() && !file.ok()) return {};
  if (reasons.empty()) reasons.Add(0, "no command, rule or service names it");
  return reasons.Finish("path", file.ok()                         ? DescribeFile(path, *file)
                                : absl::IsNotFound(file.status()) ? "does not exist"
                                                                  : "is named here");
}

}  // namespace splinit::cli
