#include "tools/cli/text.h"

#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <cstdlib>

#include "lib/os/log.h"
#include "protocol/names.h"

namespace splinit::cli {
namespace {

// A longer cell pushes its own row aside rather than widen the table.
constexpr size_t kMaxColumnWidth = 48;

std::string Coloured(const std::string& text, Colour colour) {
  constexpr const char* kCodes[] = {"", "1", "31", "32", "33"};
  if (colour == Colour::kNone) return text;
  const char* terminal = getenv("TERM");
  if (isatty(STDOUT_FILENO) == 0 || getenv("NO_COLOR") != nullptr ||
      (terminal != nullptr && std::string_view(terminal) == "dumb")) {
    return text;
  }
  return Cat("\033[", kCodes[static_cast<int>(colour)], "m", text, "\033[0m");
}

size_t Width(const std::string& text) {
  return std::ranges::count_if(text, [](char byte) { return (byte & 0xc0) != 0x80; });
}

std::string Tenths(os::Nanos duration, os::Nanos unit) {
  const os::Nanos tenths = duration / (unit / 10);
  return tenths % 10 == 0 ? Cat(tenths / 10) : Cat(tenths / 10, ".", tenths % 10);
}

}  // namespace

std::string FormatDuration(os::Nanos duration) {
  if (duration < os::kMillisecond) return Cat(std::max<os::Nanos>(duration, 0) / 1000, " us");
  if (duration < os::kSecond) return Tenths(duration, os::kMillisecond) + " ms";
  const int64_t seconds = duration / os::kSecond;
  if (seconds < 60) return Tenths(duration, os::kSecond) + " s";
  if (seconds < 3600) return Cat(seconds / 60, " min ", seconds % 60, " s");
  if (seconds < 86400) return Cat(seconds / 3600, " h ", seconds / 60 % 60, " min");
  return Cat(seconds / 86400, " d ", seconds / 3600 % 24, " h");
}

std::string Counted(size_t count, std::string_view noun) {
  return Cat(count, " ", noun, count == 1 ? "" : "s");
}

std::string_view StateName(model::ServiceState state) {
  constexpr std::string_view kNames[] = {"stopped", "running", "stopping", "restarting"};
  return EnumName(kNames, state);
}

std::string_view StateName(model::DaemonState state) {
  constexpr std::string_view kNames[] = {"starting", "running", "restarting",
                                         "waiting-for-debugger"};
  return EnumName(kNames, state);
}

std::string_view WaitName(model::WaitKind kind) {
  constexpr std::string_view kNames[] = {"nothing", "command", "exec", "property", "coldboot"};
  return EnumName(kNames, kind);
}

std::string_view SpanName(model::SpanKind kind) {
  constexpr std::string_view kNames[] = {"stage", "event", "action", "command", "service"};
  return EnumName(kNames, kind);
}

std::string_view SeverityName(model::Severity severity) {
  constexpr std::string_view kNames[] = {"error", "warning", "note"};
  return EnumName(kNames, severity);
}

std::optional<model::Daemon> FindDaemon(std::string_view name) {
  using enum model::Daemon;
  if (name == "engine") return kEngine;
  for (const auto daemon :
       {kEngine, kPropertyd, kSubcontextd, kVendorSubcontextd, kUeventd, kBridge, kInit}) {
    if (name == DaemonName(daemon)) return daemon;
  }
  return std::nullopt;
}

std::string DescribeCause(const model::Cause& cause) {
  const std::string source = !cause.where.file.empty()
                                 ? Cat(" (", DescribeLocation(cause.where), ")")
                             : cause.pid > 0 ? Cat(" (pid ", cause.pid, ")")
                                             : "";
  const std::string detail = cause.text.empty() ? "" : ": " + cause.text;
  switch (cause.kind) {
    case model::CauseKind::kNone:
      return "";
    case model::CauseKind::kBuiltin:
      return Cat("init itself", detail, source);
    case model::CauseKind::kCommand:
      return Cat("`", cause.text, "`", source);
    case model::CauseKind::kProperty:
      return Cat("the property ", cause.text, source);
    case model::CauseKind::kControl:
      return Cat("the request `", cause.text, "`", source);
    case model::CauseKind::kRestart:
      return Cat("a restart after its exit", detail);
    case model::CauseKind::kKeychord:
      return Cat("a key chord", detail);
    case model::CauseKind::kShutdown:
      return Cat("the shutdown", detail);
  }
  return cause.text;
}

os::Nanos Duration(const model::Span& span, os::Nanos now) {
  return std::max<os::Nanos>((span.ended_at != 0 ? span.ended_at : now) - span.started_at, 0);
}

os::Nanos Origin(const model::Timeline& timeline) {
  return timeline.spans.empty() ? timeline.taken_at : timeline.spans.front().started_at;
}

std::string DescribeQueue(const model::Status& status) {
  const model::QueueStatus& queue = status.queue;
  if (queue.waits_for == model::WaitKind::kNothing) return "the action queue is empty";
  if (queue.since == 0) return "the action queue waits for " + queue.command;
  const std::string since = FormatDuration(status.now - queue.since);
  if (queue.waits_for == model::WaitKind::kColdboot) {
    return Cat("the action queue has waited ", since, " for ueventd's coldboot");
  }
  std::string text = Cat(DescribeLocation(queue.where), ": `", queue.command, "` has ");
  if (queue.waits_for == model::WaitKind::kProperty) {
    text += Cat("waited ", since, " for ", queue.name, "=", queue.value);
  } else if (queue.waits_for == model::WaitKind::kExec) {
    text += Cat("waited ", since, " for pid ", queue.pid, " to exit");
  } else {
    text += Cat("run for ", since);
  }
  return queue.trigger.empty() ? text : Cat(text, " (on ", queue.trigger, ")");
}

void PrintLine(std::string_view text, Colour colour) {
  std::puts(Coloured(os::Printable(text), colour).c_str());
}

void PrintTable(const std::vector<std::string>& heads, const std::vector<Row>& rows) {
  std::vector<Row> table(1);
  for (const std::string& head : heads) table[0].push_back({head, Colour::kBold});
  table.insert(table.end(), rows.begin(), rows.end());
  std::vector<size_t> widths(heads.size());
  for (Row& row : table) {
    while (!row.empty() && row.back().text.empty()) row.pop_back();
    for (size_t column = 0; column < row.size(); ++column) {
      row[column].text = os::Printable(row[column].text);
      widths[column] = std::max(widths[column], std::min(Width(row[column].text), kMaxColumnWidth));
    }
  }
  for (const Row& row : table) {
    std::string line;
    for (size_t column = 0; column < row.size(); ++column) {
      line += Coloured(row[column].text, row[column].colour);
      const size_t padding = widths[column] - std::min(widths[column], Width(row[column].text));
      if (column + 1 < row.size()) line.append(padding + 2, ' ');
    }
    std::puts(line.c_str());
  }
}

}  // namespace splinit::cli
