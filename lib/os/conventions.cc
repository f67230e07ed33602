#include "lib/os/conventions.h"

#include <map>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/root.h"

namespace splinit::os {
namespace {

// The value of the last of `assignments` that sets `name`.
std::optional<std::string> LastValue(const std::vector<std::string>& assignments,
                                     std::string_view name) {
  std::optional<std::string> value;
  const std::string prefix = Cat(name, "=");
  for (const std::string& assignment : assignments) {
    if (assignment.starts_with(prefix)) value = assignment.substr(prefix.size());
  }
  return value;
}

std::optional<int> ParseSdk(absl::string_view text) {
  int sdk = 0;
  return absl::SimpleAtoi(text, &sdk) && sdk > 0 ? std::optional(sdk) : std::nullopt;
}

const char* SearchPathOfRelease(int sdk) {
  if (sdk >= 30) {
    return "/product/bin:/apex/com.android.runtime/bin:/apex/com.android.art/bin:/system_ext/bin:"
           "/system/bin:/system/xbin:/odm/bin:/vendor/bin:/vendor/xbin";
  }
  if (sdk == 29) {
    return "/sbin:/system/sbin:/product/bin:/apex/com.android.runtime/bin:/system/bin:"
           "/system/xbin:/odm/bin:/vendor/bin:/vendor/xbin";
  }
  return "/sbin:/system/sbin:/system/bin:/system/xbin:/odm/bin:/vendor/bin:/vendor/xbin";
}

}  // namespace

Conventions Conventions::Android(int sdk) {
  Conventions android{.name = sdk == kFutureSdk ? "android" : Cat("android-", sdk),
                      .sdk = sdk,
                      .service_cgroups_in_v2 = sdk >= 31,
                      .protects_memory_recursively = sdk >= 33,
                      .cgroup_rc_keeps_dot = sdk < 33,
                      .applies_normal_io_priority = sdk >= 34,
                      .registers_with_lmkd = sdk >= 30,
                      .limits_fatal_reboots = sdk >= 35,
                      .has_fuse_and_apex_steps = sdk >= 30,
                      .has_storage_views = sdk >= 30,
                      .names_layers_of_mounts = sdk >= 33,
                      .turns_writepid_into_profiles = sdk >= 33,
                      .probes_perf_hooks = sdk >= 30,
                      .init_mounts_apexes = sdk < 33,
                      .service_managers_await_apexes = sdk >= 34};
  if (sdk != kFutureSdk) android.search_path = SearchPathOfRelease(sdk);
  if (auto& folders = android.script_folders; sdk >= 28 && sdk <= 30) {
    folders = {"/system/etc/init", "/system_ext/etc/init", "/product/etc/init"};
    if (sdk == 29) folders.emplace_back("/product_services/etc/init");
    folders.insert(folders.end(), {"/odm/etc/init", "/vendor/etc/init"});
  }
  return android;
}

Conventions Conventions::Linux() {
  return {.name = "linux",
          .android_ids = false,
          .user_brings_account = true,
          .umask = 022,
          .stop_signal = SIGTERM,
          .stop_timeout = 10 * kSecond,
          .inherits_oom_score = false,
          .search_path = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin",
          .cgroups_by_pid = false,
          .applies_normal_io_priority = false,
          .container_logs_output = true,
          .imports_environment = true,
          .limits_fatal_reboots = false,
          .has_fuse_and_apex_steps = false,
          .program_folder = "/usr/libexec/splinit",
          .shell = "/bin/sh",
          .state_folder = "/var/lib/splinit",
          .grants_file = "/etc/splinit/property_grants",
          .drop_in_folders = {"/usr/lib/splinit", "/etc/splinit"},
          .follows_script_links = true,
          .android_mounts = false,
          .hardens_kernel = false,
          .standard_dev = true};
}

absl::StatusOr<Conventions> Conventions::Named(std::string_view name) {
  if (name == "linux") return Linux();
  if (name == "android") return Android();
  absl::string_view level = Absl(name);
  if (absl::ConsumePrefix(&level, "android-")) {
    if (const auto sdk = ParseSdk(level)) return Android(*sdk);
  }
  return Invalid(kConventionsArgument, "=", name,
                 " is not known; write linux, android, or with an API level android-33");
}

Conventions Conventions::Choose(const std::vector<std::string>& arguments, const FileReader& read) {
  const auto wanted = LastValue(arguments, kConventionsArgument);
  const auto named = Named(wanted.value_or("android"));
  if (!named.ok()) LogWarning(named.status().message());
  if (wanted && named.ok()) {
    // Plain "android" leaves the release to the tree.
    if (*wanted != "android") return *named;
  } else if (read("/etc/os-release") || read("/usr/lib/os-release")) {
    return Linux();
  }
  if (const auto given = LastValue(arguments, "splinit.prop.ro.build.version.sdk"))
    return Android(ParseSdk(*given).value_or(kFutureSdk));
  const std::vector<std::string> build =
      absl::StrSplit(read("/system/build.prop").value_or(""), '\n');
  const auto sdk = ParseSdk(LastValue(build, "ro.build.version.sdk").value_or(""));
  // A preview has the API level of the release before it.
  const bool is_preview =
      !LastValue(build, "ro.build.version.codename").value_or("REL").starts_with("REL");
  return Android(sdk ? *sdk + static_cast<int>(is_preview) : kFutureSdk);
}

Conventions Conventions::Choose(const std::vector<std::string>& arguments,
                                const std::string& root) {
  const auto folder = Open(root, O_PATH | O_DIRECTORY);
  return Choose(arguments, [&](const std::string& path) -> std::optional<std::string> {
    if (!folder.ok()) return std::nullopt;
    const auto file = OpenInRoot(folder->get(), path, O_RDONLY | O_NONBLOCK);
    return file.ok() ? std::optional(ReadAll(file->get()).value_or("")) : std::nullopt;
  });
}

std::vector<std::string> DropIns(const Conventions& conventions, std::string_view suffix,
                                 const FolderLister& list) {
  std::map<std::string, std::string> by_name;
  for (const std::string& folder : conventions.drop_in_folders) {
    for (const std::string& name : list(folder)) {
      if (name.ends_with(suffix) && !name.starts_with('.')) by_name[name] = Cat(folder, "/", name);
    }
  }
  std::vector<std::string> paths;
  paths.reserve(by_name.size());
  for (auto& [name, path] : by_name) paths.push_back(std::move(path));
  return paths;
}

}  // namespace splinit::os
