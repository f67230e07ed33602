// The public schemas may grow, and must not change: every fact in published.txt must still hold.
// With PUBLISH_SCHEMAS=1, the test adds the new facts to that file.

#include <capnp/schema-parser.h>
#include <gmock/gmock.h>
#include <kj/filesystem.h>

#include <set>

#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "tests/boot/folders.h"

namespace splinit {
namespace {

using SchemaFacts = std::set<std::string>;

constexpr char kPublishedPath[] = SPLINIT_SOURCE_DIR "/protocol/published.txt";

std::string TypeText(const capnp::Type& type) {
  if (type.isList()) return Cat("List(", TypeText(type.asList().getElementType()), ")");
  if (type.isStruct()) return type.asStruct().getShortDisplayName().cStr();
  if (type.isEnum()) return type.asEnum().getShortDisplayName().cStr();
  if (type.isInterface()) return type.asInterface().getShortDisplayName().cStr();
  constexpr const char* kNames[] = {"Void",    "Bool",    "Int8",   "Int16",  "Int32",
                                    "Int64",   "UInt8",   "UInt16", "UInt32", "UInt64",
                                    "Float32", "Float64", "Text",   "Data"};
  return type.isAnyPointer() ? "AnyPointer" : kNames[static_cast<int>(type.which())];
}

void AddFields(const std::string& name, const capnp::StructSchema& schema, SchemaFacts& facts) {
  for (const auto field : schema.getFields()) {
    const auto proto = field.getProto();
    const auto slot = proto.getSlot();
    facts.insert(Cat(name, ".", proto.getName().cStr(), " ", TypeText(field.getType()), " at ",
                     slot.getOffset(),
                     proto.getDiscriminantValue() == capnp::schema::Field::NO_DISCRIMINANT
                         ? ""
                         : Cat(" case ", proto.getDiscriminantValue()),
                     slot.getHadExplicitDefault()
                         ? Cat(" default ", slot.getDefaultValue().toString().flatten().cStr())
                         : ""));
  }
}

void AddNode(const capnp::ParsedSchema& schema, SchemaFacts& facts) {
  const std::string name = schema.getShortDisplayName().cStr();
  const auto node = schema.getProto();
  facts.insert(Cat(name, " id ", absl::Hex(node.getId())));
  if (node.isStruct()) AddFields(name, schema.asStruct(), facts);
  if (node.isEnum()) {
    for (const auto value : schema.asEnum().getEnumerants()) {
      facts.insert(Cat(name, ".", value.getProto().getName().cStr(), " = ", value.getOrdinal()));
    }
  }
  if (!node.isInterface()) return;
  for (const auto method : schema.asInterface().getMethods()) {
    const std::string full_name = Cat(name, ".", method.getProto().getName().cStr());
    facts.insert(Cat(full_name, " method ", method.getOrdinal()));
    AddFields(full_name + ".in", method.getParamType(), facts);
    AddFields(full_name + ".out", method.getResultType(), facts);
  }
}

// The facts of the schemas, as they would be with `before` replaced by `after`.
SchemaFacts CurrentFacts(const std::string& before = "", const std::string& after = "") {
  const auto folder = kj::newInMemoryDirectory(kj::nullClock());
  const auto add = [&](const kj::Path& path, const std::string& text) {
    folder->openFile(path, kj::WriteMode::CREATE | kj::WriteMode::CREATE_PARENT)
        ->writeAll(text.c_str());
  };
  add(kj::Path({"capnp", "c++.capnp"}), "@0xbdf87d7bb8304e81; annotation namespace(file) :Text;");
  const std::vector<std::string> files = {"plain.capnp", "common.capnp", "config.capnp",
                                          "timeline.capnp", "control.capnp"};
  for (const std::string& file : files) {
    add(kj::Path(file.c_str()),
        absl::StrReplaceAll(*os::ReadFile(SPLINIT_SOURCE_DIR "/protocol/" + file),
                            {{before, after}}));
  }
  const capnp::SchemaParser parser;
  const kj::ReadableDirectory* imports[] = {folder.get()};
  SchemaFacts facts;
  for (const std::string& file : files) {
    const auto schema =
        parser.parseFromDirectory(*folder, kj::Path(file.c_str()), kj::arrayPtr(imports, 1));
    for (const auto nested : schema.getProto().getNestedNodes())
      AddNode(schema.getNested(nested.getName()), facts);
  }
  return facts;
}

SchemaFacts BrokenPromises(const SchemaFacts& current) {
  SchemaFacts promises = absl::StrSplit(*os::ReadFile(kPublishedPath), '\n', absl::SkipEmpty());
  std::erase_if(promises, [&](const std::string& fact) { return current.contains(fact); });
  return promises;
}

TEST(Schemas, KeepWhatWasPublished) {
  const SchemaFacts current = CurrentFacts();
  ASSERT_THAT(BrokenPromises(current), testing::IsEmpty());
  if (getenv("PUBLISH_SCHEMAS") == nullptr) return;
  EXPECT_TRUE(os::WriteFile(kPublishedPath, absl::StrJoin(current, "\n") + "\n", 0644).ok());
}

TEST(Schemas, IncompatibleChangesAreCaught) {
  const std::pair<const char*, const char*> changes[] = {
      {"bootDoneAt @1 :Int64", "bootDoneAt @1 :Int32"},
      {"stopped @0;\n  running @1;", "stopped @1;\n  running @0;"},
      {"windowMinutes @0 :UInt32 = 4", "windowMinutes @0 :UInt32 = 5"},
      {"(verb :Text, name :Text,", "(name :Text, verb :Text,"},
      {"@0xbbff59d3a2a341f9", "@0xbbff59d3a2a341f8"},
      {"  write @0 (chunks :List(LogChunk));", ""},
  };
  for (const auto& [before, after] : changes) {
    EXPECT_THAT(BrokenPromises(CurrentFacts(before, after)), testing::Not(testing::IsEmpty()))
        << before;
  }
}

TEST(Schemas, AdditionsAreAllowed) {
  const SchemaFacts grown = CurrentFacts("(verb :Text, name :Text, token :UInt64",
                                         "(verb :Text, name :Text, token :UInt64, more :Bool");
  EXPECT_TRUE(grown.contains("Control.request.in.more Bool at 64"));
  EXPECT_THAT(BrokenPromises(grown), testing::IsEmpty());
}

}  // namespace
}  // namespace splinit
