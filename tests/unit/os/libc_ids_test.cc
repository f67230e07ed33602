#include "lib/os/libc_ids.h"

#include <gmock/gmock.h>

#include "lib/os/users.h"
#include "tests/boot/libc_sample.h"

namespace splinit::os {
namespace {

using namespace std::string_literals;

TEST(LibcIds, AreFoundAtEachWidthOfTheirNames) {
  const IdsByName expected = {{"root", 0}, {"graphics", 1003}, {"system", 1000}, {"maker", 5031}};
  for (const size_t width : {16, 20, 24}) {
    EXPECT_EQ(ParseLibcIds(test::LibcWithIds({{"maker", 5031}}, width)), expected) << width;
  }
}

TEST(LibcIds, AreFoundBehindPointersOfEitherSize) {
  for (const size_t width : {4, 8}) {
    std::string library = "\177ELF graphics\0maker\0"s;
    for (const uint64_t word : {5, 1003, 14, 5031}) {
      library.append(reinterpret_cast<const char*>(&word), width);
    }
    EXPECT_EQ(ParseLibcIds(library), (IdsByName{{"graphics", 1003}, {"maker", 5031}})) << width;
  }
}

TEST(LibcIds, AFileThatIsCutShortGivesItsWholeRows) {
  const std::string library = test::LibcWithIds({{"maker", 5031}});
  const size_t cut = library.find("maker") + 22;
  EXPECT_EQ(ParseLibcIds(std::string_view(library).substr(0, cut)).size(), 3);
  EXPECT_THAT(ParseLibcIds("graphics"), testing::IsEmpty());
}

UserDatabase UsersWithLibc(const Conventions& conventions) {
  return UserDatabase::LoadWith(
      [](const std::string& path) {
        return path == "/system/lib/bootstrap/libc.so"
                   ? test::LibcWithIds({{"maker", 5031}, {"uwb", 5200}})
                   : "";
      },
      conventions);
}

TEST(LibcIds, AreUsersAndGroups) {
  const UserDatabase users = UsersWithLibc(Conventions::Android(30));
  EXPECT_EQ(users.User("maker").value_or(0), 5031);
  EXPECT_EQ(users.Group("maker").value_or(0), 5031);
}

TEST(LibcIds, CountBeforeANameOfALaterRelease) {
  EXPECT_EQ(UsersWithLibc(Conventions::Android(30)).User("uwb").value_or(0), 5200);
}

TEST(LibcIds, AreNotThoseOfALinuxRoot) {
  EXPECT_FALSE(UsersWithLibc(Conventions::Linux()).User("maker").ok());
}

}  // namespace
}  // namespace splinit::os
