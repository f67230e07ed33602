// Sends each service's output where its `log_to` says, or where the system's goes by default.
#pragma once

#include "init-core/engine/logic/system.h"
#include "init-core/engine/output_forwarder.h"
#include "init-core/engine/output_log.h"

namespace splinit::engine {

class OutputRoutes {
 public:
  OutputRoutes(int output_directory, const System& system, const OutputLog& log);

  void Forward(const model::LogChunk& chunk);
  // Goes on where an earlier engine stopped.
  void Resume();
  // Waits for a moment at most.
  void Flush();
  // For the service that ends the system, whose kept output goes with it.
  void LogLastOutput(const std::string& service);

 private:
  model::LogDestination DestinationOf(const std::string& service) const;
  OutputForwarder* ForwarderTo(const model::LogDestination& to);

  const System& system_;
  const OutputLog& log_;
  const bool console_is_default_;
  OutputForwarder files_;
  OutputForwarder syslog_;
  OutputForwarder console_;
};

}  // namespace splinit::engine
