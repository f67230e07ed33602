#include "tools/cli/json.h"

#include <nlohmann/json.hpp>

#include "absl/strings/str_replace.h"
#include "lib/os/log.h"
#include "protocol/names.h"
#include "tools/cli/explain/explanation.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

Json Located(Json object, const model::Location& where) {
  object["file"] = where.file;
  object["line"] = where.line;
  return object;
}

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

double Microseconds(int64_t nanoseconds) { return static_cast<double>(nanoseconds) / 1000; }

}  // namespace

std::string Dump(const Json& json, int indent) {
  // ASCII only, so that no control character reaches a terminal.
  return json.dump(indent, ' ', true, Json::error_handler_t::replace);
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

std::string ToJson(const std::vector<Explanation>& explanations) {
  Json list = Json::array();
  for (const Explanation& explanation : explanations) {
    Json reasons = Json::array();
    for (const Reason& reason : explanation.reasons) {
      reasons.push_back(Located({{"depth", reason.depth}, {"text", reason.text}}, reason.where));
    }
    list.push_back({{"kind", explanation.kind},
                    {"name", explanation.name},
                    {"summary", explanation.summary},
                    {"reasons", reasons}});
  }
  return Dump(list);
}

std::string ToJson(const model::LogChunk& line) {
  return Dump({{"service", line.service}, {"time", line.time}, {"text", line.bytes}}, -1);
}

std::string ToJson(const model::Message& message) {
  return Dump({{"time", message.time},
               {"sender", message.sender},
               {"receiver", message.receiver},
               {"text", message.text}},
              -1);
}

std::string ToPageJson(const model::Timeline& timeline) {
  const int64_t origin = Origin(timeline);
  Json spans = Json::array();
  for (const model::Span& span : timeline.spans) {
    Json item = SpanJson(span, timeline.taken_at);
    item["name"] = os::Printable(span.name);
    item["started_at"] = span.started_at - origin;
    spans.push_back(std::move(item));
  }
  const Json page = {
      {"spans", spans},
      {"dropped", timeline.dropped},
      {"boot_done_at", timeline.boot_done_at == 0 ? 0 : timeline.boot_done_at - origin},
      {"taken_at", timeline.taken_at - origin}};
  return absl::StrReplaceAll(Dump(page, -1), {{"<", "\\u003c"}});
}

std::string ToPerfettoJson(const model::Timeline& timeline) {
  // Spans on one track must nest, so each goes to the first track of its name that is free.
  struct Track {
    size_t id;
    int64_t busy_until;
  };
  std::map<std::string, std::vector<Track>> tracks;
  size_t track_count = 0;
  Json events = Json::array();
  events.push_back(
      {{"ph", "M"}, {"name", "process_name"}, {"pid", 1}, {"args", {{"name", "splinit"}}}});
  for (const model::Span& span : timeline.spans) {
    const std::string name =
        span.kind == model::SpanKind::kService ? span.name : Cat(SpanName(span.kind), "s");
    std::vector<Track>& candidates = tracks[name];
    auto track = std::ranges::find_if(
        candidates, [&](const Track& old) { return old.busy_until <= span.started_at; });
    if (track == candidates.end()) {
      track = candidates.insert(track, {.id = ++track_count});
      events.push_back({{"ph", "M"},
                        {"name", "thread_name"},
                        {"pid", 1},
                        {"tid", track->id},
                        {"args", {{"name", name}}}});
    }
    const int64_t duration = Duration(span, timeline.taken_at);
    track->busy_until = span.started_at + duration;
    events.push_back({{"ph", "X"},
                      {"name", span.name},
                      {"cat", SpanName(span.kind)},
                      {"pid", 1},
                      {"tid", track->id},
                      {"ts", Microseconds(span.started_at - Origin(timeline))},
                      {"dur", Microseconds(duration)},
                      {"args",
                       {{"where", DescribeLocation(span.where)},
                        {"cause", DescribeCause(span.cause)},
                        {"note", span.note}}}});
  }
  return Dump({{"traceEvents", events}, {"displayTimeUnit", "ms"}}, -1);
}

}  // namespace splinit::cli
