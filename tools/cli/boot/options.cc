#include "tools/cli/boot/options.h"

#include <algorithm>

#include "lib/os/files.h"
#include "tools/cli/option_values.h"
#include "tools/cli/system/describe.h"
#include "tools/cli/unpack/unpack.h"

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
      {"TREE", "", kTreeHelp, &arguments.tree, true},
      {"--prop", "NAME=VALUE", "Set a property before any file is loaded; repeatable",
       &arguments.properties},
      {"--cmdline", "WORD",
       "Add a word to the kernel command line, such as androidboot.mode=charger or "
       "splinit.loglevel=7; repeatable",
       &arguments.verbatim.cmdline},
      {"--data", "DIR", "Keep /data in DIR, across boots (default: empty, thrown away)",
       &arguments.verbatim.data},
      {"--stand-ins", "",
       "Play the programs that TREE lacks or that cannot run here, and do what the boot waits on",
       &arguments.verbatim.stand_ins},
      {"-v,--verbose", "", "With --stand-ins, show the whole log in place of the summary",
       &arguments.verbatim.verbose},
      {"--play", "SERVICE",
       "Give this service a stand-in, though its program could run; repeatable",
       &arguments.verbatim.play},
      {"--real", "SERVICE", "Try this service's own program, though it would be played; repeatable",
       &arguments.verbatim.real},
      {"--until", "NAME=VALUE",
       "The boot is done when this property holds (default: when the action queue first runs "
       "empty)",
       &arguments.until},
      {"--timeout", "SECONDS",
       "If the boot is not done by then, say what it waits for and exit with 124",
       &arguments.timeout},
      {"--socket", "PATH", "Offer the control protocol on the host at PATH",
       &arguments.verbatim.socket},
      {"--trace", "FILE", "Save the boot, for `splinit plot`, `blame`, `why` and `diff`",
       &arguments.verbatim.trace},
  };
  command.options.insert(command.options.end(), options.begin(), options.end());
  AddSystemOptions(command, arguments.system);
  command.rest = &arguments.verbatim.command;
}

absl::StatusOr<BootOptions> ParseBootOptions(const BootArguments& arguments) {
  BootOptions options = arguments.verbatim;
  options.stand_ins |= options.no_hardware;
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
  ASSIGN_OR_RETURN(options.system, ParseSystemOptions(arguments.tree, arguments.system));
  options.tree = options.system.tree;
  if (options.tree == "/") return Invalid("TREE cannot be the host's root folder");
  return options;
}

absl::StatusOr<System> DescribeBootedSystem(const BootOptions& options) {
  SystemOptions description = options.system;
  description.init_arguments = InitArguments(options);
  description.except = options.data;
  description.unpacker = unpack::kHostUnpacker;
  const bool names_a_script = std::ranges::any_of(description.init_arguments, [](const auto& word) {
    return word.find("boot.init_rc=") != std::string::npos;
  });
  // Asked first, because a folder given by mistake takes long to read.
  if (os::IsDirectory(options.tree) && !names_a_script && description.partitions.empty() &&
      !IsSystem(options.tree)) {
    return Invalid(options.tree, " has no rc file; add system/etc/init/hw/init.rc or init.rc");
  }
  ASSIGN_OR_RETURN(System system, DescribeSystem(description));
  system.PrintDecisions();
  return system;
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
