#include "lib/selinux/label_table.h"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <mbedtls/sha1.h>
#include <pcre2.h>

#include <algorithm>
#include <memory>

#include "absl/strings/ascii.h"

namespace splinit::selinux {
namespace {

constexpr std::string_view kSpecialCharacters = ".^$?*+|[({";
constexpr std::string_view kAndBelow = "(/.*)?";
// An entry without special characters outranks all that have one.
constexpr uint32_t kRankOfAPlainPath = 1U << 31;

absl::StatusOr<pcre2_code*> CompileEntry(std::string_view expression) {
  const std::string anchored = Cat("^", expression, "$");
  int error = 0;
  PCRE2_SIZE offset = 0;
  pcre2_code* code = pcre2_compile(reinterpret_cast<PCRE2_SPTR>(anchored.data()), anchored.size(),
                                   PCRE2_DOTALL, &error, &offset, nullptr);
  if (code != nullptr) return code;
  PCRE2_UCHAR cause[128];
  pcre2_get_error_message(error, cause, sizeof cause);
  return Invalid("'", expression, "' is no regular expression: ", reinterpret_cast<char*>(cause));
}

bool HasOuterAlternative(std::string_view expression) {
  int depth = 0;
  for (size_t at = 0; at < expression.size(); ++at) {
    const char c = expression[at];
    if (c == '|' && depth == 0) return true;
    depth += static_cast<int>(c == '(') - static_cast<int>(c == ')');
    if (c == '\\') ++at;
    if (c == '[') at = std::min(expression.find(']', at + 2), expression.size());
  }
  return false;
}

// Without repeated slashes or a final one.
std::string_view TidyPath(std::string_view path, std::string& room) {
  if (path.find("//") != std::string_view::npos) {
    std::ranges::unique_copy(path, std::back_inserter(room),
                             [](char a, char b) { return a == '/' && b == '/'; });
    path = room;
  }
  if (path.size() > 1 && path.ends_with('/')) path.remove_suffix(1);
  return path;
}

}  // namespace

LabelTable::Entry::~Entry() { pcre2_code_free(code); }

bool LabelTable::Entry::Matches(std::string_view path, bool partly) const {
  if (!path.starts_with(start) && !(partly && start.starts_with(path))) return false;
  if (form != kExpression)
    return path.size() <= start.size() || (form == kTree && path[start.size()] == '/');
  if (code == nullptr) {
    pcre2_code* none = nullptr;
    pcre2_code* compiled = CompileEntry(expression).value_or(nullptr);
    if (!code.compare_exchange_strong(none, compiled)) pcre2_code_free(compiled);
  }
  thread_local const std::unique_ptr<pcre2_match_data, decltype(&pcre2_match_data_free)> work_space(
      pcre2_match_data_create(1, nullptr), pcre2_match_data_free);
  const int result = pcre2_match(code, reinterpret_cast<PCRE2_SPTR>(path.data()), path.size(), 0,
                                 partly ? PCRE2_PARTIAL_SOFT : 0, work_space.get(), nullptr);
  return result >= 0 || result == PCRE2_ERROR_PARTIAL;
}

absl::Status LabelTable::Add(std::string_view expression, mode_t type, std::string_view context) {
  std::string start;
  bool is_literal = true;  // An escape such as \d, or a stray ')', is PCRE2's to judge.
  size_t at = 0;
  for (; at < expression.size() && kSpecialCharacters.find(expression[at]) == std::string::npos;
       ++at) {
    const bool is_escaped = expression[at] == '\\';
    if (is_escaped) ++at;
    is_literal &= at < expression.size() &&
                  (is_escaped ? !absl::ascii_isalnum(expression[at]) : expression[at] != ')');
    if (is_literal) start += expression[at];
  }
  const std::string_view rest = expression.substr(std::min(at, expression.size()));
  const Entry::Form form = !is_literal || (!rest.empty() && rest != kAndBelow) ? Entry::kExpression
                           : rest.empty()                                      ? Entry::kPath
                                                                               : Entry::kTree;
  if (form == Entry::kExpression) {
    ASSIGN_OR_RETURN(pcre2_code* const code, CompileEntry(expression));
    pcre2_code_free(code);
    // The last character may be optional.
    if (!start.empty() && rest.find_first_of("?*{") == 0) start.pop_back();
    if (HasOuterAlternative(expression)) start.resize(start.find('/', 1) + 1);
  }
  Entry& entry = entries_.emplace_back();
  entry.expression = expression;
  entry.start = std::move(start);
  entry.context = *contexts_.emplace(context).first;
  entry.type = type;
  entry.rank = entries_.size() | (rest.empty() ? kRankOfAPlainPath : 0);
  entry.fixed_length = at;
  entry.form = form;
  by_folder_[std::string_view(entry.start).substr(0, entry.start.rfind('/') + 1)].push_back(&entry);
  return absl::OkStatus();
}

const LabelTable::Entry* LabelTable::Best(std::string_view path, mode_t type) const {
  std::string room;
  path = TidyPath(path, room);
  const Entry* best = nullptr;
  // The deepest folder first, where the winner mostly is.
  for (size_t length = path.rfind('/') + 1;; length = path.substr(0, length - 1).rfind('/') + 1) {
    if (const auto folder = by_folder_.find(path.substr(0, length)); folder != by_folder_.end()) {
      std::for_each(folder->second.rbegin(), folder->second.rend(), [&](const Entry* entry) {
        if ((best == nullptr || entry->rank > best->rank) &&
            (type == 0 || entry->type == 0 || entry->type == type) && entry->Matches(path, false)) {
          best = entry;
        }
      });
    }
    if (length == 0) break;
  }
  return best != nullptr && best->context != "<<none>>" ? best : nullptr;
}

std::string_view LabelTable::Lookup(std::string_view path, mode_t type,
                                    const std::vector<std::string>& aliases) const {
  const Entry* best = Best(path, type);
  for (const std::string& alias : aliases) {
    if (best != nullptr && best->rank >= kRankOfAPlainPath) break;
    const Entry* other = Best(alias, type);
    if (other != nullptr && (other->rank >= kRankOfAPlainPath ||
                             other->fixed_length > (best != nullptr ? best->fixed_length : 0))) {
      best = other;
    }
  }
  return best != nullptr ? best->context : "";
}

LabelTable::Selection LabelTable::Reaching(std::string_view path) const {
  Selection all;
  all.reserve(entries_.size());
  for (const Entry& entry : entries_) all.push_back(&entry);
  return Reaching(path, std::move(all));
}

LabelTable::Selection LabelTable::Reaching(std::string_view path, Selection among) {
  std::erase_if(among, [path](const Entry* entry) { return !entry->Matches(path, true); });
  return among;
}

LabelTable::Digest LabelTable::DigestOf(Selection entries) {
  std::ranges::sort(entries, std::greater(), &Entry::rank);
  std::string bytes;
  for (const Entry* entry : entries) {
    bytes += entry->expression + '\0';
    bytes.append(reinterpret_cast<const char*>(&entry->type), sizeof entry->type);
    bytes.append(entry->context).push_back('\0');
  }
  Digest digest{};
  mbedtls_sha1_ret(reinterpret_cast<const uint8_t*>(bytes.data()), bytes.size(), digest.data());
  return digest;
}

}  // namespace splinit::selinux
