// What works here, but today's Android would reject or misread.
#include <algorithm>

#include "lib/devices/rules.h"
#include "lib/rc/arguments.h"
#include "lib/rc/options.h"
#include "lib/rc/parser.h"
#include "lib/text/decode.h"
#include "lib/text/hints.h"
#include "lib/text/tokenizer.h"
#include "tools/cli/check/checks.h"

namespace splinit::check {
namespace {

constexpr std::string_view kRejectedOnAndroid[] = {"bare-expansion", "critical-oneshot",
                                                   "bad-event-name"};

rc::OnAndroid HowAndroidTakes(std::string_view keyword) {
  if (const rc::CommandKeyword* command = rc::FindCommand(keyword)) return command->on_android;
  const rc::OptionKeyword* option = rc::FindOption(keyword);
  return option == nullptr ? rc::OnAndroid::kKnown : option->on_android;
}

// Parses everything again, with only the users whom Android would look up.
void CheckOwnersOnAndroid(Config& config) {
  os::UserDatabase users;
  users.set_fallback([&](std::string_view name) -> std::optional<uint32_t> {
    const bool in_files = config.users.User(name).ok() || config.users.Group(name).ok();
    if (in_files && !HasPartitionPrefix(name) && !config.users.IsInLibc(name)) return std::nullopt;
    return 0;
  });
  std::vector<model::Finding> findings;
  rc::Parser parser(config.Lookup(), &users);
  for (const auto& [name, file] : config.files) {
    devices::Rules rules;
    if (file.kind == FileKind::kScript) parser.Parse(file.bytes, name, true);
    if (file.kind == FileKind::kUeventd)
      devices::ParseRules(name, file.bytes, users, rules, findings);
  }
  std::ranges::move(parser.Take().findings, std::back_inserter(findings));
  ForEachCommand(config.scripts, [&](const auto& where, const rc::Arguments& args, const auto*) {
    if (const absl::Status status = rc::CheckArguments(args, &users); absl::IsNotFound(status)) {
      findings.push_back(
          {.where = where, .code = "unknown-user", .message = Cat(status.message())});
    }
  });
  for (const model::Finding& finding : findings) {
    if (finding.code != "unknown-user") continue;
    const std::string_view name = UnknownOwnerIn(finding);
    config.Add(model::Severity::kError, finding.where, "stock-extension", "Android does not know '",
               name,
               "': names from passwd and group files must start with their partition's, as in "
               "vendor_",
               name);
  }
}

void CheckScriptStatement(Config& config, const model::Location& where,
                          const rc::Arguments& words) {
  const std::string& keyword = words[words[0] == "onrestart" && words.size() > 1 ? 1 : 0];
  if (HowAndroidTakes(keyword) == rc::OnAndroid::kNeverKnown) {
    config.Add(model::Severity::kError, where, "stock-extension", "'", keyword,
               "' is splinit's own; Android's init rejects the line");
  } else if (HowAndroidTakes(keyword) == rc::OnAndroid::kRemoved) {
    config.Add(model::Severity::kError, where, "stock-removed", "today's Android rejects '",
               keyword, "'");
  } else if (std::ranges::any_of(words, [](const std::string& word) {
               return word.find("init.svc_ready.") != std::string::npos;
             })) {
    config.Add(model::Severity::kError, where, "stock-extension",
               "init.svc_ready.* is splinit's own; Android never sets it");
  }
}

void CheckUeventdStatement(Config& config, const model::Location& where,
                           const rc::Arguments& words) {
  if (words[0] != "firmware_directories") return;
  for (const std::string& folder : std::span(words).subspan(1)) {
    if (folder.ends_with('/')) continue;
    config.Add(model::Severity::kError, where, "stock-firmware-directory",
               "Android puts a file's name right after ", text::Quoted(folder),
               ", and so finds no firmware there; end it with a slash");
  }
}

}  // namespace

void CheckAgainstStock(Config& config) {
  for (model::Finding& finding : config.findings) {
    if (std::ranges::count(kRejectedOnAndroid, finding.code) != 0) {
      finding.severity = model::Severity::kError;
    }
  }
  for (const model::ServiceSpec& service : config.scripts.services) {
    if (!service.process.user.empty()) continue;
    config.Add(model::Severity::kNote, service.where, "no-user", "service '", service.name,
               "' has no 'user', which Android demands where ro.vendor.api_level is above 202404; "
               "add 'user root'");
  }
  for (const auto& [name, file] : config.files) {
    if (const std::string_view encoding = text::DescribeEncoding(file.bytes); !encoding.empty()) {
      config.Add(model::Severity::kError, {name, 1}, "stock-encoding",
                 "Android misreads a file with ", encoding, "; save it as plain UTF-8");
    } else if (file.kind == FileKind::kFstab && file.bytes.find("\r\n") != std::string::npos) {
      config.Add(model::Severity::kError, {name, 1}, "stock-encoding",
                 "Android takes the CR of CRLF for part of the last flag; save it with LF");
    }
    if (file.kind != FileKind::kScript && file.kind != FileKind::kUeventd) continue;
    text::Tokenizer tokenizer(file.text);
    for (text::Statement statement; tokenizer.Next(statement);) {
      (file.kind == FileKind::kScript ? CheckScriptStatement : CheckUeventdStatement)(
          config, {name, statement.line}, statement.words);
    }
  }
  // Only a tree has passwd and group files.
  if (config.tree) CheckOwnersOnAndroid(config);
}

}  // namespace splinit::check
