// What works here, but today's Android would reject or misread.
#include <algorithm>

#include "lib/rc/keywords.h"
#include "lib/text/decode.h"
#include "lib/text/lines.h"
#include "lib/text/tokenizer.h"
#include "tools/cli/check/survey.h"

namespace splinit::check {
namespace {

constexpr std::string_view kRejectedOnAndroid[] = {"bare-expansion", "critical-oneshot",
                                                   "bad-event-name"};

bool AndroidHasRemoved(std::string_view keyword) {
  if (keyword == "load_system_props") return false;
  const rc::CommandKeyword* command = rc::FindCommand(keyword);
  return keyword == "capability" || keyword == "powerctl" || keyword == "load_all_props" ||
         keyword == "class_start_post_data" || keyword == "class_reset_post_data" ||
         (command != nullptr && command->runner == rc::Runner::kObsolete);
}

using WordSpan = std::span<const std::string>;

WordSpan Between(WordSpan words, size_t first, size_t end) {
  end = std::min(end, words.size());
  return first < end ? words.subspan(first, end - first) : WordSpan();
}

// The words of a statement that name users and groups.
WordSpan OwnersIn(WordSpan words) {
  const std::string& keyword = words[0];
  if (keyword == "user" || keyword == "group") return words.subspan(1);
  if (keyword == "chown") return Between(words, 1, words.size() - 1);
  if (keyword == "mkdir") return Between(words, 3, 5);
  if (keyword == "socket") return Between(words, 4, 6);
  if (keyword.starts_with("/dev/")) return Between(words, 2, 4);
  if (keyword.starts_with("/sys/")) return Between(words, 3, 5);
  const auto dashes = std::ranges::find(words, "--");
  if (!keyword.starts_with("exec") || dashes == words.end()) return {};
  return Between(words, 2, dashes - words.begin());
}

void CheckOwners(Survey& survey, const model::Location& where, WordSpan names) {
  for (const std::string& name : std::set(names.begin(), names.end())) {
    const bool only_in_files = !os::UserDatabase().Group(name).ok() &&
                               (survey.users.User(name).ok() || survey.users.Group(name).ok());
    if (!only_in_files || HasPartitionPrefix(name)) continue;
    survey.Add(model::Severity::kError, where, "stock-extension", "Android does not know '", name,
               "': names from passwd and group files must start with their partition's, as in "
               "vendor_",
               name);
  }
}

void CheckStatement(Survey& survey, const model::Location& where,
                    const std::vector<std::string>& words) {
  const std::string& keyword = words[words[0] == "onrestart" && words.size() > 1 ? 1 : 0];
  if (keyword == "notify") {
    survey.Add(model::Severity::kError, where, "stock-extension",
               "'notify' is splinit's own; Android's init rejects the line");
  } else if (AndroidHasRemoved(keyword)) {
    survey.Add(model::Severity::kError, where, "stock-removed", "today's Android rejects '",
               keyword, "'");
  } else if (std::ranges::any_of(words, [](const std::string& word) {
               return word.find("init.svc_ready.") != std::string::npos;
             })) {
    survey.Add(model::Severity::kError, where, "stock-extension",
               "init.svc_ready.* is splinit's own; Android never sets it");
  } else {
    CheckOwners(survey, where, OwnersIn(std::span(words).subspan(&keyword - words.data())));
  }
}

}  // namespace

void CheckAgainstStock(Survey& survey) {
  for (model::Finding& finding : survey.findings) {
    if (std::ranges::count(kRejectedOnAndroid, finding.code) != 0) {
      finding.severity = model::Severity::kError;
    }
  }
  for (const model::ServiceSpec& service : survey.scripts.services) {
    if (!service.process.user.empty()) continue;
    survey.Add(model::Severity::kNote, service.where, "no-user", "service '", service.name,
               "' has no 'user', which Android demands where ro.vendor.api_level is above 202404; "
               "add 'user root'");
  }
  for (const auto& [name, file] : survey.files) {
    if (const std::string_view encoding = text::DescribeEncoding(file.bytes); !encoding.empty()) {
      survey.Add(model::Severity::kError, {name, 1}, "stock-encoding",
                 "Android misreads a file with ", encoding, "; save it as plain UTF-8");
    } else if (file.kind == FileKind::kFstab && file.bytes.find("\r\n") != std::string::npos) {
      survey.Add(model::Severity::kError, {name, 1}, "stock-encoding",
                 "Android takes the CR of CRLF for part of the last flag; save it with LF");
    }
    if (file.kind != FileKind::kScript && file.kind != FileKind::kUeventd) continue;
    text::Tokenizer tokenizer(file.text);
    for (text::Statement statement; tokenizer.Next(statement);) {
      CheckStatement(survey, {name, statement.line}, statement.words);
    }
  }
}

}  // namespace splinit::check
