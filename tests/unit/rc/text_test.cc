#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <random>

#include "lib/text/decode.h"
#include "lib/text/expand.h"
#include "lib/text/hints.h"
#include "lib/text/lines.h"
#include "lib/text/numbers.h"
#include "lib/text/tokenizer.h"

namespace splinit::text {
namespace {

using std::string_literals::operator""s;
using testing::ElementsAre;
using testing::HasSubstr;
using Words = std::vector<std::string>;

std::string Widen(std::u16string_view text, bool big_endian) {
  std::string bytes;
  for (const char16_t unit : text) {
    bytes += static_cast<char>(big_endian ? unit >> 8 : unit);
    bytes += static_cast<char>(big_endian ? unit : unit >> 8);
  }
  return bytes;
}

std::vector<Statement> Tokenize(std::string_view text) {
  std::vector<Statement> statements;
  Tokenizer tokenizer(text);
  for (Statement statement; tokenizer.Next(statement);) statements.push_back(statement);
  return statements;
}

TEST(Decode, GivesTheCleanFileHoweverItWasSaved) {
  const std::string clean = "on boot\n  write /é 😀\n";
  for (const std::string& saved : {
           clean,
           "on boot\r\n  write /é 😀\r\n"s,
           "on boot\r  write /é 😀\r"s,
           "on boot\n  write /é 😀"s,
           "\xef\xbb\xbf" + clean,
           "on boot\n\xef\xbb\xbf  write /é 😀\n\x1a"s,
           Widen(u"\ufeffon boot\r\n  write /é 😀", false),
           Widen(u"\ufeffon boot\n  write /é 😀\n", true),
           Widen(u"on boot\n  write /é 😀\n", false),
           Widen(u"on boot\n  write /é 😀\n", true),
       }) {
    EXPECT_EQ(Decode(saved).value_or("failed"), clean);
  }
  EXPECT_EQ(*Decode("\xff\xfe\0\0a\0\0\0"s), "a\n");
  EXPECT_EQ(*Decode(""), "");
  EXPECT_EQ(*Decode("# caf\xe9\n"), "# caf\xe9\n");
}

TEST(Decode, NamesTheLineAtWhichUtf16IsDamaged) {
  EXPECT_THAT(Decode(Widen(u"\ufeffa\nb", false) + "c").status().ToString(), HasSubstr("line 2"));
  EXPECT_FALSE(Decode(Widen(u"\ufeffa", false) + "\x00\xd8x\0"s).ok());
}

TEST(Tokenizer, FollowsAndroidsRules) {
  const std::pair<std::string, Words> cases[] = {
      {" a\tb  c ", {"a", "b", "c"}},
      {"a #b c", {"a"}},
      {"a#b c", {"a#b", "c"}},
      {R"(a "b c"d"" "")", {"a", "b cd", ""}},
      {R"(a "\n#\")", {"a", "\\n#\\"}},
      {R"(a \n b\ c\t\r\\\"\x)", {"a", "\n", "b c\t\r\\\"x"}},
      {"a b\\\n   c \\\n\td", {"a", "bc", "d"}},
      {"a \"1\n# 2\n\" b", {"a", "1\n# 2\n", "b"}},
      {"a \"1\n2\" \"3\n4\"", {"a", "1\n2", "3\n4"}},
      {"a 'b c'", {"a", "'b", "c'"}},
  };
  for (const auto& [text, words] : cases) {
    const std::vector<Statement> statements = Tokenize(text + "\n");
    ASSERT_EQ(statements.size(), 1) << text;
    EXPECT_EQ(statements[0].words, words) << text;
    EXPECT_EQ(statements[0].error, "") << text;
  }
}

TEST(Tokenizer, CountsTheLinesInQuotesAndFolds) {
  const auto statements = Tokenize("\n# c \\\na \"1\n2\"\nb \\\n c\nd\n");
  ASSERT_EQ(statements.size(), 3);
  EXPECT_EQ(statements[0].line, 3);
  EXPECT_EQ(statements[1].line, 5);
  EXPECT_EQ(statements[1].last_line, 6);
  EXPECT_EQ(statements[2].line, 7);
}

TEST(Tokenizer, LosesOnlyTheLineOfAnUnclosedQuote) {
  for (const std::string last : {"c", "c \"x y\"", "c \"\"", "c \" \"", "c x=\"y\" # z"}) {
    const auto statements = Tokenize("a \"open\nb\n" + last + "\n");
    ASSERT_EQ(statements.size(), 3) << last;
    EXPECT_THAT(statements[0].error, HasSubstr("unclosed quote"));
    EXPECT_THAT(statements[1].words, ElementsAre("b"));
    EXPECT_EQ(statements[2].line, 3);
    EXPECT_EQ(statements[2].error, "");
  }
  EXPECT_THAT(Tokenize("a \"b”\n")[0].error, HasSubstr("curly quote"));
}

TEST(Tokenizer, JoinsAStringOfManyLinesWithQuotesInside) {
  const auto statements = Tokenize("a \"one\necho \"two\"\nthree\"\nb\n");
  ASSERT_EQ(statements.size(), 2);
  EXPECT_EQ(statements[0].error, "");
  EXPECT_THAT(statements[0].words, ElementsAre("a", "one\necho two\nthree"));
  EXPECT_THAT(Tokenize("a \"\n x \"y\"\n \"\n")[0].words, ElementsAre("a", "\n x y\n "));
  EXPECT_THAT(Tokenize("a \"w\n\"x\"\n\"y\" z\"\n")[0].words, ElementsAre("a", "w\nx\ny z"));
  EXPECT_EQ(Tokenize("a \"open\nb \"x\"\nc \"open too\n").size(), 3);
}

TEST(Tokenizer, ReadsOnAfterANulByteOrAnEndlessLine) {
  std::string endless;
  for (size_t i = 0; i <= kMaxWords; ++i) endless += "w ";
  const auto statements = Tokenize("a\0b\n"s + endless + "\nc\n");
  ASSERT_EQ(statements.size(), 3);
  EXPECT_THAT(statements[0].error, HasSubstr("NUL"));
  EXPECT_THAT(statements[1].error, HasSubstr("limit"));
  EXPECT_EQ(statements[2].error, "");
}

TEST(Tokenizer, ReadsBackAnyQuotedWords) {
  constexpr std::string_view kAlphabet = "an \t\r\n\"\\#";
  std::mt19937 random(1);
  for (int round = 0; round < 2000; ++round) {
    Words words(1 + random() % 4);
    std::string line;
    for (std::string& word : words) {
      for (size_t size = random() % 5; size > 0; --size) {
        word += kAlphabet[random() % kAlphabet.size()];
      }
      line += QuoteWord(word) + " ";
    }
    ASSERT_EQ(Tokenize(line + "\n").at(0).words, words) << line;
  }
}

TEST(Expand, ReplacesProperties) {
  const auto expand = [](std::string_view text) {
    return Expand(text, [](std::string_view name) { return name == "a.b" ? "${v}" : ""; });
  };
  EXPECT_EQ(*expand("x${a.b}y${a.b:-d}"), "x${v}y${v}");
  EXPECT_EQ(*expand("${c:-d:-e}"), "d:-e");
  EXPECT_EQ(*expand("$$a.b$$$$"), "$a.b$$");
  EXPECT_EQ(*expand("/$a.b"), "/${v}");
  EXPECT_EQ(*expand("x$"), "x");
  for (const char* unset : {"${c}", "${c:-}", "$a.b/x"}) {
    EXPECT_TRUE(absl::IsNotFound(expand(unset).status())) << unset;
  }
  for (const char* malformed : {"${a.b", "${}", "${:-d}"}) {
    EXPECT_TRUE(absl::IsInvalidArgument(expand(malformed).status())) << malformed;
  }
}

TEST(Lines, SkipsCommentsAndKeepsNumbers) {
  const std::vector<Line> lines = ContentLines("\n  # c\n\ta \t b # d \nlast");
  ASSERT_EQ(lines.size(), 2);
  EXPECT_EQ(lines[0].number, 3);
  EXPECT_THAT(Fields(lines[0].text), ElementsAre("a", "b", "#", "d"));
  EXPECT_EQ(lines[1].text, "last");
  EXPECT_THAT(Split(",a,", ','), ElementsAre("", "a", ""));
}

TEST(Numbers, TakeAllOfTheTextOrNothing) {
  EXPECT_EQ(*ParseInteger("-20", -20, 19), -20);
  EXPECT_EQ(*ParseInteger("010", 0, 99), 10);
  EXPECT_EQ(*ParseInteger("0x10", 0, 99), 16);
  for (const char* bad : {"", "20", "1x", "--1", "0x", "1.0", "99999999999999999999"}) {
    EXPECT_FALSE(ParseInteger(bad, -20, 19).ok()) << bad;
  }
  EXPECT_EQ(*ParseMode("2770"), 02770);
  for (const char* bad : {"", "0888", "17777", "u+x", "-1"})
    EXPECT_FALSE(ParseMode(bad).ok()) << bad;
}

TEST(Hints, NameLookalikesAndNearWords) {
  constexpr std::string_view kWords[] = {"write", "wait", "mkdir"};
  EXPECT_EQ(Hint("wirte", kWords), "; did you mean 'write'?");
  EXPECT_EQ(Hint("MKDIR", kWords), "; did you mean 'mkdir'?");
  EXPECT_EQ(Hint("frobnicate", kWords), "");
  EXPECT_THAT(Hint("write\u00a0x", kWords), HasSubstr("no-break space (U+00A0)"));
  EXPECT_THAT(Hint("a\xa0"), HasSubstr("no-break space"));
  EXPECT_THAT(Hint("\x93x\x94"), HasSubstr("curly quote (U+201C)"));
  EXPECT_EQ(Hint("voilà"), "");  // Its last byte is that of a Latin-1 no-break space.
}

}  // namespace
}  // namespace splinit::text
