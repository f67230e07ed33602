#include "lib/rc/parser.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "lib/rc/mistakes.h"
#include "lib/text/decode.h"
#include "lib/text/hints.h"
#include "lib/text/lines.h"

namespace splinit::rc {
namespace {

using model::Severity;

// It must fit in a property's name (init.svc.NAME) and in its value (ctl.start).
bool IsServiceName(std::string_view name) {
  const auto allowed = [](char c) {
    return absl::ascii_isalnum(c) || c == '.' || c == '_' || c == '-' || c == '@' || c == ':';
  };
  return !name.empty() && name.size() <= 92 && std::ranges::all_of(name, allowed) &&
         name.front() != '.' && name.back() != '.' && name.find("..") == std::string_view::npos;
}

bool IsEventName(std::string_view name) {
  return std::ranges::all_of(name,
                             [](char c) { return absl::ascii_isalnum(c) || c == '_' || c == '-'; });
}

absl::Status AddTrigger(std::string_view trigger, model::Action& action) {
  if (trigger.empty() || trigger == "&&") return Invalid("a trigger is missing or empty");
  if (!trigger.starts_with("property:")) {
    if (!action.event.empty()) {
      return Invalid("an action has at most one event, not both ", text::Quoted(action.event),
                     " and ", text::Quoted(trigger));
    }
    action.event = trigger;
    return absl::OkStatus();
  }
  const std::string_view condition = trigger.substr(trigger.find(':') + 1);
  const size_t equals = condition.find('=');
  if (equals == std::string_view::npos) {
    return Invalid(text::Quoted(trigger), " has no '='; write property:NAME=VALUE, without spaces");
  }
  const std::string_view name = condition.substr(0, equals);
  if (std::ranges::count(action.conditions, name, &model::Variable::name) != 0) {
    return Invalid("property ", text::Quoted(name), " is named twice; write two actions");
  }
  action.conditions.push_back({std::string(name), std::string(condition.substr(equals + 1))});
  return absl::OkStatus();
}

absl::Status ParseTriggers(const Arguments& words, model::Action& action) {
  RETURN_IF_ERROR(CheckCount(words, 1, kUnbounded, "TRIGGER [&& TRIGGER]..."));
  for (size_t i = 1; i < words.size(); i += 2) {
    RETURN_IF_ERROR(AddTrigger(words[i], action));
    if (i + 1 < words.size() && words[i + 1] != "&&") {
      return Invalid("only '&&' may join triggers, not ", text::Quoted(words[i + 1]));
    }
  }
  return absl::OkStatus();
}

std::string FindLookalike(const Arguments& words) {
  for (const std::string& word : words) {
    if (std::string found = text::DescribeLookalike(word); !found.empty()) return found;
  }
  return "";
}

}  // namespace

Parser::Parser(text::PropertyLookup properties, const os::UserDatabase* users)
    : properties_(std::move(properties)), users_(users) {
  if (!properties_) properties_ = [](std::string_view) { return std::string(); };
}

std::vector<Import> Parser::Parse(std::string_view bytes, const std::string& file, bool vendor) {
  scripts_.files.push_back(file);
  const auto decoded = text::Decode(bytes);
  if (!decoded.ok()) {
    Report({file}, Severity::kError, "bad-encoding", std::string(decoded.status().message()));
    return {};
  }
  file_ = file;
  vendor_ = vendor;
  text::Tokenizer tokenizer(*decoded);
  while (!full_ && tokenizer.Next(statement_)) ReadStatement();
  EndSection();
  return std::exchange(imports_, {});
}

void Parser::Report(model::Location where, Severity severity, std::string_view code,
                    std::string message) {
  if (scripts_.findings.size() < kMaxFindings) {
    scripts_.findings.push_back(
        {std::move(where), severity, std::string(code), std::move(message)});
  } else if (scripts_.findings.size() == kMaxFindings) {
    scripts_.findings.push_back({std::move(where), Severity::kError, "limit",
                                 Cat("after ", kMaxFindings, " mistakes, no more are reported")});
  }
}

void Parser::Refuse(model::Location where, std::string_view what, size_t limit) {
  if (std::exchange(full_, true)) return;
  scripts_.findings.push_back(
      {std::move(where), Severity::kError, "limit",
       Cat("more than the limit of ", limit, " ", what, "; nothing from here on is read")});
}

void Parser::ReadStatement() {
  const Arguments& words = statement_.words;
  statement_reported_ = false;
  const bool header = IsSectionKeyword(words[0]);
  if (header) {
    EndSection();
    section_ = Section::kBad;
  }
  words_ += words.size();
  if (words_ > kMaxTotalWords) {
    RefuseService("its definition", "it is cut off by a limit");
    return Refuse({file_, statement_.line}, "words in all scripts", kMaxTotalWords);
  }
  const OptionKeyword* option = section_ == Section::kService ? FindOption(words[0]) : nullptr;

  if (!statement_.error.empty()) {
    Report({file_, statement_.line}, Severity::kError, "syntax",
           Cat(statement_.error, header ? "; the section is skipped" : "; the line is skipped"));
    if (option != nullptr && option->drops_privileges) {
      RefuseService(Cat("'", words[0], "'"), statement_.error);
    }
    return;
  }
  if (header) {
    words[0] == "on" ? StartAction() : words[0] == "service" ? StartService() : StartImport();
  } else if (option != nullptr) {
    ReadOption(*option);
  } else if (section_ == Section::kAction && FindCommand(words[0]) != nullptr) {
    ReadCommand(words, scripts_.actions.back().commands);
  } else if (section_ != Section::kBad) {
    RejectLine();
  }
  WarnOfSuspectText();
}

void Parser::StartAction() {
  model::Action action{.where = {file_, statement_.line}, .vendor = vendor_};
  if (scripts_.actions.size() == kMaxActions) return Refuse(action.where, "actions", kMaxActions);
  if (file_.starts_with("/apex/") && !vendor_) {
    return Error("apex-action", "only a vendor or odm APEX may have actions; this one is skipped");
  }
  if (const absl::Status status = ParseTriggers(statement_.words, action); !status.ok()) {
    return Error("bad-trigger", Cat("action skipped: ", status.message()));
  }
  if (!IsEventName(action.event) && FindLookalike(statement_.words).empty()) {
    const bool condition = action.event.find_first_of(":=") != std::string::npos;
    Warn("bad-event-name",
         Cat(text::Quoted(action.event), " is taken for an event",
             condition ? "; write a condition as property:NAME=VALUE"
                       : ", but since Android 11 those hold only letters, digits, _ and -"));
  }
  scripts_.actions.push_back(std::move(action));
  section_ = Section::kAction;
}

void Parser::StartService() {
  const Arguments& words = statement_.words;
  if (scripts_.services.size() == kMaxServices) {
    return Refuse({file_, statement_.line}, "services", kMaxServices);
  }
  if (const auto status = CheckCount(words, 2, kUnbounded, "NAME PROGRAM [ARG...]"); !status.ok()) {
    return Error("argument-count", Cat("service skipped: ", status.message()));
  }
  if (!IsServiceName(words[1])) {
    return Error("bad-service-name",
                 Cat("service ", text::Quoted(words[1]),
                     " skipped: a name has up to 92 letters, digits and _ - @ : with single dots "
                     "between them"));
  }
  model::ServiceSpec& service = scripts_.services.emplace_back();
  service.name = words[1];
  service.where = {file_, statement_.line};
  service.process.args.assign(words.begin() + 2, words.end());
  service.vendor = vendor_;
  section_ = Section::kService;
}

void Parser::StartImport() {
  section_ = Section::kImport;
  if (file_.starts_with("/apex/")) {
    return Error("apex-import", "an APEX's script cannot import another; the line is skipped");
  }
  if (const absl::Status status = CheckCount(statement_.words, 1, 1, "PATH"); !status.ok()) {
    return Error("argument-count", Std(status.message()));
  }
  imports_.push_back({statement_.line, statement_.words[1]});
}

void Parser::EndSection() {
  const Section ended = std::exchange(section_, Section::kNone);
  if (ended == Section::kAction && scripts_.actions.back().commands.empty()) {
    scripts_.actions.pop_back();
  }
  if (ended != Section::kService) return;
  model::ServiceSpec& service = scripts_.services.back();
  if (service.classes.empty()) service.classes.emplace_back("default");
  if (service.critical && service.oneshot) {
    Report(service.where, Severity::kWarning, "critical-oneshot",
           Cat("service '", service.name,
               "' is both critical and oneshot, which Android refuses since 11; keep one"));
  }
}

void Parser::ReadOption(const OptionKeyword& keyword) {
  const Arguments& words = statement_.words;
  model::ServiceSpec& service = scripts_.services.back();
  std::string_view code = "argument-count";
  absl::Status status =
      CheckCount(words, keyword.min_arguments, keyword.max_arguments, keyword.usage);
  if (status.ok() && keyword.name == "onrestart") {
    return ReadCommand({words.begin() + 1, words.end()}, service.onrestart);
  }
  if (status.ok() && keyword.apply == nullptr) {
    return Warn("obsolete", Cat("'", keyword.name, "' never had an effect",
                                "; 'capabilities' is the option that has"));
  }
  if (status.ok()) {
    status = keyword.apply({words, service, properties_, users_});
    if (status.ok()) return;
    status = Annotate(status, keyword.name);
    code = "bad-argument";
  }
  if (absl::IsUnavailable(status)) return Warn("unset-property", std::string(status.message()));
  // The service still starts, with the groups before that one.
  if (absl::IsNotFound(status) && keyword.name == "group" && users_->Group(words[1]).ok()) {
    return Warn("unknown-user", std::string(status.message()));
  }
  if (absl::IsNotFound(status)) return Error("unknown-user", Std(status.message()));
  if (!keyword.drops_privileges) return Error(code, Std(status.message()));
  Error(code, Cat("service '", service.name, "' will not start: ", status.message()));
  RefuseService(Cat("'", keyword.name, "'"), Std(status.message()));
}

void Parser::ReadCommand(Arguments args, std::vector<model::Command>& commands) {
  const CommandKeyword* keyword = FindCommand(args[0]);
  if (keyword == nullptr) {
    if (const std::string advice = ShellAdvice(args); !advice.empty()) {
      return Error("shell-syntax",
                   Cat(text::Quoted(args[0]), " is no command: this is not a shell; ", advice));
    }
    const std::string_view intended = IntendedCommand(args[0]);
    return Error("unknown-command", Cat("unknown command ", text::Quoted(args[0]),
                                        intended.empty() || !FindLookalike(args).empty()
                                            ? ""
                                            : Cat("; did you mean '", intended, "'?")));
  }
  if (const auto status =
          CheckCount(args, keyword->min_arguments, keyword->max_arguments, keyword->usage);
      !status.ok()) {
    const std::string_view shell = FindShellOperator(args);
    if (shell.empty()) return Error("argument-count", Std(status.message()));
    return Error("shell-syntax", Cat(text::Quoted(shell),
                                     " means nothing here: this is not a "
                                     "shell, and ",
                                     status.message()));
  }
  if (!keyword->successor.empty()) {
    const std::vector<std::string_view> successor = text::Fields(keyword->successor);
    args.assign(successor.begin(), successor.end());
  }
  commands.push_back({statement_.line, std::move(args)});
}

// The line is neither a header nor a keyword of its section.
void Parser::RejectLine() {
  const Arguments& words = statement_.words;
  const std::string word = text::Quoted(words[0]);
  const bool command = FindCommand(words[0]) != nullptr;
  const bool option = FindOption(words[0]) != nullptr;
  // Guessing is slow, and past the limit nobody reads the guess.
  const bool guess = !command && !option && scripts_.findings.size() <= kMaxFindings;
  const std::string_view intended_section = guess ? IntendedSection(words[0]) : "";
  if (intended_section == "on" || intended_section == "service") {
    Error("unknown-section", Cat("section skipped: ", word, " is not '", intended_section, "'"));
    EndSection();
    section_ = Section::kBad;
  } else if (section_ == Section::kNone || section_ == Section::kImport) {
    Error(
        "outside-section",
        Cat(word, section_ == Section::kNone ? " stands before any section" : " follows an import",
            command                    ? "; put it below an 'on' line"
            : option                   ? "; put it below a 'service' line"
            : intended_section.empty() ? "; a section starts with 'on', 'service' or 'import'"
                                       : "; did you mean 'import'?"));
  } else if (section_ == Section::kAction && option) {
    Error("wrong-section", Cat(word, " is an option of services, but stands in the action of line ",
                               scripts_.actions.back().where.line));
  } else if (section_ == Section::kAction) {
    if (guess) ReadCommand(words, scripts_.actions.back().commands);
  } else if (command) {
    Error("wrong-section",
          Cat(word, " is a command, but stands in service '", scripts_.services.back().name,
              "'; put it below an 'on' line, or after 'onrestart'"));
  } else {
    const OptionKeyword* intended = FindOption(IntendedOption(words[0]));
    std::string message = Cat("unknown option ", word);
    if (intended != nullptr && FindLookalike(words).empty()) {
      message += Cat("; did you mean '", intended->name, "'?");
    }
    if (intended != nullptr && intended->drops_privileges) {
      RefuseService(Cat("'", intended->name, "'"), message);
      message = Cat("service '", scripts_.services.back().name, "' will not start: ", message);
    }
    Error("unknown-option", message);
  }
}

// The line may not say what its author sees.
void Parser::WarnOfSuspectText() {
  if (const std::string lookalike = FindLookalike(statement_.words);
      !lookalike.empty() && !statement_reported_) {
    Warn("lookalike-character", Cat("the line holds ", lookalike));
  }
  if (statement_.last_line > statement_.line &&
      std::ranges::any_of(statement_.words, HoldsStatement)) {
    Warn("runaway-quote", Cat("a quoted string runs on to line ", statement_.last_line,
                              " and takes in what look like statements; is a quote unclosed?"));
  }
}

void Parser::Error(std::string_view code, std::string_view message) {
  statement_reported_ = true;
  const std::string lookalike = FindLookalike(statement_.words);
  const bool named = lookalike.empty() || message.find(lookalike) != std::string_view::npos;
  Report({file_, statement_.line}, Severity::kError, code,
         named ? std::string(message) : Cat(message, "; the line holds ", lookalike));
}

void Parser::Warn(std::string_view code, std::string message) {
  Report({file_, statement_.line}, Severity::kWarning, code, std::move(message));
}

void Parser::RefuseService(std::string_view option, std::string_view cause) {
  if (section_ != Section::kService) return;
  std::string& refusal = scripts_.services.back().process.refusal;
  if (refusal.empty()) {
    refusal = Cat(option, " at line ", statement_.line, " cannot be applied: ", cause);
  }
}

}  // namespace splinit::rc
