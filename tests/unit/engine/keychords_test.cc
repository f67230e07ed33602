// FIFOs play the keyboards.
#include "init-core/engine/keychords.h"

#include <linux/input.h>
#include <sys/stat.h>

#include "lib/os/files.h"
#include "tests/boot/harness.h"

namespace splinit::test {
namespace {

using testing::ElementsAre;
using testing::IsEmpty;

class KeychordsTest : public testing::Test {
 protected:
  os::UniqueFd PlugKeyboard(const std::string& name) {
    mkdir((dev_ / "input").c_str(), 0700);
    mkfifo((dev_ / ("input/" + name)).c_str(), 0600);
    os::UniqueFd keyboard = *os::Open(dev_ / ("input/" + name), O_RDWR);
    Drain();
    return keyboard;
  }
  void Key(const os::UniqueFd& keyboard, uint16_t code, int value) {
    const input_event event{.type = EV_KEY, .code = code, .value = value};
    ASSERT_EQ(write(keyboard.get(), &event, sizeof event), sizeof event);
    Drain();
  }
  void Drain() {
    while (keychords_.Read()) {
    }
  }

  Folder dev_;
  std::vector<std::vector<int>> seen_;
  engine::Keychords keychords_{
      {{115, 114}, {30}}, [this](const auto& chord) { seen_.push_back(chord); }, dev_ / "input"};
};

TEST_F(KeychordsTest, AChordAcrossHotpluggedKeyboardsIsReportedOncePerPress) {
  Drain();
  const os::UniqueFd left = PlugKeyboard("event0");
  const os::UniqueFd right = PlugKeyboard("event1");
  Key(left, 115, 1);
  EXPECT_THAT(seen_, IsEmpty());
  Key(right, 114, 1);
  Key(right, 114, 2);
  EXPECT_THAT(seen_, ElementsAre(ElementsAre(114, 115)));
  Key(right, 114, 0);
  Key(right, 114, 1);
  EXPECT_EQ(seen_.size(), 2);
}

TEST_F(KeychordsTest, UnpluggingAKeyboardReleasesItsKeys) {
  os::UniqueFd left = PlugKeyboard("event0");
  const os::UniqueFd right = PlugKeyboard("event1");
  Key(left, 115, 1);
  unlink((dev_ / "input/event0").c_str());
  left.Reset();
  Key(right, 114, 1);
  EXPECT_THAT(seen_, IsEmpty());
}

TEST(Keychords, WithoutChordsNothingIsOpened) {
  EXPECT_EQ(engine::Keychords({}, nullptr).fd(), -1);
}

}  // namespace
}  // namespace splinit::test
