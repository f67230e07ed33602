#include "protocol/fields.h"

#include <capnp/dynamic.h>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "lib/os/status.h"
#include "protocol/config.convert.h"

namespace splinit::client {
namespace {

using FieldLines = std::vector<std::string>;

std::string FieldName(const capnp::StructSchema::Field& field) {
  std::string name;
  for (const char letter : field.getProto().getName()) {
    if (absl::ascii_isupper(letter)) name += '_';
    name += absl::ascii_tolower(letter);
  }
  return name;
}

std::string ScalarText(const capnp::DynamicValue::Reader& value) {
  if (value.getType() != capnp::DynamicValue::TEXT) return kj::str(value).cStr();
  const std::string text = wire::AsString(value.as<capnp::Text>());
  return text.empty() || text.find(' ') != std::string::npos ? Cat("\"", text, "\"") : text;
}

std::string Octal(uint32_t number) {
  return number == 0 ? "0" : Cat(Octal(number / 8), number % 8);
}

FieldLines StructLines(capnp::DynamicStruct::Reader object) {
  FieldLines lines;
  for (const auto field : object.getSchema().getFields()) {
    if (!object.has(field, capnp::HasMode::NON_DEFAULT)) continue;
    const std::string name = FieldName(field);
    const capnp::DynamicValue::Reader value = object.get(field);
    const capnp::Type type = field.getType();
    const auto add_struct = [&](const capnp::DynamicValue::Reader& member) {
      const FieldLines inner = StructLines(member.as<capnp::DynamicStruct>());
      if (!inner.empty()) lines.push_back(Cat(name, ": ", absl::StrJoin(inner, ", ")));
      // Only an optional one, such as `critical`, means something by being there.
      if (inner.empty() && field.getProto().getAnnotations().size() > 0) lines.push_back(name);
    };
    if (type.isStruct() && name == "process") {
      for (std::string& line : StructLines(value.as<capnp::DynamicStruct>())) {
        lines.push_back(std::move(line));
      }
    } else if (type.isStruct()) {
      add_struct(value);
    } else if (type.isList() && type.asList().getElementType().isStruct()) {
      for (const auto member : value.as<capnp::DynamicList>()) add_struct(member);
    } else if (type.isList()) {
      lines.push_back(name);
      for (const auto member : value.as<capnp::DynamicList>())
        lines.back() += " " + ScalarText(member);
    } else if (type.isBool() && value.as<bool>()) {
      lines.push_back(name);
    } else if (type.isUInt32() && name == "mode") {
      lines.push_back(Cat("mode ", Octal(value.as<uint32_t>())));
    } else {
      lines.push_back(Cat(name, " ", ScalarText(value)));
    }
  }
  return lines;
}

}  // namespace

std::vector<std::string> DescribeFields(const model::ServiceSpec& service) {
  capnp::MallocMessageBuilder message;
  wire::ToWire(service, message.initRoot<wire::ServiceSpec>());
  return StructLines(capnp::toDynamic(message.getRoot<wire::ServiceSpec>().asReader()));
}

}  // namespace splinit::client
