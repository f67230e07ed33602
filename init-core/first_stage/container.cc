#include "init-core/first_stage/container.h"

#include <sys/mount.h>
#include <sys/stat.h>

#include <algorithm>
#include <span>

#include "init-core/first_stage/base_script.h"
#include "lib/ipc/link.h"
#include "lib/os/conventions.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/paths.h"
#include "lib/props/validate.h"

namespace splinit::first_stage {
namespace {

constexpr std::string_view kOwnArguments[] = {"splinit.control_domain", "splinit.control_fd",
                                              "splinit.control_port",   os::kConventionsArgument,
                                              "splinit.lock_memory",    "splinit.loglevel"};

// A runtime's /dev belongs to root, and its /dev/shm to everyone.
absl::Status MakeSocketFolder() {
  absl::Status usual = os::MakeDirectories("/dev/socket");
  if (usual.ok()) return usual;
  if (mkdir(os::kSpareRuntimeRoot, 0755) != 0 && errno != EEXIST) {
    return Annotate(usual, "init needs a /dev or /dev/shm that it can write to, such as a tmpfs");
  }
  return os::MakeDirectories(Cat(os::RuntimeRoot(), "/dev/socket"));
}

// An image that was given nothing but init's file still needs the events of a boot.
absl::Status SupplyBaseScript() {
  if (os::Exists("/system") || os::Exists("/usr/lib/splinit/boot.rc")) return absl::OkStatus();
  const std::string folder = Cat(os::RuntimeRoot(), os::kBuiltInScriptsDirectory);
  RETURN_IF_ERROR(os::MakeDirectories(folder));
  return os::WriteFile(folder + "/boot.rc", kBaseScript, 0644);
}

}  // namespace

absl::Status PrepareContainer() {
  if (!os::Exists("/proc/self/status")) {
    return Invalid("/proc is not mounted and may not be; have the container's runtime mount it");
  }
  if (!os::Exists("/dev/null")) {
    return Invalid(
        "there is no /dev/null; have the container's runtime mount a tmpfs on /dev, "
        "with the standard devices");
  }
  RETURN_IF_ERROR(MakeSocketFolder());
  // Scripts expect to make folders in /mnt. They report it themselves if they cannot.
  if (access("/mnt", W_OK) != 0 && errno == EROFS && !os::IsMountPoint("/mnt")) {
    mount("tmpfs", "/mnt", "tmpfs", MS_NOEXEC | MS_NOSUID | MS_NODEV, "mode=0755");
  }
  return SupplyBaseScript();
}

std::vector<std::string> ContainerArguments(const std::vector<std::string>& words) {
  std::vector<std::string> arguments;
  // An image built from scratch has no os-release either.
  if (!os::Exists("/system") && !os::Exists("/init.rc")) {
    arguments.push_back(Cat(os::kConventionsArgument, "=linux"));
  }
  const auto dashes = std::ranges::find(words, "--");
  for (const std::string& word : std::span(words.begin(), dashes)) {
    const std::string name = word.substr(0, word.find('='));
    if (name != word && (name.starts_with("androidboot.") || name.starts_with("splinit.prop.") ||
                         std::ranges::count(kOwnArguments, name) > 0)) {
      arguments.push_back(word);
    } else if (name != word && name.find('.') != std::string::npos &&
               !name.starts_with("splinit.") && props::CheckName(name).ok()) {
      arguments.push_back("splinit.prop." + word);
    } else {
      os::LogWarning("the argument '", word, "' is not understood; ",
                     name == word ? "a command goes after --" : "a property's name has a dot");
      arguments.push_back(word);
    }
  }
  for (auto word = dashes; word != words.end();) {
    if (++word != words.end()) arguments.push_back(Cat(ipc::kCommandWord, *word));
  }
  return arguments;
}

}  // namespace splinit::first_stage
