#include "lib/props/validate.h"

#include <algorithm>
#include <charconv>
#include <cstdlib>

#include "absl/strings/ascii.h"
#include "lib/os/log.h"
#include "lib/os/utf8.h"
#include "lib/props/layout.h"
#include "lib/props/request.h"
#include "lib/text/hints.h"

namespace splinit::props {
namespace {

// `rest` starts with the character.
std::string DescribeCharacter(std::string_view rest) {
  const std::string_view character =
      rest.substr(0, std::max<size_t>(os::Utf8SequenceLength(rest), 1));
  if (std::string lookalike = text::DescribeLookalike(character); !lookalike.empty())
    return lookalike;
  return Cat(character == " " ? "a space" : Cat("'", os::Printable(character), "'"),
             "; use only letters, digits and . _ - @ :");
}

template <typename Integer>
bool IsInteger(std::string_view text) {
  text = Std(absl::StripLeadingAsciiWhitespace(Absl(text)));
  int base = 10;
  if (text.starts_with("0x") || text.starts_with("0X")) {
    base = 16;
    text.remove_prefix(2);
    if (text.starts_with('-')) return false;
  } else if (text.starts_with('+') && !text.starts_with("+-")) {
    text.remove_prefix(1);
  }
  Integer number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number, base);
  return error == std::errc() && end == text.end();
}

bool IsDouble(std::string_view text) {
  const std::string terminated(text);
  char* end = nullptr;
  errno = 0;
  std::strtod(terminated.c_str(), &end);
  return errno == 0 && *end == '\0';
}

bool IsSize(std::string_view text) {
  return text.size() > 1 && text.find_first_not_of("0123456789") == text.size() - 1 &&
         (text.back() == 'k' || text.back() == 'm' || text.back() == 'g');
}

bool IsBool(std::string_view text) {
  return text == "true" || text == "false" || text == "1" || text == "0";
}

struct ValueType {
  std::string_view name;
  bool (*accepts)(std::string_view value);
  const char* expected;
};

constexpr ValueType kValueTypes[] = {
    {"string", [](std::string_view) { return true; }, "any text"},
    {"bool", IsBool, "true, false, 1 or 0"},
    {"int", IsInteger<int64_t>, "a whole number that fits in 64 bits"},
    {"uint", IsInteger<uint64_t>, "a whole number from 0 that fits in 64 bits"},
    {"double", IsDouble, "a number"},
    {"size", IsSize, "digits followed by k, m or g"},
};

}  // namespace

absl::Status CheckName(std::string_view name) {
  if (name.empty()) return Invalid("the property's name is empty");
  if (name.size() > kMaxNameLength) {
    return Invalid("the name is ", name.size(), " bytes long, and the limit is ", kMaxNameLength);
  }
  for (size_t i = 0; i < name.size(); ++i) {
    const char c = name[i];
    if (c == '.' && (i == 0 || i + 1 == name.size() || name[i - 1] == '.')) {
      return Invalid("a name cannot start or end with a dot, or have two dots in a row");
    }
    if (!absl::ascii_isalnum(c) && c != '.' && c != '_' && c != '-' && c != '@' && c != ':') {
      return Invalid("the name holds ", DescribeCharacter(name.substr(i)));
    }
  }
  return absl::OkStatus();
}

absl::Status CheckValue(std::string_view name, std::string_view value) {
  // A "ctl." message is never stored, and the name of an interface can be long.
  const bool may_be_long = IsReadOnly(name) || IsControl(name);
  const size_t limit = may_be_long ? kMaxStringLength : kValueSize - 1;
  if (value.size() > limit) {
    return Invalid("the value is ", value.size(), " bytes long, and the limit is ", limit,
                   may_be_long ? "" : " outside ro.*");
  }
  if (value.find('\0') != std::string_view::npos) return Invalid("the value holds a NUL byte");
  if (!os::IsUtf8(value)) return Invalid("the value is not UTF-8");
  return absl::OkStatus();
}

absl::Status CheckType(std::string_view type, std::string_view value) {
  if (value.empty()) return absl::OkStatus();
  const auto mismatch = [value](const auto&... expected) {
    return Invalid("'", value, "' does not fit the type in property_contexts, ", expected...);
  };
  if (constexpr std::string_view kEnum = "enum "; type.starts_with(kEnum)) {
    const std::string_view choices = type.substr(kEnum.size());
    if (value.find(' ') == std::string_view::npos &&
        Cat(" ", choices, " ").find(Cat(" ", value, " ")) != std::string::npos) {
      return absl::OkStatus();
    }
    return mismatch("enum: use one of ", choices);
  }
  for (const ValueType& known : kValueTypes) {
    if (known.name != type) continue;
    return known.accepts(value) ? absl::OkStatus() : mismatch(type, ": use ", known.expected);
  }
  return CheckTypeName(type);
}

absl::Status CheckTypeName(std::string_view type) {
  if (type.starts_with("enum ")) return absl::OkStatus();
  for (const ValueType& known : kValueTypes) {
    if (known.name == type) return absl::OkStatus();
  }
  return Invalid("'", type, "' is no type; use string, bool, int, uint, double, size, or enum ",
                 "followed by its values");
}

}  // namespace splinit::props
