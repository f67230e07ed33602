// Words and tables for people. Whatever comes from rc files or services is escaped on the way out.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lib/os/clock.h"
#include "protocol/control.model.h"

namespace splinit::cli {

// "870 us", "12.5 ms", "3.2 s", "4 min 2 s", "2 h 5 min", "3 d 4 h".
std::string FormatDuration(os::Nanos duration);
// "1 service", "2 services".
std::string Counted(size_t count, std::string_view noun);

// A newer peer may send a value that has no name here.
template <typename Enum, size_t kCount>
std::string_view EnumName(const std::string_view (&names)[kCount], Enum value) {
  return static_cast<size_t>(value) < kCount ? names[static_cast<size_t>(value)] : "unknown";
}
std::string_view StateName(model::ServiceState state);
std::string_view StateName(model::DaemonState state);
std::string_view WaitName(model::WaitKind kind);
std::string_view SpanName(model::SpanKind kind);
std::string_view SeverityName(model::Severity severity);
// By the name in `splinit status`; "engine" will do for "init-engine".
std::optional<model::Daemon> FindDaemon(std::string_view name);
// "`start a` (/init.rc:3)", "the property a=1 (pid 7)" and the like. Empty for no cause.
std::string DescribeCause(const model::Cause& cause);
// A span that still lasts is measured up to `now`.
os::Nanos Duration(const model::Span& span, os::Nanos now);
// When the first span began.
os::Nanos Origin(const model::Timeline& timeline);
// What the action queue waits for, with file:line and for how long.
std::string DescribeQueue(const model::Status& status);

enum class Colour { kNone, kBold, kRed, kGreen, kYellow };

struct Cell {
  std::string text;
  Colour colour = Colour::kNone;
};
using Row = std::vector<Cell>;

// These write to standard output, in colour only on a terminal.
void PrintLine(std::string_view text, Colour colour = Colour::kNone);
void PrintTable(const std::vector<std::string>& heads, const std::vector<Row>& rows);

}  // namespace splinit::cli
