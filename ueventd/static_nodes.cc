#include "ueventd/static_nodes.h"

#include <sys/stat.h>
#include <sys/sysmacros.h>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/text/lines.h"
#include "lib/text/numbers.h"

namespace splinit::ueventd {

void AddStaticNodes(const std::string& folder, const DevTree& tree) {
  const std::string path = folder + "/modules.devname";
  const std::string list = os::ReadFile(path).value_or("");
  for (const text::Line& line : text::ContentLines(list)) {
    const std::vector<std::string_view> words = text::Fields(line.text);
    const auto numbers = text::Split(words.back().substr(1), ':');
    const auto major_number = text::ParseUnsigned(numbers.front());
    const auto minor_number = text::ParseUnsigned(numbers.back());
    if (words.size() != 3 || numbers.size() != 2 || !major_number || !minor_number ||
        !devices::StaysInside(words[1])) {
      os::LogError(path, ":", line.number, ": expected a line such as 'tun net/tun c10:200'");
      continue;
    }
    tree.AddStatic(Cat("/dev/", words[1]), words[2][0] == 'b' ? S_IFBLK : S_IFCHR,
                   makedev(*major_number, *minor_number));
  }
}

}  // namespace splinit::ueventd
