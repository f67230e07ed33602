#include "subcontextd/system/lmkd.h"

#include <netinet/in.h>

#include "lib/os/sockets.h"
#include "tests/boot/harness.h"

namespace splinit::subcontextd {
namespace {

class LmkdTest : public testing::Test {
 protected:
  using Messages = std::vector<std::vector<uint32_t>>;

  void StartLmkd() {
    connection_.Reset();
    listener_ = os::BindSocket(path_, SOCK_SEQPACKET | SOCK_NONBLOCK, 0600).value();
    ASSERT_EQ(listen(listener_.get(), 1), 0);
  }

  Messages Received() {
    if (!connection_.valid()) connection_.Reset(accept(listener_.get(), nullptr, nullptr));
    Messages messages;
    uint32_t words[8];
    for (ssize_t size = 0;
         (size = recv(connection_.get(), words, sizeof words, MSG_DONTWAIT)) > 0;) {
      for (uint32_t& word : messages.emplace_back(words, words + size / 4)) word = ntohl(word);
    }
    return messages;
  }

  test::Folder folder_;
  const std::string path_ = folder_ / "lmkd";
  os::UniqueFd listener_, connection_;
  Lmkd lmkd_{path_};
};

TEST_F(LmkdTest, RegistersAServiceThatMayBeKilledUntilItExits) {
  StartLmkd();
  lmkd_.OnLaunch(10, 0, -1000);
  lmkd_.OnLaunch(11, 1041, -600);
  lmkd_.OnExit(11);
  EXPECT_EQ(Received(), (Messages{{1, 11, 1041, static_cast<uint32_t>(-600), 1}, {2, 11}}));
}

TEST_F(LmkdTest, RegistersAScoreOfZero) {
  StartLmkd();
  lmkd_.OnLaunch(10, 0, 0);
  EXPECT_EQ(Received(), (Messages{{1, 10, 0, 0, 1}}));
}

TEST_F(LmkdTest, ALateOrRestartedLmkdHearsOfEveryLivingService) {
  lmkd_.OnLaunch(10, 0, 5);
  lmkd_.OnLaunch(11, 0, 5);
  lmkd_.OnExit(11);
  StartLmkd();
  lmkd_.OnLaunch(12, 0, 5);
  EXPECT_EQ(Received(), (Messages{{1, 10, 0, 5, 1}, {1, 12, 0, 5, 1}}));
  StartLmkd();
  lmkd_.OnExit(10);
  EXPECT_EQ(Received(), (Messages{{1, 12, 0, 5, 1}, {2, 10}}));
}

}  // namespace
}  // namespace splinit::subcontextd
