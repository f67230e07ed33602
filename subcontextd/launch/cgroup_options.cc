#include <sched.h>
#include <sys/stat.h>

#include <algorithm>
#include <span>

#include "absl/strings/str_replace.h"
#include "lib/os/files.h"
#include "lib/text/numbers.h"
#include "subcontextd/launch/preparation.h"
#include "subcontextd/system/host_protection.h"

namespace splinit::subcontextd {
namespace {

int64_t MemoryLimit(const model::Memcg& memcg, const text::PropertyLookup& properties) {
  if (!memcg.limit_property.empty()) {
    const auto value = text::ParseInteger(properties(memcg.limit_property), 0, INT64_MAX);
    if (value.ok()) return *value;
  }
  if (memcg.limit_percent < 0) return memcg.limit_in_bytes;
  const int64_t memory = int64_t{sysconf(_SC_PHYS_PAGES)} * sysconf(_SC_PAGESIZE);
  const int64_t share = memory / 100 * std::min<int64_t>(memcg.limit_percent, 10'000);
  return memcg.limit_in_bytes < 0 ? share : std::min(share, memcg.limit_in_bytes);
}

// Gives the service's cgroup in the v2 hierarchy a controller's files.
absl::Status ActivateForService(Preparation& launch, const std::string& controller) {
  ServiceCgroups& cgroups = launch.plan.cgroups;
  if (cgroups.unified_path.empty()) return Skipped(reason::kNoCgroups);
  RETURN_IF_ERROR(launch.system.cgroups().Activate(controller));
  if (!cgroups.by_pid.empty()) cgroups.by_pid.back().activations.push_back("+" + controller);
  return absl::OkStatus();
}

absl::Status PlanMemcg(Preparation& launch) {
  Plan& plan = launch.plan;
  const model::Memcg& memcg = plan.spec.memcg;
  if (memcg == model::Memcg{}) return absl::OkStatus();

  const bool legacy = !plan.cgroups.memory_path.empty();
  const std::string& folder = legacy ? plan.cgroups.memory_path : plan.cgroups.unified_path;
  if (!legacy) {
    RETURN_IF_ERROR(ActivateForService(launch, "memory"));
  } else if (plan.cgroups.by_pid.empty()) {
    plan.writes.push_back({SetupStep::kMemcg, folder + "/cgroup.procs", "<pid>"});
  }
  const auto set = [&](const char* option, const char* file, int64_t value) {
    if (value < 0) return;
    if (file == nullptr) return launch.Report(option, Skipped(reason::kNoCgroups));
    plan.writes.push_back({SetupStep::kMemcg, Cat(folder, "/", file), Cat(value)});
  };
  set("memcg.limit_in_bytes", legacy ? "memory.limit_in_bytes" : "memory.max",
      MemoryLimit(memcg, launch.system.properties()));
  set("memcg.soft_limit_in_bytes", legacy ? "memory.soft_limit_in_bytes" : "memory.low",
      memcg.soft_limit_in_bytes);
  set("memcg.swappiness", legacy ? "memory.swappiness" : nullptr, memcg.swappiness);
  return absl::OkStatus();
}

absl::Status PlanWrite(Preparation& launch, FileWrite write) {
  RETURN_IF_ERROR(CheckPathAccess(write.path, PathUse::kContent, launch.system));
  launch.plan.writes.push_back(std::move(write));
  return absl::OkStatus();
}

// Newer kernels lack some of these files, and the firmware's profiles know what took their place.
constexpr std::pair<std::string_view, const char*> kProfilesOfTaskFiles[] = {
    {"/dev/blkio/background/tasks", "LowIoPriority"},
    {"/dev/cpuset/camera-daemon/tasks", "CameraServiceCapacity"},
    {"/dev/cpuset/foreground/tasks", "ProcessCapacityHigh"},
    {"/dev/cpuset/system-background/tasks", "ServiceCapacityLow"},
    {"/dev/stune/foreground/tasks", "HighPerformance"},
    {"/dev/stune/nnapi-hal/tasks", "NNApiHALPerformance"},
    {"/dev/stune/top-app/tasks", "MaxPerformance"}};

void TurnTaskFilesIntoProfiles(SystemState& system, std::vector<std::string>& files,
                               std::vector<std::string>& profiles) {
  if (!system.conventions().turns_writepid_into_profiles) return;
  for (const auto& [file, profile] : kProfilesOfTaskFiles) {
    if (std::ranges::count(files, file) == 0 || !system.task_profiles()->profiles.contains(profile))
      continue;
    std::erase(files, file);
    profiles.emplace_back(profile);
  }
}

void PlanWritepid(Preparation& launch, std::vector<std::string> paths, const CgroupConfig& config) {
  if (paths.empty()) return;
  // As on Android, a service that writes its pid anywhere but to a cpuset gets the default one.
  if (const auto cpuset = config.legacy.find("cpuset"); cpuset != config.legacy.end()) {
    const std::string root = cpuset->second.path + "/";
    const std::string fallback = launch.system.properties()("ro.cpuset.default");
    const auto in_cpuset = [&root](const std::string& path) { return path.starts_with(root); };
    if (!fallback.empty() && std::ranges::none_of(paths, in_cpuset)) {
      paths.push_back(Cat(root, fallback, "/tasks"));
    }
  }
  for (std::string& path : paths) {
    launch.Report("writepid", PlanWrite(launch, {SetupStep::kWritepid, std::move(path), "<pid>"}));
  }
}

// Turns task profiles into writes and settings.
class ProfilePlanner {
 public:
  ProfilePlanner(Preparation& launch, const Cgroups::View& view)
      : launch_(launch), view_(view), config_(launch.system.task_profiles()) {}

  // The script did not ask for it, so nothing is said where it cannot apply.
  void AddDefault(const std::string& name) {
    const auto found = config_->profiles.find(name);
    if (found == config_->profiles.end()) return;
    std::vector<FileWrite>& writes = launch_.plan.writes;
    const size_t before = writes.size();
    for (const ProfileAction& action : found->second.actions) Apply(action).IgnoreError();
    for (FileWrite& write : std::span(writes).subspan(before)) write.optional = true;
  }

  void Add(const std::string& name) {
    const auto found = config_->profiles.find(name);
    if (found == config_->profiles.end()) {
      return launch_.Report("task_profiles",
                            config_->profiles.empty()
                                ? Skipped(reason::kNoCgroups)
                                : Invalid("no task_profiles.json defines '", name, "'"));
    }
    // Also ends an aggregate that holds itself.
    if (!applied_.insert(name).second) return;
    for (const std::string& member : found->second.members) Add(member);
    for (const ProfileAction& action : found->second.actions) {
      const absl::Status status = Apply(action);
      launch_.Report("task_profiles", IsSkipped(status) ? status : Annotate(status, name));
    }
  }

 private:
  static std::string Parameter(const ProfileAction& action, std::string_view key) {
    const auto found = action.parameters.find(key);
    return found == action.parameters.end() ? "" : found->second;
  }

  absl::Status Apply(const ProfileAction& action) {
    if (action.name == "JoinCgroup") return JoinCgroup(action);
    if (action.name == "SetAttribute") return SetAttribute(action);
    if (action.name == "WriteFile") return WriteToFile(action);
    if (action.name == "SetSchedulerPolicy") return SetSchedulerPolicy(action);
    if (action.name == "SetTimerSlack") {
      ASSIGN_OR_RETURN(launch_.plan.timer_slack,
                       text::ParseInteger(Parameter(action, "Slack"), 0, INT32_MAX));
      return absl::OkStatus();
    }
    // Android's files name this one, and Android has never acted on it.
    if (action.name == "SetClamps") return absl::OkStatus();
    return Invalid("unknown action '", action.name, "'");
  }

  absl::Status JoinCgroup(const ProfileAction& action) {
    const std::string controller = Parameter(action, "Controller");
    const auto hierarchy = view_.config.legacy.find(controller);
    if (hierarchy == view_.config.legacy.end()) return Skipped(reason::kNoCgroups);
    const std::string& group = joined_[controller] = Parameter(action, "Path");
    return PlanWrite(launch_, {SetupStep::kTaskProfile,
                               Cat(hierarchy->second.path, "/", group, "/cgroup.procs"), "<pid>"});
  }

  absl::Status SetAttribute(const ProfileAction& action) {
    const auto found = config_->attributes.find(Parameter(action, "Name"));
    if (found == config_->attributes.end()) {
      return Invalid("unknown attribute '", Parameter(action, "Name"), "'");
    }
    const ProfileAttribute& attribute = found->second;
    const ServiceCgroups& own = launch_.plan.cgroups;
    std::string path;
    if (attribute.controller == "memory" && !own.memory_path.empty() &&
        !joined_.contains("memory")) {
      path = Cat(own.memory_path, "/", attribute.file);
    } else if (const auto hierarchy = view_.config.legacy.find(attribute.controller);
               hierarchy != view_.config.legacy.end()) {
      path = Cat(hierarchy->second.path, "/", joined_[attribute.controller], "/", attribute.file);
    } else if (!own.unified_path.empty()) {
      const std::string& file =
          attribute.unified_file.empty() ? attribute.file : attribute.unified_file;
      if (!file.starts_with("cgroup.")) {
        RETURN_IF_ERROR(ActivateForService(launch_, attribute.controller));
      }
      path = Cat(own.unified_path, "/", file);
    } else {
      return Skipped(reason::kNoCgroups);
    }
    return PlanWrite(launch_, {SetupStep::kTaskProfile, std::move(path), Parameter(action, "Value"),
                               Parameter(action, "Optional") == "true"});
  }

  absl::Status WriteToFile(const ProfileAction& action) {
    std::string path = Parameter(action, "ProcFilePath");
    if (path.empty()) path = Parameter(action, "FilePath");
    const uid_t user = launch_.plan.identity ? launch_.plan.identity->user : 0;
    return PlanWrite(launch_,
                     {SetupStep::kTaskProfile, std::move(path),
                      absl::StrReplaceAll(Parameter(action, "Value"), {{"<uid>", Cat(user)}}),
                      Parameter(action, "LogFailures") == "false"});
  }

  absl::Status SetSchedulerPolicy(const ProfileAction& action) {
    static constexpr std::pair<std::string_view, int> kPolicies[] = {{"SCHED_OTHER", SCHED_OTHER},
                                                                     {"SCHED_BATCH", SCHED_BATCH},
                                                                     {"SCHED_IDLE", SCHED_IDLE},
                                                                     {"SCHED_FIFO", SCHED_FIFO},
                                                                     {"SCHED_RR", SCHED_RR}};
    const std::string name = Parameter(action, "Policy");
    const auto* policy =
        std::ranges::find(kPolicies, name, &std::pair<std::string_view, int>::first);
    if (policy == std::end(kPolicies)) return Invalid("unknown scheduler policy '", name, "'");
    Scheduling scheduling{.policy = policy->second};
    if (scheduling.policy == SCHED_FIFO || scheduling.policy == SCHED_RR) {
      ASSIGN_OR_RETURN(scheduling.priority,
                       text::ParseInteger(Parameter(action, "Priority"), 1, 99));
    } else if (const std::string nice = Parameter(action, "Nice"); !nice.empty()) {
      ASSIGN_OR_RETURN(scheduling.nice, text::ParseInteger(nice, -20, 19));
    }
    launch_.plan.scheduling = scheduling;
    return absl::OkStatus();
  }

  Preparation& launch_;
  const Cgroups::View& view_;
  const std::shared_ptr<const ProfileConfig> config_;
  std::set<std::string> applied_;
  std::map<std::string, std::string> joined_;  // By controller.
};

}  // namespace

void PlanCgroups(Preparation& launch) {
  Plan& plan = launch.plan;
  Cgroups& cgroups = launch.system.cgroups();
  auto own = cgroups.Prepare(plan.name, plan.identity ? plan.identity->user : 0,
                             plan.spec.memcg != model::Memcg{});
  launch.Report("cgroup", SkipIfWithheld(own.status(), launch.system.place()));
  if (own.ok()) plan.cgroups = *std::move(own);

  const std::shared_ptr<const Cgroups::View> view = cgroups.view();
  launch.Report("memcg", PlanMemcg(launch));
  std::vector<std::string> files = plan.spec.writepid;
  std::vector<std::string> profiles = plan.spec.task_profiles;
  TurnTaskFilesIntoProfiles(launch.system, files, profiles);
  PlanWritepid(launch, std::move(files), view->config);
  const bool gets_default = launch.system.conventions().applies_normal_io_priority &&
                            view->config.is_from_file && !plan.cgroups.by_pid.empty();
  if (profiles.empty() && !gets_default) return;
  ProfilePlanner planner(launch, *view);
  if (gets_default) planner.AddDefault("NormalIoPriority");
  for (const std::string& name : profiles) planner.Add(name);
}

}  // namespace splinit::subcontextd
