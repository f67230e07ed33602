#include "lib/text/decode.h"

#include <algorithm>
#include "lib/os/utf8.h"

namespace splinit::text {
namespace {

constexpr std::string_view kUtf8Mark = "\xef\xbb\xbf";

// UTF-16 or UTF-32.
struct WideEncoding {
  size_t width = 0;  // 0 for neither.
  bool big_endian = false;
};

WideEncoding DetectWideEncoding(std::string_view bytes) {
  using std::string_view_literals::operator""sv;
  if (bytes.starts_with("\xff\xfe\0\0"sv)) return {4, false};
  if (bytes.starts_with("\0\0\xfe\xff"sv)) return {4, true};
  if (bytes.starts_with("\xff\xfe")) return {2, false};
  if (bytes.starts_with("\xfe\xff")) return {2, true};
  // Without a mark, UTF-16 shows in that every other byte of mostly ASCII text is zero.
  const std::string_view sample = bytes.substr(0, 512);
  size_t zeros[2] = {};
  for (size_t i = 0; i < sample.size(); ++i) zeros[i % 2] += sample[i] == '\0';
  const size_t quarter = sample.size() / 4;
  if (bytes.size() % 2 != 0 || std::min(zeros[0], zeros[1]) > quarter / 8) return {};
  if (std::max(zeros[0], zeros[1]) <= quarter) return {};
  return {2, zeros[0] > zeros[1]};
}

void AppendUtf8(char32_t code, std::string& out) {
  if (code < 0x80) {
    out += static_cast<char>(code);
    return;
  }
  const int following = code < 0x800 ? 1 : code < 0x10000 ? 2 : 3;
  out += static_cast<char>(0xff80 >> following | code >> 6 * following);
  for (int i = following - 1; i >= 0; --i) out += static_cast<char>(0x80 | (code >> 6 * i & 0x3f));
}

absl::StatusOr<std::string> Narrow(std::string_view bytes, WideEncoding encoding) {
  std::string out;
  const auto damaged = [&] {
    return Invalid("the file is UTF-", encoding.width * 8, " but damaged at line ",
                   std::count(out.begin(), out.end(), '\n') + 1, "; save it as UTF-8");
  };
  const auto take_unit = [&] {
    char32_t unit = 0;
    for (size_t i = 0; i < encoding.width; ++i) {
      const size_t index = encoding.big_endian ? i : encoding.width - 1 - i;
      unit = unit << 8 | static_cast<unsigned char>(bytes[index]);
    }
    bytes.remove_prefix(encoding.width);
    return unit;
  };
  while (bytes.size() >= encoding.width) {
    char32_t code = take_unit();
    if (code >= 0xd800 && code < 0xdc00 && bytes.size() >= encoding.width) {
      const char32_t low = take_unit();
      if (low < 0xdc00 || low > 0xdfff) return damaged();
      code = 0x10000 + ((code - 0xd800) << 10) + (low - 0xdc00);
    }
    if ((code >= 0xd800 && code <= 0xdfff) || code > 0x10ffff) return damaged();
    AppendUtf8(code, out);
  }
  if (!bytes.empty()) return damaged();
  return out;
}

std::string NormalizeLines(std::string_view text) {
  // Only a file without any '\n' ends its lines in a lone '\r'.
  const char terminator = text.find('\n') == std::string_view::npos ? '\r' : '\n';
  if (text.ends_with('\x1a')) text.remove_suffix(1);  // DOS's end-of-file mark.
  std::string out;
  out.reserve(text.size() + 1);
  while (!text.empty()) {
    std::string_view line = text.substr(0, text.find(terminator));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    // Files that were joined with cat have a mark on a later line too.
    while (line.starts_with(kUtf8Mark)) line.remove_prefix(kUtf8Mark.size());
    while (line.ends_with('\r')) line.remove_suffix(1);
    out += line;
    out += '\n';
  }
  return out;
}

}  // namespace

absl::StatusOr<std::string> Decode(std::string_view bytes) {
  const WideEncoding encoding = DetectWideEncoding(bytes);
  if (encoding.width == 0) return NormalizeLines(bytes);
  ASSIGN_OR_RETURN(const std::string narrow, Narrow(bytes, encoding));
  return NormalizeLines(narrow);
}

std::string ToUtf8(std::string_view text) {
  constexpr std::u16string_view kFrom80 = u"€\x81‚ƒ„…†‡ˆ‰Š‹Œ\x8dŽ\x8f\x90‘’“”•–—˜™š›œ\x9džŸ";
  static_assert(kFrom80.size() == 0x20);
  std::string out;
  while (!text.empty()) {
    const size_t length = os::Utf8SequenceLength(text);
    const auto byte = static_cast<unsigned char>(text[0]);
    if (length == 0) AppendUtf8(byte < 0xa0 ? kFrom80[byte - 0x80] : byte, out);
    out += text.substr(0, length);
    text.remove_prefix(std::max<size_t>(length, 1));
  }
  return out;
}

std::string WithoutColours(std::string_view text) {
  std::string plain;
  for (size_t at = 0; at < text.size(); ++at) {
    const size_t end = text.compare(at, 2, "\x1b[") == 0
                           ? text.find_first_not_of("0123456789;", at + 2)
                           : std::string_view::npos;
    if (end != std::string_view::npos && text[end] == 'm') {
      at = end;
    } else {
      plain += text[at];
    }
  }
  return plain;
}

std::string_view DescribeEncoding(std::string_view bytes) {
  const size_t width = DetectWideEncoding(bytes).width;
  if (width != 0) return width == 2 ? "UTF-16" : "UTF-32";
  if (bytes.find(kUtf8Mark) != std::string_view::npos) return "a byte-order mark";
  const bool lone_returns =
      bytes.find('\n') == std::string_view::npos && bytes.find('\r') != std::string_view::npos;
  return lone_returns ? "lines that end in CR alone" : "";
}

}  // namespace splinit::text
