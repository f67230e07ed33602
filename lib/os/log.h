// One line per message on standard error, which PID 1 points at /dev/kmsg on a real kernel.
#pragma once

#include <string>
#include <string_view>

#include "lib/os/status.h"

namespace splinit::os {

// The kernel's numbers, as the `loglevel` command takes them.
enum class LogLevel { kFatal = 2, kError = 3, kWarning = 4, kInfo = 6, kDebug = 7 };

// Names the program. Call it again after standard error is pointed elsewhere.
void StartLogging(std::string_view program);
// From now on, lines are dropped and counted while the reader of standard error is stalled.
void NeverBlockOnLog();
void SetLogLevel(LogLevel level);
LogLevel CurrentLogLevel();
bool IsLogged(LogLevel level);
void WriteLog(LogLevel level, std::string_view message);

// Spells out control characters and invalid UTF-8, so that foreign text cannot drive a terminal.
std::string Printable(std::string_view text);

template <typename... Pieces>
void Log(LogLevel level, const Pieces&... pieces) {
  if (IsLogged(level)) WriteLog(level, Cat(pieces...));
}
template <typename... Pieces>
void LogError(const Pieces&... pieces) {
  Log(LogLevel::kError, pieces...);
}
template <typename... Pieces>
void LogWarning(const Pieces&... pieces) {
  Log(LogLevel::kWarning, pieces...);
}
template <typename... Pieces>
void LogInfo(const Pieces&... pieces) {
  Log(LogLevel::kInfo, pieces...);
}
template <typename... Pieces>
void LogDebug(const Pieces&... pieces) {
  Log(LogLevel::kDebug, pieces...);
}

}  // namespace splinit::os
