#include "tools/cli/boot/options.h"

#include <climits>
#include <cstdlib>

#include "absl/strings/numbers.h"
#include "lib/os/files.h"
#include "lib/os/root.h"
#include "lib/props/validate.h"
#include "lib/text/hints.h"
#include "tools/cli/system/layout.h"

namespace splinit::cli {
namespace {

// The trace is written at the end, when a refusal would cost the whole run.
absl::Status CheckTracePath(const std::string& path) {
  const std::string folder = os::Dirname(path);
  if (!os::IsDirectory(folder)) return Invalid("--trace ", path, ": there is no folder ", folder);
  if (os::IsDirectory(path) || path.ends_with('/'))
    return Invalid("--trace ", path, " is a folder; name a file");
  if (access((os::Exists(path) ? path : folder).c_str(), W_OK) != 0) {
    return ErrnoError("--trace ", path, ": cannot write it");
  }
  return absl::OkStatus();
}

}  // namespace

void AddBootOptions(Command& command, BootArguments& arguments) {
  const std::vector<Option> options = {
      {"TREE", "", "A folder laid out as a device is. It is never modified", &arguments.tree, true},
      {"--prop", "NAME=VALUE", "Set a property before any file is loaded; repeatable",
       &arguments.properties},
      {"--cmdline", "WORD",
       "Add a word to the kernel command line, such as androidboot.mode=charger or "
       "splinit.loglevel=7; repeatable",
       &arguments.cmdline},
      {"--data", "DIR", "Keep /data in DIR, across boots (default: empty, thrown away)",
       &arguments.data},
      {"--stand-ins", "",
       "Play the programs that TREE lacks, and grant a wait_for_prop that stalls the boot",
       &arguments.stand_ins},
      {"--until", "NAME=VALUE",
       "The boot is done when this property holds (default: when the action queue first runs "
       "empty)",
       &arguments.until},
      {"--timeout", "SECONDS",
       "If the boot is not done by then, say what it waits for and exit with 124",
       &arguments.timeout},
      {"--socket", "PATH", "Offer the control protocol on the host at PATH", &arguments.socket},
      {"--trace", "FILE", "Save the timeline, for `splinit blame` and `splinit plot`",
       &arguments.trace},
  };
  command.options.insert(command.options.end(), options.begin(), options.end());
  command.rest = &arguments.command;
}

absl::StatusOr<model::Variable> ParseAssignment(std::string_view option, const std::string& text) {
  const size_t equals = text.find('=');
  if (equals == 0 || equals == std::string::npos) {
    return Invalid(option, " takes NAME=VALUE, not '", text, "'");
  }
  model::Variable property{.name = text.substr(0, equals), .value = text.substr(equals + 1)};
  absl::Status status = props::CheckName(property.name);
  if (status.ok()) status = props::CheckValue(property.name, property.value);
  if (status.ok() && props::IsMessage(property.name)) {
    status = Invalid("it is a request to init, and holds no value");
  }
  if (!status.ok())
    return Invalid(option, " ", splinit::text::Quoted(property.name), ": ", status.message());
  return property;
}

absl::StatusOr<os::Nanos> ParseSeconds(std::string_view option, const std::string& text) {
  double seconds = 0;
  if (!absl::SimpleAtod(text, &seconds) || !(seconds > 0 && seconds < 1e9)) {
    return Invalid(option, " takes a number of seconds above 0, not '", text, "'");
  }
  return std::max<os::Nanos>(1, static_cast<os::Nanos>(seconds * os::kSecond));
}

absl::StatusOr<BootOptions> ParseBootOptions(const BootArguments& arguments) {
  BootOptions options{.cmdline = arguments.cmdline,
                      .data = arguments.data,
                      .stand_ins = arguments.stand_ins,
                      .socket = arguments.socket,
                      .trace = arguments.trace,
                      .command = arguments.command};
  for (const std::string& text : arguments.properties) {
    ASSIGN_OR_RETURN(model::Variable property, ParseAssignment("--prop", text));
    // The last one wins, also for `ro.` names.
    std::erase_if(options.properties, [&](const auto& old) { return old.name == property.name; });
    options.properties.push_back(std::move(property));
  }
  if (!arguments.until.empty()) {
    ASSIGN_OR_RETURN(options.until, ParseAssignment("--until", arguments.until));
  }
  if (!arguments.timeout.empty()) {
    ASSIGN_OR_RETURN(options.timeout, ParseSeconds("--timeout", arguments.timeout));
  }
  if (!options.trace.empty()) RETURN_IF_ERROR(CheckTracePath(options.trace));
  char tree[PATH_MAX];
  if (realpath(arguments.tree.c_str(), tree) == nullptr) return ErrnoError("TREE ", arguments.tree);
  options.tree = tree;
  if (!os::IsDirectory(options.tree)) {
    return Invalid(arguments.tree, " is not a folder; put it into one as init.rc, and boot that");
  }
  if (access(tree, R_OK | X_OK) != 0) return ErrnoError("cannot read TREE ", arguments.tree);
  if (options.tree == "/") return Invalid("TREE cannot be the host's root folder");
  return options;
}

absl::Status RequireScripts(const BootOptions& options) {
  for (const std::string& word : InitArguments(options)) {
    if (word.find("boot.init_rc=") != std::string::npos) return absl::OkStatus();
  }
  const auto tree = os::Open(options.tree, O_PATH);
  for (const char* path : kSignsOfATree) {
    if (tree.ok() && os::StatInRoot(tree->get(), path).ok()) return absl::OkStatus();
  }
  return Invalid(options.tree, " has no rc file; add system/etc/init/hw/init.rc or init.rc");
}

std::vector<std::string> InitArguments(const BootOptions& options) {
  std::vector<std::string> words;
  words.reserve(options.properties.size() + options.cmdline.size());
  for (const model::Variable& property : options.properties) {
    words.push_back(Cat("splinit.prop.", property.name, "=", property.value));
  }
  words.insert(words.end(), options.cmdline.begin(), options.cmdline.end());
  return words;
}

}  // namespace splinit::cli
