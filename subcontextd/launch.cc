#include "subcontextd/launch.h"

#include <sys/resource.h>

#include <algorithm>
#include <cstring>

#include "absl/strings/numbers.h"
#include "lib/os/files.h"
#include "lib/storage/mount_table.h"
#include "subcontextd/diagnosis.h"
#include "subcontextd/launch_cgroups.h"
#include "subcontextd/launch_files.h"
#include "subcontextd/reach.h"

namespace splinit::subcontextd {
namespace {

// Programs that use select() break on higher descriptors.
constexpr uint64_t kDefaultOpenFiles = 1024;
constexpr int kSetUpAttempts = 4;

struct TaskWords {
  Task task;
  const char* option;
  const char* failure;
};

constexpr TaskWords kTaskWords[] = {
    {Task::kCgroup, "cgroup", "cannot join its cgroup"},
    {Task::kOomScore, "oom_score_adjust", "cannot set the OOM score"},
    {Task::kNetNamespace, "enter_namespace", "cannot enter the network namespace"},
    {Task::kMountNamespace, "namespace", "cannot make its mount namespace"},
    {Task::kMountProc, "namespace's /proc", "cannot mount a /proc of its own"},
    {Task::kMountSys, "enter_namespace's /sys", "cannot mount a /sys of its own"},
    {Task::kPidNamespace, "namespace", "cannot make a process in its PID namespace"},
    {Task::kProcessGroup, "", "cannot make its process group"},
    {Task::kStandardStreams, "", "cannot set up its standard input and output"},
    {Task::kWritepid, "writepid", "cannot write the pid"},
    {Task::kTaskProfile, "task_profiles", "cannot apply a profile"},
    {Task::kMemcg, "memcg", "cannot join its memory cgroup"},
    {Task::kIoPriority, "ioprio", "cannot set the I/O priority"},
    {Task::kPriority, "priority", "cannot set the priority"},
    {Task::kRlimit, "rlimit", "cannot set the limit of resource"},
    {Task::kDomain, "seclabel", "the policy does not let it run as"},
    {Task::kBoundingSet, "capabilities", "cannot drop the capabilities that it does not list"},
    {Task::kGroups, "group", "cannot change to its groups"},
    {Task::kUser, "user", "cannot change to user"},
    {Task::kCapabilities, "capabilities", "cannot set its capabilities"},
    {Task::kExecute, "", "cannot execute its program"},
};

const TaskWords& WordsFor(Mishap mishap) {
  const auto* words =
      std::ranges::find(kTaskWords, static_cast<Task>(mishap.task), &TaskWords::task);
  return words == std::end(kTaskWords) ? kTaskWords[std::size(kTaskWords) - 1] : *words;
}

absl::Status DescribeMishap(Mishap mishap, const Plan& plan) {
  const TaskWords& words = WordsFor(mishap);
  std::string subject;
  if (words.task == Task::kRlimit) subject = Cat(" ", int{mishap.item});
  if (words.task == Task::kDomain) subject = " " + plan.spec.seclabel;
  if (words.task == Task::kUser) subject = " " + plan.spec.user;
  if (words.task == Task::kNetNamespace) subject = " " + plan.spec.net_namespace;
  if (mishap.item < plan.writes.size() && plan.writes[mishap.item].task == words.task) {
    subject = " to " + plan.writes[mishap.item].path;
  }
  if (mishap.error == EINVAL && (words.task == Task::kUser || words.task == Task::kGroups)) {
    return Invalid(words.failure, subject, ": this user namespace maps no such id");
  }
  errno = mishap.error;
  return ErrnoError(words.failure, subject);
}

absl::Status PlanIdentity(Preparation& launch) {
  const model::ProcessSpec& spec = launch.plan.spec;
  Identity identity;
  if (!spec.user.empty()) {
    ASSIGN_OR_RETURN(identity.user, FindUser(spec.user));
  }
  for (const std::string& name : spec.groups) {
    ASSIGN_OR_RETURN(identity.groups.emplace_back(), FindGroup(name));
  }
  if (!identity.groups.empty()) {
    identity.group = identity.groups.front();
    identity.groups.erase(identity.groups.begin());
  }
  const bool has_groups = identity.group != 0 || !identity.groups.empty();
  if (launch.facilities.place().single_id) {
    if (identity.user != 0) launch.Report("user", Skipped(reason::kSingleId));
    if (has_groups) launch.Report("group", Skipped(reason::kSingleId));
  } else if (identity.user != 0 || has_groups) {
    launch.plan.identity = std::move(identity);
  }
  return absl::OkStatus();
}

// Returns the domain in which the process will run.
absl::StatusOr<std::string> PlanDomain(Preparation& launch) {
  const model::ProcessSpec& spec = launch.plan.spec;
  if (!launch.facilities.has_selinux()) {
    if (!spec.seclabel.empty()) launch.Report("seclabel", Skipped(reason::kNoSelinux));
    return std::string();
  }
  if (!spec.seclabel.empty()) return launch.plan.exec_context = spec.seclabel;
  // The kernel would miss a transition that the policy starts at init.
  ASSIGN_OR_RETURN(launch.plan.exec_context, selinux::DomainOf(spec.args[0]));
  return launch.plan.exec_context;
}

absl::Status PlanNetNamespace(Plan& plan) {
  if (plan.spec.net_namespace.empty()) return absl::OkStatus();
  auto fd = os::Open(plan.spec.net_namespace, O_RDONLY | O_NONBLOCK);
  RETURN_IF_ERROR(Annotate(fd.status(), "enter_namespace"));
  plan.net_namespace = *std::move(fd);

  constexpr std::string_view kSys = "/sys/";
  for (const storage::Mount& mount : storage::ReadMountTable()) {
    if (!mount.mount_point.starts_with(kSys)) continue;
    const std::string inner = mount.mount_point.substr(kSys.size()) + "/";
    const auto covers = [&inner](const std::string& outer) { return inner.starts_with(outer); };
    if (std::ranges::none_of(plan.mounts_in_sys, covers)) plan.mounts_in_sys.push_back(inner);
  }
  return absl::OkStatus();
}

bool DiedDuringSetUp(const Record& record) {
  return record.progress.pid != 0 && record.progress.fatal.error == 0 &&
         record.stage == Stage::kClaimed;
}

// Puts what the process left in its record into words.
absl::Status ReadRecord(Preparation& launch, const Record& record) {
  const Plan& plan = launch.plan;
  const Record::Progress& progress = record.progress;
  launch.outcome.started_at = progress.started_at;
  launch.outcome.uid = progress.uid;
  for (const Mishap mishap : progress.mishaps) {
    if (mishap.error == 0) break;
    launch.Report(WordsFor(mishap).option,
                  SkipIfWithheld(DescribeMishap(mishap, plan), launch.facilities.place()));
  }
  if (progress.fatal.error != 0) {
    return Failed(static_cast<Task>(progress.fatal.task) == Task::kExecute
                      ? ExplainExecFailure(plan.spec.args[0], progress.fatal.error, plan.identity)
                      : DescribeMishap(progress.fatal, plan));
  }
  if (DiedDuringSetUp(record)) {
    return absl::AbortedError("its process was killed before it could execute the program");
  }
  launch.outcome.pid = progress.pid;
  return absl::OkStatus();
}

}  // namespace

void Preparation::Report(std::string_view option, const absl::Status& status) {
  if (status.ok()) return;
  if (!IsSkipped(status)) {
    outcome.warnings.push_back(Cat(option, ": ", status.message()));
  } else if (std::ranges::count(outcome.skipped_options, option) == 0) {
    outcome.skipped_options.emplace_back(option);
  }
}

void Preparation::SetVariable(std::string_view name, std::string_view value) {
  std::erase_if(plan.environment, [name](const std::string& entry) {
    return entry.starts_with(name) && entry[name.size()] == '=';
  });
  plan.environment.push_back(Cat(name, "=", value));
}

Launcher::Launcher(Facilities& facilities, SharedDescriptors shared)
    : facilities_(facilities), shared_(shared) {
  if (!absl::SimpleAtoi(os::ReadFile("/proc/self/oom_score_adj").value_or(""),
                        &oom_score_adjust_)) {
    oom_score_adjust_ = 0;
  }
  rlimit64 limit{};
  getrlimit64(RLIMIT_NOFILE, &limit);
  open_files_ = {RLIMIT_NOFILE, std::min<uint64_t>(kDefaultOpenFiles, limit.rlim_max),
                 limit.rlim_max};

  const Capabilities own(cap_get_proc());
  const auto has = [&own](cap_value_t bit, cap_flag_t set) {
    cap_flag_value_t value = CAP_CLEAR;
    return cap_get_flag(own.get(), bit, set, &value) == 0 && value == CAP_SET;
  };
  for (cap_value_t bit = 0; bit < cap_max_bits(); ++bit) {
    if (has(bit, CAP_PERMITTED)) usable_capabilities_ |= uint64_t{1} << bit;
    has_inheritable_capabilities_ |= has(bit, CAP_INHERITABLE);
  }
}

absl::Status Launcher::Launch(const model::Launch& request, Record& record, Turn turn,
                              model::Outcome& outcome) const {
  if (request.process.args.empty()) return Invalid("it names no program");
  // Until it executes, the process looks like this daemon, and may be killed in its stead. It has
  // then done nothing, so another takes its place.
  for (int attempts_left = kSetUpAttempts;; outcome = {}) {
    absl::Status status = Attempt(request, record, turn, outcome);
    if (!DiedDuringSetUp(record) || --attempts_left == 0) return status;
    std::ranges::fill(record.progress.mishaps, Mishap{});
    record.progress.pid = 0;
  }
}

absl::Status Launcher::Attempt(const model::Launch& request, Record& record, Turn turn,
                               model::Outcome& outcome) const {
  Preparation launch{{request.name, request.process}, facilities_, shared_, outcome};
  absl::Status status;
  if (record.progress.pid != 0) {
    turn.Await();
    turn.Pass();
    status = PlanIdentity(launch);
    AwaitSpawned(record);
  } else {
    status = Prepare(launch, request);
    record.progress.uid = launch.plan.identity ? launch.plan.identity->user : 0;
    if (status.ok()) status = Spawn(launch.plan, record, turn);
  }
  if (record.progress.pid != 0) status = ReadRecord(launch, record);

  // The engine will hear of no exit, so nobody else tidies up.
  if (!status.ok() && (launch.plan.output >= 0 || record.progress.pid != 0)) {
    facilities_.cgroups().Remove(request.name, /*kill=*/record.progress.pid != 0);
    for (const model::SocketSpec& socket : request.process.sockets) {
      if (const auto path = ServiceSocketPath(socket.name); path.ok()) unlink(path->c_str());
    }
  }
  return status;
}

absl::Status Launcher::Prepare(Preparation& launch, const model::Launch& request) const {
  Plan& plan = launch.plan;
  const model::ProcessSpec& spec = plan.spec;
  if (!spec.refusal.empty()) return Invalid(spec.refusal);
  RETURN_IF_ERROR(CheckProgram(spec.args[0]));
  RETURN_IF_ERROR(PlanIdentity(launch));
  RETURN_IF_ERROR(PlanCapabilities(launch));
  const absl::StatusOr<std::string> domain = PlanDomain(launch);
  RETURN_IF_ERROR(Failed(domain.status()));
  RETURN_IF_ERROR(Failed(PlanNetNamespace(plan)));
  RETURN_IF_ERROR(PlanStandardStreams(launch, request.output));

  plan.environment.reserve(spec.environment.size());
  for (const model::Variable& variable : spec.environment) {
    launch.SetVariable(variable.name, variable.value);
  }
  PlanSocketsAndFiles(launch, *domain);
  PlanCgroups(launch);
  PlanLimits(plan);
  return absl::OkStatus();
}

absl::Status Launcher::PlanCapabilities(Preparation& launch) const {
  Plan& plan = launch.plan;
  const bool leaves_root = plan.identity && plan.identity->user != 0;
  if (!plan.spec.capabilities && !(leaves_root && has_inheritable_capabilities_)) {
    return absl::OkStatus();
  }
  plan.capabilities.reset(cap_init());
  if (!plan.capabilities) return ErrnoError("cannot make a set of capabilities");
  if (!plan.spec.capabilities) return absl::OkStatus();

  plan.kept_bits = 0;
  for (const cap_value_t bit : *plan.spec.capabilities) {
    if (bit >= cap_max_bits() || (usable_capabilities_ >> bit & 1) == 0) {
      launch.Report("capabilities", facilities_.place().owns_machine
                                        ? Invalid("this kernel has no capability number ", bit)
                                        : Skipped(reason::kNoPrivilege));
      continue;
    }
    *plan.kept_bits |= uint64_t{1} << bit;
    for (const cap_flag_t set : {CAP_PERMITTED, CAP_EFFECTIVE, CAP_INHERITABLE}) {
      cap_set_flag(plan.capabilities.get(), set, 1, &bit, CAP_SET);
    }
  }
  return absl::OkStatus();
}

void Launcher::PlanLimits(Plan& plan) const {
  if (plan.spec.oom_score_adjust != oom_score_adjust_) {
    plan.oom_score_adjust = Cat(plan.spec.oom_score_adjust);
  }
  // Only the last for each resource is set: a hard limit, once lowered, may not rise again.
  plan.rlimits = {open_files_};
  for (const model::Rlimit& limit : plan.spec.rlimits) {
    std::erase_if(plan.rlimits,
                  [&](const auto& other) { return other.resource == limit.resource; });
    plan.rlimits.push_back(limit);
  }
}

}  // namespace splinit::subcontextd
