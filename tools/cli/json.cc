#include "tools/cli/json.h"

#include <nlohmann/json.hpp>

#include "protocol/names.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

Json ServiceJson(const model::ServiceStatus& service) {
  Json exits = Json::array();
  for (const model::Exit& exit : service.exits) {
    exits.push_back(
        {{"pid", exit.pid}, {"code", exit.code}, {"signal", exit.signal}, {"time", exit.time}});
  }
  return Located({{"name", service.name},
                  {"state", StateName(service.state)},
                  {"pid", service.pid},
                  {"restarts", service.restarts},
                  {"disabled", service.disabled},
                  {"ready", service.ready},
                  {"starting", service.starting},
                  {"waits_for", service.waits_for},
                  {"status_text", service.status_text},
                  {"started_at", service.started_at},
                  {"restart_at", service.restart_at},
                  {"failure", service.failure},
                  {"exits", exits}},
                 service.where);
}

Json QueueJson(const model::Status& status) {
  const model::QueueStatus& queue = status.queue;
  const bool waits = queue.waits_for != model::WaitKind::kNothing && queue.since != 0;
  return Located({{"waits_for", WaitName(queue.waits_for)},
                  {"command", queue.command},
                  {"trigger", queue.trigger},
                  {"duration", waits ? status.now - queue.since : 0},
                  {"name", queue.name},
                  {"value", queue.value},
                  {"pid", queue.pid},
                  {"pending_events", queue.pending_events}},
                 queue.where);
}

}  // namespace

std::string Dump(const Json& json, int indent) {
  // ASCII only, so that no control character reaches a terminal.
  return json.dump(indent, ' ', true, Json::error_handler_t::replace);
}

Json Located(Json object, const model::Location& where) {
  object["file"] = where.file;
  object["line"] = where.line;
  return object;
}

Json SpanJson(const model::Span& span, int64_t now) {
  return Located({{"kind", SpanName(span.kind)},
                  {"name", span.name},
                  {"started_at", span.started_at},
                  {"duration", Duration(span, now)},
                  {"ended", span.ended_at != 0},
                  {"cause", DescribeCause(span.cause)},
                  {"note", span.note}},
                 span.where);
}

Json FindingsJson(const std::vector<model::Finding>& findings) {
  Json list = Json::array();
  for (const model::Finding& finding : findings) {
    list.push_back({{"file", finding.where.file},
                    {"line", finding.where.line},
                    {"severity", SeverityName(finding.severity)},
                    {"code", finding.code},
                    {"message", finding.message}});
  }
  return list;
}

std::string ToJson(const model::Status& status) {
  Json services = Json::array();
  for (const model::ServiceStatus& service : status.services) {
    services.push_back(ServiceJson(service));
  }
  Json daemons = Json::array();
  for (const model::DaemonStatus& daemon : status.daemons) {
    daemons.push_back({{"name", DaemonName(daemon.daemon)},
                       {"state", StateName(daemon.state)},
                       {"pid", daemon.pid},
                       {"restarts", daemon.restarts},
                       {"started_at", daemon.started_at},
                       {"program", daemon.program},
                       {"note", daemon.note}});
  }
  Json skipped = Json::array();
  for (const model::Skipped& item : status.skipped) {
    skipped.push_back(Located({{"what", item.what}, {"count", item.count}}, item.first));
  }
  return Dump({{"now", status.now},
               {"boot_done_at", status.boot_done_at},
               {"shutdown", status.shutdown},
               {"queue", QueueJson(status)},
               {"services", services},
               {"daemons", daemons},
               {"skipped", skipped},
               {"failed_commands", status.failed_commands}});
}

std::string ToJson(const std::vector<model::Property>& properties) {
  Json list = Json::array();
  for (const model::Property& property : properties) {
    Json origins = Json::array();
    for (const model::Origin& origin : property.origins) {
      origins.push_back({{"value", origin.value}, {"source", origin.source}});
    }
    list.push_back({{"name", property.name},
                    {"value", property.value},
                    {"context", property.context},
                    {"type", property.type},
                    {"origins", origins}});
  }
  return Dump(list);
}

std::string ToJson(bool applied, const std::vector<model::Finding>& findings) {
  return Dump({{"applied", applied}, {"findings", FindingsJson(findings)}});
}

std::string ToJson(const std::vector<model::Span>& spans, int64_t now) {
  Json list = Json::array();
  for (const model::Span& span : spans) list.push_back(SpanJson(span, now));
  return Dump(list);
}

std::string ToJson(const model::LogChunk& line) {
  Json json = {{"service", line.service}, {"time", line.time}, {"text", line.bytes}};
  if (line.lost_bytes > 0) json["lost_bytes"] = line.lost_bytes;
  return Dump(json, -1);
}

std::string ToJson(const model::Message& message) {
  return Dump({{"time", message.time},
               {"sender", message.sender},
               {"receiver", message.receiver},
               {"text", message.text}},
              -1);
}

}  // namespace splinit::cli
