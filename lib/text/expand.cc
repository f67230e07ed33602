#include "lib/text/expand.h"

#include "lib/text/hints.h"

namespace splinit::text {

absl::StatusOr<std::string> Expand(std::string_view text, const PropertyLookup& lookup) {
  std::string out;
  std::string_view rest = text;
  while (true) {
    const size_t dollar = rest.find('$');
    out += rest.substr(0, dollar);
    if (dollar == std::string_view::npos || dollar + 1 == rest.size()) return out;
    rest.remove_prefix(dollar + 1);
    if (rest.front() == '$') {
      out += '$';
      rest.remove_prefix(1);
      continue;
    }

    // Without braces, the name is all the rest of the word.
    const bool braced = rest.front() == '{';
    std::string_view name = rest;
    std::string_view fallback;
    if (braced) {
      const size_t end = rest.find('}');
      if (end == std::string_view::npos) return Invalid("no '}' closes '${' in ", Quoted(text));
      name = rest.substr(1, end - 1);
      if (const size_t mark = name.find(":-"); mark != std::string_view::npos) {
        fallback = name.substr(mark + 2);
        name = name.substr(0, mark);
      }
      if (name.empty()) return Invalid("'${}' names no property in ", Quoted(text));
      rest.remove_prefix(end + 1);
    } else {
      rest = {};
    }

    const std::string value = lookup(name);
    if (value.empty() && fallback.empty()) {
      return absl::NotFoundError(Cat("cannot expand ", Quoted(text), ": property ", Quoted(name),
                                     " is not set", braced ? "" : "; write $$ for a plain $"));
    }
    out += value.empty() ? fallback : value;
  }
}

}  // namespace splinit::text
