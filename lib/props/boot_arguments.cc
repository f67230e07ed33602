#include "lib/props/boot_arguments.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "lib/os/place.h"

namespace splinit::props {
namespace {

BootArgument SplitArgument(std::string_view word, const char* source) {
  const size_t equals = word.find('=');
  return {std::string(word.substr(0, equals)),
          std::string(equals == std::string_view::npos ? "" : word.substr(equals + 1)), source};
}

void ParseCommandLine(const std::string& text, std::vector<BootArgument>& arguments) {
  std::string word;
  const auto end_word = [&] {
    if (!word.empty()) arguments.push_back(SplitArgument(word, "kernel command line"));
    word.clear();
  };
  bool quoted = false;
  for (const char c : absl::StripAsciiWhitespace(text)) {
    if (c == '"') {
      quoted = !quoted;
    } else if (!quoted && absl::ascii_isspace(c)) {
      end_word();
    } else {
      word += c;
    }
  }
  end_word();
}

// The kernel prints `key = "one", "two"`, with single quotes around a value that holds a double
// one.
std::string JoinBootconfigList(absl::string_view list, bool keep_spaces) {
  std::string value;
  char quote = '\0';
  const bool has_quotes = !list.empty() && (list[0] == '"' || list[0] == '\'');
  if (!has_quotes) return std::string(list);
  for (const char c : list) {
    if (quote == '\0' && (c == '"' || c == '\'')) {
      quote = c;
    } else if (c == quote) {
      quote = '\0';
    } else if (quote != '\0' || c != ' ' || keep_spaces) {
      value += c;
    }
  }
  return value;
}

void ParseBootconfig(const std::string& text, std::vector<BootArgument>& arguments) {
  for (const absl::string_view line : absl::StrSplit(text, '\n')) {
    BootArgument argument = SplitArgument(Std(line), "bootconfig");
    absl::StripAsciiWhitespace(&argument.name);
    if (argument.name.empty() || argument.name[0] == '#') continue;
    // The name of a device may hold a comma, so these lists stay separated by ", ".
    const bool keep_spaces =
        argument.name == "androidboot.boot_device" || argument.name == "androidboot.boot_devices";
    argument.value = JoinBootconfigList(absl::StripAsciiWhitespace(argument.value), keep_spaces);
    arguments.push_back(std::move(argument));
  }
}

std::optional<std::string> ReadDeviceTreeString(const std::string& path) {
  const absl::StatusOr<std::string> bytes = os::ReadFile(path);
  if (!bytes.ok()) return std::nullopt;
  return bytes->substr(0, bytes->find('\0'));
}

}  // namespace

BootArguments::BootArguments(const std::vector<std::string>& init_arguments) {
  for (auto word = init_arguments.rbegin(); word != init_arguments.rend(); ++word) {
    arguments_.push_back(SplitArgument(*word, "init's arguments"));
  }
}

BootArguments BootArguments::Read(const std::vector<std::string>& init_arguments,
                                  const std::string& root) {
  BootArguments result(init_arguments);
  std::vector<BootArgument>& arguments = result.arguments_;
  ParseCommandLine(os::ReadFile(root + "/proc/cmdline").value_or(""), arguments);
  ParseBootconfig(os::ReadFile(root + "/proc/bootconfig").value_or(""), arguments);

  std::string node = root + result.Android("android_dt_dir", "/proc/device-tree/firmware/android");
  while (node.ends_with('/')) node.pop_back();
  if (ReadDeviceTreeString(node + "/compatible") != "android,firmware") return result;
  auto position = arguments.begin() + static_cast<ptrdiff_t>(init_arguments.size());
  for (const std::string& name : os::NamesIn(node)) {
    if (name == "compatible" || name == "name") continue;
    // Folders, such as `fstab`, cannot be read, and so drop out.
    if (std::optional<std::string> value = ReadDeviceTreeString(Cat(node, "/", name))) {
      position = arguments.insert(position, {"androidboot." + name, *value, "device tree"}) + 1;
    }
  }
  return result;
}

BootArguments BootArguments::ForThisPlace(const std::vector<std::string>& init_arguments) {
  return os::HasOwnKernel() ? Read(init_arguments) : BootArguments(init_arguments);
}

std::optional<std::string> BootArguments::Find(std::string_view name) const {
  const auto found = std::ranges::find(arguments_, name, &BootArgument::name);
  if (found == arguments_.end()) return std::nullopt;
  return found->value;
}

std::string BootArguments::Android(std::string_view key, std::string_view fallback) const {
  std::string value = Find(Cat("androidboot.", key)).value_or("");
  return value.empty() ? std::string(fallback) : value;
}

}  // namespace splinit::props
