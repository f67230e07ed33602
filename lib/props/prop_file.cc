#include "lib/props/prop_file.h"

#include "lib/props/parsing.h"
#include "lib/props/validate.h"
#include "lib/text/lines.h"

namespace splinit::props {

PropFile ParsePropFile(std::string_view bytes, const std::string& path) {
  using model::Severity;
  PropFile file;
  const std::string decoded = DecodeAsUtf8(bytes, path, file.findings);
  for (const text::Line& line : text::ContentLines(decoded)) {
    const auto report = [&](Severity severity, const char* code, const auto&... pieces) {
      file.findings.push_back({{path, line.number}, severity, code, Cat(pieces...)});
    };
    if (line.text.starts_with("import ") || line.text.starts_with("import\t")) {
      const std::vector<std::string_view> words = WordsBeforeComment(line.text);
      if (words.size() == 2 || words.size() == 3) {
        file.entries.push_back({PropEntry::Kind::kImport, line.number, std::string(words[1]),
                                std::string(words.size() == 3 ? words[2] : "")});
      } else {
        report(Severity::kError, "not-an-assignment", "write: import PATH [FILTER]");
      }
      continue;
    }
    const size_t equals = line.text.find('=');
    if (equals == std::string::npos) {
      report(Severity::kWarning, "not-an-assignment", "'", line.text,
             "' has no '=' and is ignored; write NAME=VALUE, or start a comment with '#'");
      continue;
    }
    const bool is_fallback = equals > 0 && line.text[equals - 1] == '?';
    PropEntry entry{is_fallback ? PropEntry::Kind::kFallback : PropEntry::Kind::kAssignment,
                    line.number,
                    std::string(text::Trim(line.text.substr(0, equals - (is_fallback ? 1 : 0)))),
                    std::string(text::Trim(line.text.substr(equals + 1)))};
    if (const absl::Status name = CheckName(entry.name); !name.ok()) {
      report(Severity::kError, "illegal-property-name", "cannot set '", entry.name,
             "': ", name.message());
    } else if (const absl::Status value = CheckValue(entry.name, entry.value); !value.ok()) {
      report(Severity::kError, "illegal-property-value", "cannot set '", entry.name,
             "': ", value.message());
    } else if (IsMessage(entry.name)) {
      report(Severity::kError, "message-in-prop-file", "'", entry.name,
             "' is a request to init and cannot come from a prop file; set it from an rc file");
    } else if (entry.name == kRelabel) {
      report(
          Severity::kError, "message-in-prop-file", "'", entry.name,
          "' cannot come from a prop file; use the command 'restorecon_recursive' in an rc file");
    } else {
      if (is_fallback) {
        report(Severity::kNote, "build-time-assignment",
               "'?=' is for Android's build; Android's own init would reject this line");
      }
      file.entries.push_back(std::move(entry));
    }
  }
  return file;
}

bool PassesFilter(std::string_view filter, std::string_view name) {
  if (filter.ends_with('*')) return name.starts_with(filter.substr(0, filter.size() - 1));
  return filter.empty() || filter == name;
}

}  // namespace splinit::props
