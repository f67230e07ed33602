#include <algorithm>
#include <climits>

#include "absl/strings/ascii.h"
#include "lib/devices/rules.h"
#include "lib/text/decode.h"
#include "lib/text/hints.h"
#include "lib/text/numbers.h"
#include "lib/text/tokenizer.h"

namespace splinit::devices {
namespace {

using Words = std::vector<std::string>;

// An unknown name has a code of its own: a partial tree may lack the passwd file that defines it.
absl::StatusOr<uint32_t> KnownId(const absl::StatusOr<uint32_t>& id) {
  if (id.ok()) return id;
  return absl::NotFoundError(id.status().message());
}

struct RulesParser {
  absl::StatusOr<Access> ParseAccess(const Words& words, size_t first, Pattern& pattern) const {
    Access access;
    ASSIGN_OR_RETURN(access.mode, text::ParseMode(words[first]));
    ASSIGN_OR_RETURN(access.user, KnownId(users.User(words[first + 1])));
    ASSIGN_OR_RETURN(access.group, KnownId(users.Group(words[first + 2])));
    pattern = {.text = words[0], .crosses_slashes = words.size() > first + 3};
    if (pattern.crosses_slashes && words.back() != "no_fnm_pathname") {
      return Invalid("unknown option ", text::Quoted(words.back()),
                     "; the only one is no_fnm_pathname");
    }
    return access;
  }

  absl::Status Node(const Words& words) {
    NodeRule rule;
    ASSIGN_OR_RETURN(rule.access, ParseAccess(words, 1, rule.pattern));
    rules.nodes.push_back(std::move(rule));
    return absl::OkStatus();
  }

  absl::Status Attribute(const Words& words) {
    AttributeRule rule{.attribute = words[1]};
    ASSIGN_OR_RETURN(rule.access, ParseAccess(words, 2, rule.pattern));
    rules.attributes.push_back(std::move(rule));
    return absl::OkStatus();
  }

  absl::Status OpenSection(const Words& words) {
    auto& sections = words[0] == "driver" ? rules.drivers : rules.subsystems;
    const auto [entry, is_new] = sections.try_emplace(words[1]);
    section = is_new ? &entry->second : &ignored_section;
    if (is_new) return absl::OkStatus();
    return absl::AlreadyExistsError(Cat(words[0], " ", text::Quoted(words[1]),
                                        " already has a section, and the first one counts"));
  }

  absl::Status Devname(const Words& words) {
    constexpr std::string_view kSources[] = {"uevent_devpath", "uevent_devname", "sys_name"};
    const auto* source = std::find(std::begin(kSources), std::end(kSources), words[1]);
    if (source == std::end(kSources)) {
      return Invalid("devname takes uevent_devname, uevent_devpath or sys_name, not ",
                     text::Quoted(words[1]), text::Hint(words[1], kSources));
    }
    section->source = static_cast<Placement::Source>(source - std::begin(kSources));
    return absl::OkStatus();
  }

  absl::Status Dirname(const Words& words) {
    if (!(words[1] + "/").starts_with("/dev/") || !StaysInside(words[1])) {
      return Invalid("dirname ", text::Quoted(words[1]), " must be a folder inside /dev");
    }
    section->directory = words[1];
    return absl::OkStatus();
  }

  absl::Status AddImport(const Words& words) {
    imports.push_back({where, words[1]});
    return absl::OkStatus();
  }

  absl::Status FirmwareDirectories(const Words& words) {
    rules.firmware_directories.insert(rules.firmware_directories.end(), words.begin() + 1,
                                      words.end());
    return absl::OkStatus();
  }

  absl::Status ExternalHandler(const Words& words) {
    FirmwareHandler handler{.device_path = {words[1], true}, .command = words.back()};
    ASSIGN_OR_RETURN(handler.user, KnownId(users.User(words[2])));
    if (words.size() == 5) {
      ASSIGN_OR_RETURN(handler.group, KnownId(users.Group(words[3])));
    }
    for (const FirmwareHandler& earlier : rules.firmware_handlers) {
      if (earlier.device_path.text != words[1]) continue;
      return absl::AlreadyExistsError(
          Cat(text::Quoted(words[1]), " already has a handler, and the first one counts"));
    }
    rules.firmware_handlers.push_back(std::move(handler));
    return absl::OkStatus();
  }

  template <bool Rules::*kFeature>
  absl::Status Switch(const Words& words) {
    if (words[1] != "enabled" && words[1] != "disabled") {
      return Invalid(words[0], " takes 'enabled' or 'disabled', not ", text::Quoted(words[1]));
    }
    rules.*kFeature = words[1] == "enabled";
    return absl::OkStatus();
  }

  absl::Status BufferSize(const Words& words) {
    std::string_view digits = words[1];
    const size_t unit = digits.empty()
                            ? std::string_view::npos
                            : std::string_view("bkmg").find(absl::ascii_tolower(digits.back()));
    const size_t shift = unit == std::string_view::npos ? 0 : 10 * unit;
    if (unit != std::string_view::npos) digits.remove_suffix(1);
    const auto count = text::ParseUnsigned(digits);
    if (!count || *count == 0 || *count > (uint64_t{INT_MAX} >> shift)) {
      return Invalid(text::Quoted(words[1]), " is not a size below 2G, such as 16M");
    }
    rules.socket_buffer_size = static_cast<int>(*count << shift);
    return absl::OkStatus();
  }

  absl::Status RestoreconDirectory(const Words& words) {
    rules.parallel_restorecon_directories.push_back(words[1]);
    return absl::OkStatus();
  }

  void Report(const char* code, std::string message,
              model::Severity severity = model::Severity::kError) {
    findings.push_back({where, severity, code, std::move(message)});
  }

  void Parse(const Words& words);

  const os::UserDatabase& users;
  Rules& rules;
  std::vector<model::Finding>& findings;
  model::Location where;
  std::vector<Import> imports;
  Placement* section = nullptr;
  Placement ignored_section;
};

struct RuleKeyword {
  std::string_view name;  // One that ends in '/' stands for every path that starts with it.
  size_t min_arguments;
  size_t max_arguments;
  const char* usage;
  absl::Status (RulesParser::*parse)(const Words&);
  bool is_in_section = false;
};

// clang-format off
constexpr RuleKeyword kRuleKeywords[] = {
    {"/dev/",                     3, 4, "PATH MODE USER GROUP [no_fnm_pathname]", &RulesParser::Node},
    {"/sys/",                     4, 5, "PATH ATTRIBUTE MODE USER GROUP [no_fnm_pathname]", &RulesParser::Attribute},
    {"subsystem",                 1, 1, "subsystem NAME", &RulesParser::OpenSection},
    {"driver",                    1, 1, "driver NAME", &RulesParser::OpenSection},
    {"devname",                   1, 1, "devname uevent_devname|uevent_devpath|sys_name", &RulesParser::Devname, true},
    {"dirname",                   1, 1, "dirname FOLDER", &RulesParser::Dirname, true},
    {"import",                    1, 1, "import PATH", &RulesParser::AddImport},
    {"firmware_directories",      1, SIZE_MAX, "firmware_directories FOLDER...", &RulesParser::FirmwareDirectories},
    {"external_firmware_handler", 3, 4, "external_firmware_handler DEVPATH USER [GROUP] PROGRAM", &RulesParser::ExternalHandler},
    {"modalias_handling",         1, 1, "modalias_handling enabled|disabled", &RulesParser::Switch<&Rules::modalias_handling>},
    {"uevent_socket_rcvbuf_size", 1, 1, "uevent_socket_rcvbuf_size SIZE", &RulesParser::BufferSize},
    {"parallel_restorecon",       1, 1, "parallel_restorecon enabled|disabled", &RulesParser::Switch<&Rules::parallel_restorecon>},
    {"parallel_restorecon_dir",   1, 1, "parallel_restorecon_dir FOLDER", &RulesParser::RestoreconDirectory},
};
// clang-format on

std::string DescribeUnknownRule(const std::string& word) {
  if (word.starts_with('/')) {
    return Cat(text::Quoted(word), " is outside /dev/ and /sys/, which are all that ueventd sets; ",
               "use chmod and chown in an init script");
  }
  std::vector<std::string_view> names;
  for (const RuleKeyword& keyword : kRuleKeywords) names.push_back(keyword.name);
  return Cat("unknown keyword ", text::Quoted(word), text::Hint(word, names));
}

void RulesParser::Parse(const Words& words) {
  const std::string& first = words[0];
  const auto* keyword =
      std::find_if(std::begin(kRuleKeywords), std::end(kRuleKeywords), [&](const RuleKeyword& row) {
        return row.name.ends_with('/') ? first.starts_with(row.name) : first == row.name;
      });
  if (first.starts_with("mtd@")) {
    return Report("obsolete-ueventd-rule",
                  "rules by MTD partition name are obsolete; name the node",
                  model::Severity::kWarning);
  }
  if (keyword == std::end(kRuleKeywords)) {
    return Report("unknown-ueventd-keyword", DescribeUnknownRule(first));
  }
  if (!keyword->is_in_section) {
    section = nullptr;
  } else if (section == nullptr) {
    return Report("misplaced-ueventd-option",
                  Cat("'", first, "' belongs right after a 'subsystem' or 'driver' line"));
  }
  const size_t count = words.size() - 1;
  if (count < keyword->min_arguments || count > keyword->max_arguments) {
    std::string lookalike;
    for (const std::string& word : words) {
      if (lookalike.empty()) lookalike = text::Hint(word);
    }
    return Report("bad-ueventd-rule", Cat("expected '", keyword->usage, "', but found ",
                                          words.size(), " words", lookalike));
  }
  const absl::Status status = (this->*keyword->parse)(words);
  if (absl::IsAlreadyExists(status)) {
    Report("duplicate-ueventd-rule", Cat(status.message()), model::Severity::kWarning);
  } else if (!status.ok()) {
    Report(absl::IsNotFound(status) ? "unknown-user" : "bad-ueventd-rule", Cat(status.message()));
  }
}

}  // namespace

std::vector<Import> ParseRules(const std::string& name, std::string_view bytes,
                               const os::UserDatabase& users, Rules& rules,
                               std::vector<model::Finding>& findings) {
  RulesParser parser{users, rules, findings, {name, 0}};
  const auto content = text::Decode(bytes);
  if (!content.ok()) {
    parser.Report("unreadable-file", Cat(content.status().message()));
    return {};
  }
  text::Tokenizer tokenizer(*content);
  for (text::Statement statement; tokenizer.Next(statement);) {
    parser.where.line = statement.line;
    if (statement.error.empty()) {
      parser.Parse(statement.words);
    } else {
      parser.Report("syntax", statement.error);
    }
  }
  return std::move(parser.imports);
}

}  // namespace splinit::devices
