// Lists the services of a running system, then prints each change of state. Build it with:
//   c++ -std=c++20 follow_services.cc $(pkg-config --cflags --libs splinit-client)

#include <cstdio>

#include "protocol/client/client.h"

namespace {

void PrintService(const splinit::model::ServiceStatus& service) {
  const bool runs = service.state == splinit::model::ServiceState::kRunning;
  std::printf("%s %s\n", service.name.c_str(), runs ? "up" : "down");
  std::fflush(stdout);
}

absl::Status Follow(splinit::client::Client& client) {
  // Subscribing first leaves no gap in which a change could be missed.
  absl::Status result = client.Watch({.services = true}, [](const splinit::model::Notice& notice) {
    if (const auto* service = std::get_if<splinit::model::ServiceStatus>(&notice.payload)) {
      PrintService(*service);
    }
  });
  if (!result.ok()) return result;
  const auto status = client.GetStatus();
  if (!status.ok()) return status.status();
  for (const auto& service : status->services) PrintService(service);
  while (result.ok()) result = client.WaitAndDispatch();
  return result;
}

}  // namespace

int main(int argc, char** argv) {
  splinit::client::Client client(argc > 1 ? splinit::client::SocketConnector(argv[1])
                                          : splinit::client::SocketConnector());
  std::fprintf(stderr, "%s\n", Follow(client).ToString().c_str());
  return 1;
}
