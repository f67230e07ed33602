#include "subcontextd/cgroups/config.h"

#define JSON_NO_IO
#include <charconv>
#include <nlohmann/json.hpp>

#include "lib/os/files.h"
#include "lib/props/booleans.h"
#include "lib/text/decode.h"
#include "lib/text/numbers.h"

namespace splinit::subcontextd {
namespace {

using Json = nlohmann::json;

constexpr size_t kLargestJsonFile = 1 << 20;

// The files write numbers and truth values both bare and in quotes.
std::string ScalarText(const Json& value) {
  if (value.is_number_integer()) return Cat(value.get<int64_t>());
  if (value.is_boolean()) return value.get<bool>() ? "true" : "false";
  return value.get<std::string>();
}

std::string Field(const Json& object, const char* key) {
  return object.contains(key) ? ScalarText(object[key]) : "";
}

const Json& Items(const Json& object, const char* key) {
  static const Json none;
  return object.contains(key) ? object[key] : none;
}

absl::StatusOr<Hierarchy> ReadHierarchy(const Json& entry) {
  Hierarchy hierarchy{.path = ScalarText(entry.at("Path")),
                      .user = Field(entry, "UID"),
                      .group = Field(entry, "GID"),
                      .optional = Field(entry, "Optional") == "true"};
  if (!hierarchy.path.starts_with('/')) {
    return Invalid("the Path '", hierarchy.path, "' does not start with /");
  }
  const std::string mode = Field(entry, "Mode");
  const char* end = mode.data() + mode.size();
  if (std::from_chars(mode.data(), end, hierarchy.mode, 8).ptr != end) {
    return Invalid("the Mode '", mode, "' of ", hierarchy.path, " is not an octal number");
  }
  return hierarchy;
}

absl::Status AddEntries(const Json& root, CgroupConfig& config) {
  config.is_from_file = true;
  for (const Json& entry : Items(root, "Cgroups")) {
    const std::string controller = ScalarText(entry.at("Controller"));
    ASSIGN_OR_RETURN(config.legacy[controller], ReadHierarchy(entry));
    config.unified_controllers.erase(controller);
  }
  const Json& unified = Items(root, "Cgroups2");
  if (unified.contains("Path")) {
    ASSIGN_OR_RETURN(config.unified, ReadHierarchy(unified));
  }
  for (const Json& entry : Items(unified, "Controllers")) {
    const std::string controller = ScalarText(entry.at("Controller"));
    UnifiedController& added = config.unified_controllers[controller] = {
        .needs_activation = Field(entry, "NeedsActivation") == "true",
        .optional = Field(entry, "Optional") == "true",
        .path = Field(entry, "Path")};
    if (const std::string depth = Field(entry, "MaxActivationDepth"); !depth.empty()) {
      const auto number = text::ParseInteger(depth, 0, UINT32_MAX);
      RETURN_IF_ERROR(Annotate(number.status(), Cat("the MaxActivationDepth of ", controller)));
      added.max_activation_depth = *number;
    }
    config.legacy.erase(controller);
  }
  return absl::OkStatus();
}

absl::Status AddEntries(const Json& root, ProfileConfig& config) {
  for (const Json& entry : Items(root, "Attributes")) {
    config.attributes[ScalarText(entry.at("Name"))] = {
        Field(entry, "Controller"), Field(entry, "File"), Field(entry, "FileV2")};
  }
  for (const char* list : {"Profiles", "AggregateProfiles"}) {
    for (const Json& entry : Items(root, list)) {
      ProfileConfig::Profile& profile = config.profiles[ScalarText(entry.at("Name"))] = {};
      for (const Json& member : Items(entry, "Profiles"))
        profile.members.push_back(ScalarText(member));
      for (const Json& action : Items(entry, "Actions")) {
        ProfileAction& added = profile.actions.emplace_back();
        added.name = ScalarText(action.at("Name"));
        for (const auto& parameter : Items(action, "Params").items()) {
          added.parameters[parameter.key()] = ScalarText(parameter.value());
        }
      }
    }
  }
  return absl::OkStatus();
}

template <typename Config>
absl::Status ParseJsonInto(std::string_view bytes, Config& config) {
  ASSIGN_OR_RETURN(const std::string content, text::Decode(bytes));
  try {
    const Json root =
        Json::parse(content, nullptr, /*allow_exceptions=*/true, /*ignore_comments=*/true);
    if (!root.is_object()) return Invalid("expected a JSON object, in { and }");
    Config extended = config;
    RETURN_IF_ERROR(AddEntries(root, extended));
    config = std::move(extended);
    return absl::OkStatus();
  } catch (const Json::exception& error) {
    const std::string_view message = error.what();
    return Invalid(message.substr(message.find("] ") + 2));
  }
}

template <typename Config>
Config LoadJsonFiles(const char* stem, const text::PropertyLookup& properties,
                     std::vector<std::string>& problems) {
  // On a device /etc is a link to /system/etc. Elsewhere it may be a folder of its own.
  const char* etc = os::Exists(Cat("/etc/", stem, ".json")) ? "/etc/" : "/system/etc/";
  std::vector<std::string> paths = {Cat(etc, stem, ".json")};
  if (const std::string level = properties("ro.product.first_api_level"); !level.empty()) {
    paths.push_back(Cat(etc, "task_profiles/", stem, "_", level, ".json"));
  }
  paths.push_back(Cat("/vendor/etc/", stem, ".json"));

  Config config;
  for (const std::string& path : paths) {
    const auto bytes = os::ReadFile(path, kLargestJsonFile);
    if (absl::IsNotFound(bytes.status())) continue;
    const absl::Status status =
        bytes.ok() ? Annotate(ParseJsonInto(*bytes, config), path) : bytes.status();
    if (!status.ok()) problems.emplace_back(status.message());
  }
  return config;
}

std::string ReadSystemLibrary(const char* name) {
  const auto bytes = os::ReadFile(Cat("/system/lib64/", name));
  return bytes.ok() ? *bytes : os::ReadFile(Cat("/system/lib/", name)).value_or("");
}

}  // namespace

// Build flags choose the folders, and the compiler keeps only the format that is used.
CgroupReaders ExamineCgroupReaders(std::string_view processgroup, std::string_view cgrouprc) {
  const auto holds = [](std::string_view file, std::string_view text) {
    return file.find(text) != std::string_view::npos;
  };
  return {.separate_apps = holds(processgroup, "/system/uid_%"),
          .read_rc = cgrouprc.empty() || holds(cgrouprc, "/cgroup.rc"),
          .rc_has_depth = holds(cgrouprc, "ACgroupController_getMaxActivationDepth")};
}

absl::Status ParseCgroups(std::string_view bytes, CgroupConfig& config) {
  return ParseJsonInto(bytes, config);
}

absl::Status ParseTaskProfiles(std::string_view bytes, ProfileConfig& config) {
  return ParseJsonInto(bytes, config);
}

CgroupConfig LoadCgroups(const text::PropertyLookup& properties,
                         std::vector<std::string>& problems) {
  auto config = LoadJsonFiles<CgroupConfig>("cgroups", properties, problems);
  config.memcg_per_app = props::ParseBool(properties("ro.config.per_app_memcg"),
                                          props::ParseBool(properties("ro.config.low_ram"), false));
  if (config.is_from_file) {
    config.readers = ExamineCgroupReaders(ReadSystemLibrary("libprocessgroup.so"),
                                          ReadSystemLibrary("libcgrouprc.so"));
  }
  return config;
}

ProfileConfig LoadTaskProfiles(const text::PropertyLookup& properties,
                               std::vector<std::string>& problems) {
  return LoadJsonFiles<ProfileConfig>("task_profiles", properties, problems);
}

}  // namespace splinit::subcontextd
