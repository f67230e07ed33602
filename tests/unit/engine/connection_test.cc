#include "lib/ipc/connection.h"

#include <gtest/gtest.h>

#include "lib/os/sockets.h"
#include "protocol/control.capnp.h"

namespace splinit::ipc {
namespace {

class Greeter final : public wire::Control::Server {
 public:
  kj::Promise<void> hello(HelloContext /*context*/) override { return kj::READY_NOW; }
};

// How many of 100 calls, one after the other, are answered.
int CountAnswers(Allowance allowance) {
  kj::UnixEventPort port;
  kj::EventLoop loop(port);
  kj::WaitScope scope(loop);
  auto ends = *os::MakeSocketPair(SOCK_STREAM);
  const Connection server(port, std::move(ends.first), kj::heap<Greeter>(), allowance);
  Connection client(port, std::move(ends.second));
  auto control = client.Bootstrap<wire::Control>();
  int answers = 0;
  for (int call = 0; call < 100; ++call) {
    answers += control.helloRequest()
                   .send()
                   .then([](auto&&) { return 1; }, [](kj::Exception&&) { return 0; })
                   .wait(scope);
  }
  return answers;
}

TEST(Connection, BreaksOnceTheCallerHasUsedItsAllowance) {
  EXPECT_EQ(CountAnswers({}), 100);
  // The first request is for the bootstrap capability.
  EXPECT_EQ(CountAnswers({.requests = 11}), 10);
}

}  // namespace
}  // namespace splinit::ipc
