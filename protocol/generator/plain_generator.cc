// A Cap'n Proto compiler plugin. For NAME.capnp it writes NAME.model.h, with a plain C++ struct for
// each struct, and NAME.convert.h, with ToWire and FromWire. This keeps KJ out of the logic
// without a second, hand-written copy of every type.
//
// It takes top-level structs, enums and integer constants. A struct may have one unnamed union of
// distinct struct types, which becomes the std::variant `payload`.

#include <capnp/schema-loader.h>
#include <capnp/serialize.h>
#include <kj/debug.h>
#include <unistd.h>

#include <cctype>
#include <fstream>
#include <set>
#include <sstream>
#include <string>

namespace {

using Field = capnp::StructSchema::Field;
using TypeKind = capnp::schema::Type::Which;

std::string Capitalized(std::string name) {
  name[0] = static_cast<char>(std::toupper(name[0]));
  return name;
}

std::string SnakeCase(const std::string& name) {
  std::string result;
  for (const char c : name) {
    if (std::isupper(c)) result += '_';
    result += static_cast<char>(std::tolower(c));
  }
  return result;
}

std::string NameOf(const capnp::Schema& schema) { return schema.getShortDisplayName().cStr(); }
std::string NameOf(const Field& field) { return field.getProto().getName().cStr(); }
std::string Stem(const std::string& path) { return path.substr(0, path.rfind('.')); }

std::string PlainType(const capnp::Type& type) {
  switch (type.which()) {
    case TypeKind::BOOL:
      return "bool";
    case TypeKind::INT8:
      return "int8_t";
    case TypeKind::INT16:
      return "int16_t";
    case TypeKind::INT32:
      return "int32_t";
    case TypeKind::INT64:
      return "int64_t";
    case TypeKind::UINT8:
      return "uint8_t";
    case TypeKind::UINT16:
      return "uint16_t";
    case TypeKind::UINT32:
      return "uint32_t";
    case TypeKind::UINT64:
      return "uint64_t";
    case TypeKind::TEXT:
    case TypeKind::DATA:
      return "std::string";
    case TypeKind::LIST:
      return "std::vector<" + PlainType(type.asList().getElementType()) + ">";
    case TypeKind::ENUM:
      return "model::" + NameOf(type.asEnum());
    case TypeKind::STRUCT:
      return "model::" + NameOf(type.asStruct());
    default:
      KJ_FAIL_REQUIRE("this type has no plain form", static_cast<int>(type.which()));
  }
}

std::string Literal(capnp::schema::Value::Reader value) {
  using Value = capnp::schema::Value;
  switch (value.which()) {
    case Value::BOOL:
      return value.getBool() ? "true" : "false";
    case Value::INT8:
      return std::to_string(value.getInt8());
    case Value::INT16:
      return std::to_string(value.getInt16());
    case Value::INT32:
      return std::to_string(value.getInt32());
    case Value::INT64:
      return std::to_string(value.getInt64());
    case Value::UINT8:
      return std::to_string(value.getUint8());
    case Value::UINT16:
      return std::to_string(value.getUint16());
    case Value::UINT32:
      return std::to_string(value.getUint32());
    case Value::UINT64:
      return std::to_string(value.getUint64());
    case Value::ENUM:
      return std::to_string(value.getEnum());
    default:
      return "";
  }
}

class FileGenerator {
 public:
  explicit FileGenerator(const capnp::SchemaLoader& loader) : loader_(loader) {}

  void Write(capnp::schema::CodeGeneratorRequest::RequestedFile::Reader file) {
    const std::string stem = Stem(file.getFilename().cStr());
    std::ostringstream includes;
    includes << "// Generated from " << stem << ".capnp.\n#pragma once\n";
    for (const char* header :
         {"cstdint", "deque", "map", "optional", "string", "variant", "vector"}) {
      includes << "#include <" << header << ">\n";
    }
    convert_ << "// Generated from " << stem << ".capnp.\n#pragma once\n#include \"" << stem
             << ".capnp.h\"\n#include \"" << stem << ".model.h\"\n"
             << "#include \"protocol/convert.h\"\n";
    for (const auto import : file.getImports()) {
      if (import.getName().startsWith("/")) continue;
      includes << "#include \"" << Stem(import.getName().cStr()) << ".model.h\"\n";
      convert_ << "#include \"" << Stem(import.getName().cStr()) << ".convert.h\"\n";
    }
    convert_ << "namespace splinit::wire {\n";
    const auto nodes = loader_.get(file.getId()).getProto().getNestedNodes();
    for (const auto node : nodes) unwritten_.insert(node.getId());
    for (const auto node : nodes) WriteNode(loader_.get(node.getId()));
    if (has_boxes_) includes << "#include \"protocol/boxed.h\"\n";
    std::ofstream(stem + ".model.h") << includes.str() << "namespace splinit::model {\n"
                                     << model_.str() << "}\n";
    std::ofstream(stem + ".convert.h") << convert_.str() << "}\n";
  }

 private:
  void WriteNode(const capnp::Schema& schema) {
    const auto node = schema.getProto();
    if (unwritten_.erase(node.getId()) == 0) return;
    if (node.isStruct()) WriteStruct(schema.asStruct());
    if (node.isEnum()) WriteEnum(schema.asEnum());
    if (node.isConst()) {
      model_ << "inline constexpr " << PlainType(schema.asConst().getType()) << " k"
             << Capitalized(NameOf(schema)) << " = " << Literal(node.getConst().getValue())
             << ";\n";
    }
  }

  void WriteEnum(const capnp::EnumSchema& schema) {
    model_ << "enum class " << NameOf(schema) << " : uint16_t {\n";
    for (const auto enumerant : schema.getEnumerants()) {
      model_ << "  k" << Capitalized(enumerant.getProto().getName().cStr()) << ",\n";
    }
    model_ << "};\n";
  }

  void WriteStruct(const capnp::StructSchema& schema) {
    for (const auto field : schema.getFields()) {
      capnp::Type type = field.getType();
      if (type.isList()) type = type.asList().getElementType();
      if (type.isStruct()) WriteNode(type.asStruct());
      if (type.isEnum()) WriteNode(type.asEnum());
    }
    const std::string name = NameOf(schema);
    std::ostringstream to_wire;
    std::ostringstream from_wire;
    model_ << "struct " << name << " {\n";
    for (const auto field : schema.getNonUnionFields()) WriteField(field, to_wire, from_wire);
    if (schema.getUnionFields().size() > 0) WriteUnion(schema, to_wire, from_wire);
    model_ << "  bool operator==(const " << name << "&) const = default;\n};\n";
    convert_ << "inline void ToWire([[maybe_unused]] const model::" << name
             << "& in, [[maybe_unused]] " << name << "::Builder out) {\n"
             << to_wire.str() << "}\n"
             << "inline model::" << name << " FromWire([[maybe_unused]] " << name
             << "::Reader in) {\n  return {\n"
             << from_wire.str() << "  };\n}\n";
  }

  void WriteUnion(const capnp::StructSchema& schema, std::ostream& to_wire,
                  std::ostream& from_wire) {
    // std::monostate stands for a member that a newer peer has added.
    model_ << "  std::variant<std::monostate";
    from_wire << "    .payload = [&]() -> decltype(model::" << NameOf(schema) << "::payload) {\n";
    for (const auto field : schema.getUnionFields()) {
      const std::string type = PlainType(field.getType());
      const std::string accessor = Capitalized(NameOf(field));
      model_ << ", " << type;
      to_wire << "  if (auto* member = std::get_if<" << type
              << ">(&in.payload)) ToWire(*member, out.init" << accessor << "());\n";
      from_wire << "      if (in.is" << accessor << "()) return FromWire(in.get" << accessor
                << "());\n";
    }
    model_ << "> payload;\n";
    from_wire << "      return {};\n    }(),\n";
  }

  void WriteField(const Field& field, std::ostream& to_wire, std::ostream& from_wire) {
    const capnp::Type type = field.getType();
    const std::string member = SnakeCase(NameOf(field));
    const std::string accessor = Capitalized(NameOf(field));
    const bool optional = HasHint(field, "optional");
    const bool boxed = HasHint(field, "boxed");
    const std::string value = optional || boxed ? "(*in." + member + ")" : "in." + member;
    const std::string wire_value = "in.get" + accessor + "()";

    std::string plain = PlainType(type);
    std::string store = "out.set" + accessor + "(" + value + ")";
    std::string load = wire_value;
    std::string worth_storing = "true";
    if (type.isEnum()) {
      store = "out.set" + accessor + "(static_cast<" + NameOf(type.asEnum()) + ">(" + value + "))";
      load = "static_cast<" + plain + ">(" + wire_value + ")";
    } else if (type.isText() || type.isData()) {
      store = "out.set" + accessor + (type.isText() ? "(AsText(" : "(AsData(") + value + "))";
      load = "AsString(" + wire_value + ")";
      worth_storing = "!" + value + ".empty()";
    } else if (type.isStruct()) {
      store = "ToWire(" + value + ", out.init" + accessor + "())";
      load = "FromWire(" + wire_value + ")";
    } else if (type.isList()) {
      const capnp::Type element = type.asList().getElementType();
      if (HasHint(field, "queue")) plain = "std::deque<" + PlainType(element) + ">";
      store = "ListToWire(" + value + ", out.init" + accessor + "(" + value + ".size()))";
      load = "ListFromWire<" + plain + ">(" + wire_value + ")";
      if (HasHint(field, "keyed")) {
        const Field key = element.asStruct().getFields()[0];
        plain =
            "std::map<" + PlainType(key.getType()) + ", " + PlainType(element) + ", std::less<>>";
        load = "MapFromWire(" + wire_value + ", &" + PlainType(element) +
               "::" + SnakeCase(NameOf(key)) + ")";
      }
      worth_storing = "!" + value + ".empty()";
    }
    if (optional) {
      plain = "std::optional<" + plain + ">";
      worth_storing = "in." + member;
      load = "in.has" + accessor + "() ? " + plain + "(" + load + ") : std::nullopt";
    }
    if (boxed) {
      plain = "Boxed<" + plain + ">";
      has_boxes_ = true;
    }

    const std::string initial = Literal(field.getProto().getSlot().getDefaultValue());
    model_ << "  " << plain << " " << member << (initial.empty() ? "" : "{" + initial + "}")
           << ";\n";
    to_wire << "  if (" << worth_storing << ") " << store << ";\n";
    from_wire << "    ." << member << " = " << load << ",\n";
  }

  bool HasHint(const Field& field, const std::string& hint) const {
    for (const auto annotation : field.getProto().getAnnotations()) {
      if (NameOf(loader_.get(annotation.getId())) == hint) return true;
    }
    return false;
  }

  const capnp::SchemaLoader& loader_;
  std::set<uint64_t> unwritten_;
  bool has_boxes_ = false;
  std::ostringstream model_;
  std::ostringstream convert_;
};

}  // namespace

int main() {
  capnp::StreamFdMessageReader message(STDIN_FILENO, {.traversalLimitInWords = 1 << 30});
  const auto request = message.getRoot<capnp::schema::CodeGeneratorRequest>();
  capnp::SchemaLoader loader;
  for (const auto node : request.getNodes()) loader.load(node);
  for (const auto file : request.getRequestedFiles()) FileGenerator(loader).Write(file);
}
