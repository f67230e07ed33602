// What `--json` prints. Scripts depend on its names.
//
// Times are nanoseconds on the system's CLOCK_BOOTTIME. Bytes that are not UTF-8 become U+FFFD.
#pragma once

#include <nlohmann/json_fwd.hpp>
#include <string>
#include <vector>

#include "protocol/control.model.h"

namespace splinit::cli {

using Json = nlohmann::ordered_json;
// A negative `indent` gives one line.
std::string Dump(const Json& json, int indent = 2);
// Adds `file` and `line`.
Json Located(Json object, const model::Location& where);
Json SpanJson(const model::Span& span, int64_t now);
Json FindingsJson(const std::vector<model::Finding>& findings);

std::string ToJson(const model::Status& status);
std::string ToJson(const std::vector<model::Property>& properties);
std::string ToJson(bool applied, const std::vector<model::Finding>& findings);
std::string ToJson(const std::vector<model::Span>& spans, int64_t now);
// These two stay on one line, for streams.
std::string ToJson(const model::LogChunk& line);
std::string ToJson(const model::Message& message);

}  // namespace splinit::cli
