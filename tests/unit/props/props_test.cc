#include <cstring>

#include "lib/os/files.h"
#include "lib/props/boot_arguments.h"
#include "lib/props/contexts.h"
#include "lib/props/prop_file.h"
#include "lib/props/property_info.h"
#include "lib/props/reader.h"
#include "lib/props/validate.h"
#include "lib/text/lines.h"
#include "tests/boot/harness.h"

namespace splinit::props {
namespace {

using namespace std::string_literals;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::IsEmpty;

std::string Why(const absl::Status& status) { return std::string(status.message()); }

std::vector<std::string> LinesAndCodes(const std::vector<model::Finding>& findings) {
  std::vector<std::string> result;
  result.reserve(findings.size());
  for (const auto& finding : findings) result.push_back(Cat(finding.where.line, " ", finding.code));
  return result;
}

std::string Words(std::initializer_list<uint32_t> words) {
  return {reinterpret_cast<const char*>(words.begin()), words.size() * 4};
}

std::string Padded(std::string text, size_t size) {
  text.resize(size);
  return text;
}

TEST(Validation, Names) {
  for (const char* name : {"a", "ro.a-b_c@1:2", "A.0"}) EXPECT_TRUE(CheckName(name).ok()) << name;
  for (const char* name : {"", ".a", "a.", "a..b", "a b", "a/b", "a$b", "\xc3\xa9"}) {
    EXPECT_FALSE(CheckName(name).ok()) << name;
  }
  EXPECT_THAT(Why(CheckName("a\u00a0b")), HasSubstr("no-break space"));
  EXPECT_THAT(Why(CheckName(std::string(1025, 'a'))), HasSubstr("1025 bytes long"));
}

TEST(Validation, Values) {
  EXPECT_TRUE(CheckValue("a", std::string(91, 'x')).ok());
  EXPECT_EQ(Why(CheckValue("a", std::string(92, 'x'))),
            "the value is 92 bytes long, and the limit is 91 outside ro.*");
  EXPECT_TRUE(CheckValue("ro.a", std::string(65535, 'x')).ok());
  EXPECT_FALSE(CheckValue("ro.a", std::string(65536, 'x')).ok());
  EXPECT_TRUE(CheckValue("a", "\u00e9\n\U0001F600").ok());
  EXPECT_FALSE(CheckValue("a", "\xe9").ok());
  EXPECT_FALSE(CheckValue("a", "a\0b"s).ok());
}

TEST(Validation, Types) {
  const struct {
    const char* type;
    std::vector<const char*> good;
    std::vector<const char*> bad;
  } rows[] = {
      {"string", {"", "a b"}, {}},
      {"bool", {"", "true", "false", "0", "1"}, {"yes", "True", "2"}},
      {"int",
       {"-9223372036854775808", "+5", "0x1F", "010"},
       {"9223372036854775808", "1.0", "5 ", "+-5", "0x", "0x-1", "a"}},
      {"uint", {"18446744073709551615", "0"}, {"-1", "-0", "18446744073709551616"}},
      {"double", {"1.5", "-2e10", "3"}, {"1,5", "1e999", "x"}},
      {"size", {"512m", "1g", "0k"}, {"512", "m", "1G", "1mb", "-1k"}},
      {"enum on off", {"on", "off"}, {"o", "enum", "on off"}},
  };
  for (const auto& [type, good, bad] : rows) {
    for (const char* value : good) EXPECT_TRUE(CheckType(type, value).ok()) << type << value;
    for (const char* value : bad) EXPECT_FALSE(CheckType(type, value).ok()) << type << value;
  }
}

std::vector<std::string> Entries(const PropFile& file) {
  std::vector<std::string> entries;
  entries.reserve(file.entries.size());
  for (const PropEntry& entry : file.entries) {
    entries.push_back(Cat(entry.line, " ", entry.name,
                          std::string(1, "=?<"[static_cast<int>(entry.kind)]), entry.value));
  }
  return entries;
}

TEST(PropFiles, KeepsTheGoodLinesAndReportsTheOthers) {
  const PropFile file = ParsePropFile(
      "# c\n  a.b = x y # z \nc=\nd?=1\nimport /p ro.*\nstray\n"
      "e f=1\nctl.start=x\ng=" +
          std::string(92, 'x') + "\nh==\"\nselinux.restorecon_recursive=/data",
      "/p");
  EXPECT_THAT(Entries(file),
              ElementsAre("2 a.b=x y # z", "3 c=", "4 d?1", "5 /p<ro.*", "10 h==\""));
  EXPECT_THAT(
      LinesAndCodes(file.findings),
      ElementsAre("4 build-time-assignment", "6 not-an-assignment", "7 illegal-property-name",
                  "8 message-in-prop-file", "9 illegal-property-value", "11 message-in-prop-file"));
}

TEST(PropFiles, ReadsThemAsPeopleSaveThem) {
  for (const std::string& bytes :
       {"a=1\r\nb=2\r\n"s, "\ufeffa=1\nb=2"s, "\ta\t=\t1\nb=2\n# caf\xe9\n"s,
        "\xff\xfe"
        "a\0=\0"
        "1\0\r\0\n\0"
        "b\0=\0"
        "2\0"s}) {
    const PropFile file = ParsePropFile(bytes, "/p");
    EXPECT_THAT(Entries(file), ElementsAre("1 a=1", "2 b=2"));
    EXPECT_THAT(file.findings, IsEmpty());
  }
}

std::string Serialize(std::string_view text,
                      const std::vector<std::string>& expected_findings = {}) {
  ContextsFile file = ParseContexts(text, "/c");
  std::string bytes = SerializeContexts(file.rules, file.findings);
  EXPECT_EQ(LinesAndCodes(file.findings), expected_findings);
  return bytes;
}

// Worked out from the format's definition. The comments give offsets.
std::string SpecifiedInfo() {
  constexpr uint32_t kNone = ~0U;
  return Words({1, 1, 268, 24, 84, 116}) +                                                     // 0
         Words({3, 40, 68, 76}) + Padded("u:object_r:default_prop:s0", 28) +                   // 24
         Padded("u:r:a", 8) + Padded("u:r:b", 8) +                                             // 68
         Words({3, 100, 104, 108}) + Padded("", 4) + Padded("int", 4) + Padded("string", 8) +  // 84
         Words({144, 1, 192, 1, 168, 0, 192}) +                       // 116: root
         Words({160, 4, 0, 2}) + Padded("root", 8) +                  // 144
         Words({172}) + Words({188, 1, 1, kNone}) + Padded("c", 4) +  // 168
         Words({196}) +                                               // 192
         Words({224, 0, 268, 0, 244, 1, 244}) +                       // 196: "a."
         Words({240, 1, 1, kNone}) + Padded("a", 4) +                 // 224
         Words({248}) + Words({264, 1, 2, 1}) + Padded("b", 4);       // 244
}

TEST(Contexts, SerializeToTheSpecifiedBytes) {
  EXPECT_EQ(Serialize("a. u:r:a\na.b u:r:b exact int\nc u:r:a prefix\n"), SpecifiedInfo());
}

TEST(Contexts, TheLongestMatchWinsAndTypesAreInherited) {
  const std::string bytes = Serialize(
      "a. u:r:dot prefix int\na.b u:r:short\na.bc u:r:long prefix bool\na.bc u:r:exact exact\n"
      "a.bc. u:r:node\nctl.start$x u:r:ctl # note\n* u:r:rest\n");
  const PropertyInfo info(bytes.data());
  const auto find = [&](const char* name) {
    return Cat(info.ContextOf(name), " ", info.TypeOf(name));
  };
  EXPECT_EQ(find("a"), "u:r:rest string");
  EXPECT_EQ(find("a.x.y"), "u:r:dot int");
  EXPECT_EQ(find("a.bx.y"), "u:r:short int");
  EXPECT_EQ(find("a.bcd"), "u:r:long bool");
  EXPECT_EQ(find("a.bc"), "u:r:exact bool");
  EXPECT_EQ(find("a.bc.d"), "u:r:node bool");
  EXPECT_EQ(find("ctl.start$x.y"), "u:r:ctl string");
}

TEST(Contexts, ABadLineCostsOnlyItself) {
  const std::string bytes = Serialize(
      "a u:r:first\nb\nc ../x:y:z\nd u:r:d exakt\ne u:r:e exact float\nf u:r:f exact enum\n"
      "a u:r:second\ng. u:r:g exact\n",
      {"2 bad-property-context", "3 bad-property-context", "4 bad-property-context",
       "5 bad-property-context", "6 bad-property-context", "8 exact-prefix",
       "7 duplicate-property-context"});
  EXPECT_STREQ(PropertyInfo(bytes.data()).ContextOf("a"), "u:r:first");
}

TEST(Reading, TakesAreasThatWereWrittenFromTheSpecification) {
  const std::string header = Padded(Words({0, 0, 0x504f5250, 0xfc6ed0ab}), 128);
  // "c" is in the middle of a change from "old" to "new!", so its value is in the backup.
  const std::string area = header + Words({0, 0, 0, 0, 112}) + Padded("old", 92) +
                           Words({1, 136, 0, 0, 0}) + Padded("c", 4) + Words({3U << 24 | 5}) +
                           Padded("ned", 92) + Padded("c", 4);
  const test::Folder folder;
  const Reader reader(folder.path());
  EXPECT_TRUE(absl::IsNotFound(reader.Open()));
  EXPECT_EQ(reader.Get("c", "none"), "none");

  folder.Add({"properties_serial", header});
  folder.Add({"u:r:a", area});
  folder.Add({"property_info", SpecifiedInfo()});
  EXPECT_EQ(reader.Get("c"), "old");
  EXPECT_EQ(reader.Find("cc"), std::nullopt);
  EXPECT_EQ(reader.Find("a.b"), std::nullopt);
  EXPECT_EQ(reader.TypeOf("a.b"), "int");
  std::vector<std::string> all;
  reader.ForEach([&](auto name, auto value, uint32_t) { all.push_back(Cat(name, "=", value)); });
  EXPECT_THAT(all, ElementsAre("c=old"));
}

TEST(BootArgumentSources, ComeInOrder) {
  const test::Folder root;
  root.Add({"proc/cmdline",
            "ro root=/dev/a  androidboot.a=cmdline androidboot.b=cmdline "
            "androidboot.q=\"x y\" androidboot.c=cmdline androidboot.c=again\n"});
  root.Add({"proc/bootconfig",
            "androidboot.c = \"config\"\nandroidboot.list = \"1\", \"2\"\n"
            "androidboot.boot_devices = \"a,b\", \"c\"\nandroidboot.e = \"\"\n"});
  const std::string node = "proc/device-tree/firmware/android/";
  root.Add({node + "compatible", "android,firmware\0"s});
  root.Add({node + "a", "tree\0"s});
  root.Add({node + "b", "tree\0"s});
  root.Add({node + "fstab/compatible", "android,fstab\0"s});

  const auto arguments = BootArguments::Read({"androidboot.a=1", "androidboot.a=2"}, root.path());
  EXPECT_EQ(arguments.Android("a"), "2");
  EXPECT_EQ(arguments.Android("b"), "tree");
  EXPECT_EQ(arguments.Android("c"), "cmdline");
  EXPECT_EQ(arguments.Android("q"), "x y");
  EXPECT_EQ(arguments.Android("list"), "1,2");
  EXPECT_EQ(arguments.Android("boot_devices"), "a,b, c");
  EXPECT_EQ(arguments.Android("e", "fallback"), "fallback");
  EXPECT_EQ(arguments.Find("ro"), "");
  EXPECT_EQ(arguments.Find("root"), "/dev/a");
  EXPECT_EQ(arguments.Find("androidboot.fstab"), std::nullopt);

  root.Add({node + "compatible", "other\0"s});
  EXPECT_EQ(BootArguments::Read({}, root.path()).Android("b"), "cmdline");
}

// Gives the number of properties and rules.
size_t ExpectSoundPropertyFilesIn(const std::string& folder) {
  const std::string paths =
      test::Execute({"find", folder, "-name", "*.prop", "-o", "-name", "*property_contexts"}).out;
  size_t entries = 0;
  for (const text::Line& line : text::ContentLines(paths)) {
    const std::string path(line.text);
    const std::string bytes = *os::ReadFile(path);
    std::vector<model::Finding> findings;
    if (path.ends_with(".prop")) {
      const PropFile file = ParsePropFile(bytes, path);
      findings = file.findings;
      entries += file.entries.size();
    } else {
      const ContextsFile file = ParseContexts(bytes, path);
      findings = file.findings;
      const std::string trie = SerializeContexts(file.rules, findings);
      for (const ContextRule& rule : file.rules) {
        std::string name = rule.name + (rule.exact ? "" : "zzz");
        if (name.ends_with('.')) name.pop_back();
        EXPECT_EQ(PropertyInfo(trie.data()).ContextOf(name), rule.context) << name;
      }
      entries += file.rules.size();
    }
    for (const model::Finding& finding : findings) {
      EXPECT_NE(finding.severity, model::Severity::kError)
          << path << ":" << finding.where.line << ": " << finding.message;
    }
  }
  return entries;
}

TEST(PropertyFiles, OfThePhonesLoadWithoutErrors) {
  EXPECT_GT(ExpectSoundPropertyFilesIn(test::SourcePath("tests/trees")), 10U);
}

TEST(PropertyCorpus, LoadsWithoutErrors) {
  SKIP_WITHOUT_CORPUS();
  EXPECT_GT(ExpectSoundPropertyFilesIn(test::CorpusPath("")), 3000U);
}

TEST(Latin1, AnEnumAcceptsWhatTheCleanFileWould) {
  const ContextsFile file = ParseContexts("# \xa9\ndrink u:r:a exact enum th\xe9 caf\xe9\n", "/c");
  EXPECT_EQ(file.rules.at(0).type, "enum thé café");
  EXPECT_TRUE(CheckType(file.rules.at(0).type, "café").ok());
  ASSERT_EQ(file.findings.size(), 1);
  EXPECT_EQ(Cat(file.findings[0].where.line, " ", file.findings[0].code), "2 not-utf8");
}

TEST(Latin1, APropFileGivesUtf8Values) {
  EXPECT_EQ(ParsePropFile("price=5 \x80 f\xfcr Zoë\n", "/p").entries.at(0).value, "5 € für Zoë");
}

TEST(Latin1, InACommentIsNotReported) {
  EXPECT_THAT(ParsePropFile("# \xa9\na=b\n", "/p").findings, IsEmpty());
}

}  // namespace
}  // namespace splinit::props
