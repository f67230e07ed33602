// How the protocol's values read in messages.
#pragma once

#include <cstring>
#include <string>

#include "protocol/config.model.h"
#include "protocol/control.model.h"

namespace splinit::model {

constexpr const char* DaemonName(Daemon daemon) {
  switch (daemon) {
    case Daemon::kEngine:
      return "init-engine";
    case Daemon::kPropertyd:
      return "propertyd";
    case Daemon::kSubcontextd:
      return "subcontextd";
    case Daemon::kVendorSubcontextd:
      return "vendor-subcontextd";
    case Daemon::kUeventd:
      return "ueventd";
    case Daemon::kBridge:
      return "bridge";
    case Daemon::kInit:
      return "init";
  }
  return "unknown";
}

// As in init.svc.NAME.
constexpr const char* ServiceStateName(ServiceState state) {
  switch (state) {
    case ServiceState::kStopped:
      return "stopped";
    case ServiceState::kRunning:
      return "running";
    case ServiceState::kStopping:
      return "stopping";
    case ServiceState::kRestarting:
      return "restarting";
  }
  return "unknown";
}

// "SIGSEGV" or "signal 40".
inline std::string SignalName(int signal) {
  const char* name = sigabbrev_np(signal);
  return name != nullptr ? std::string("SIG") + name : "signal " + std::to_string(signal);
}

// "exited with status 1" or "was killed by SIGSEGV".
inline std::string DescribeExit(const Exit& exit) {
  if (exit.signal == 0) return "exited with status " + std::to_string(exit.code);
  return "was killed by " + SignalName(exit.signal);
}

// "file:line", "file", or "(built in)".
inline std::string DescribeLocation(const Location& where) {
  if (where.file.empty()) return "(built in)";
  return where.line == 0 ? where.file : where.file + ":" + std::to_string(where.line);
}

// What follows `on`: "boot && property:a=1".
inline std::string DescribeTriggers(const Action& action) {
  std::string text = action.event;
  for (const Variable& condition : action.conditions) {
    if (!text.empty()) text += " && ";
    text += "property:" + condition.name + "=" + condition.value;
  }
  return text;
}

}  // namespace splinit::model
