#include "subcontextd/launch/launcher.h"

#include <sys/resource.h>

#include <algorithm>
#include <cstring>
#include <thread>

#include "absl/strings/numbers.h"
#include "lib/os/files.h"
#include "lib/rc/options.h"
#include "lib/storage/mount_table.h"
#include "subcontextd/launch/exec_errors.h"
#include "subcontextd/system/host_protection.h"

namespace splinit::subcontextd {
namespace {

// Programs that use select() break on higher descriptors.
constexpr uint64_t kDefaultOpenFiles = 1024;
constexpr int kSetUpAttempts = 4;
// For all launches together, so that a lasting lack does not hold up each in turn.
constexpr os::Nanos kPidPatience = 10 * os::kSecond;

struct SetupMessage {
  SetupStep step;
  const char* option;
  const char* failure;
};

constexpr SetupMessage kSetupMessages[] = {
    {SetupStep::kCgroup, "cgroup", "cannot join its cgroup"},
    {SetupStep::kOomScore, "oom_score_adjust", "cannot set the OOM score"},
    {SetupStep::kNetNamespace, "enter_namespace", "cannot enter the network namespace"},
    {SetupStep::kMountNamespace, "namespace", "cannot make its mount namespace"},
    {SetupStep::kMountProc, "namespace's /proc", "cannot mount a /proc of its own"},
    {SetupStep::kMountSys, "enter_namespace's /sys", "cannot mount a /sys of its own"},
    {SetupStep::kPidNamespace, "namespace", "cannot make a process in its PID namespace"},
    {SetupStep::kProcessGroup, "", "cannot make its process group"},
    {SetupStep::kStandardStreams, "", "cannot set up its standard input and output"},
    {SetupStep::kWritepid, "writepid", "cannot write the pid"},
    {SetupStep::kTaskProfile, "task_profiles", "cannot apply a profile"},
    {SetupStep::kMemcg, "memcg", "cannot write"},
    {SetupStep::kRlimit, "rlimit", "cannot set the limit of resource"},
    {SetupStep::kDomain, "seclabel", "the policy does not let it run as"},
    {SetupStep::kBoundingSet, "capabilities", "cannot drop the capabilities that it does not list"},
    {SetupStep::kGroups, "group", "cannot change to its groups"},
    {SetupStep::kUser, "user", "cannot change to user"},
    {SetupStep::kWorkingDirectory, "working_directory", "cannot enter"},
    {SetupStep::kExecute, "", "cannot execute its program"},
};

SetupMessage MessageFor(SetupError failure) {
  const auto step = static_cast<SetupStep>(failure.step);
  if (step == SetupStep::kOption && failure.item < rc::OptionKeywords().size()) {
    return {step, rc::OptionKeywords()[failure.item].name.data(), "cannot set its"};
  }
  const auto* words = std::ranges::find(kSetupMessages, step, &SetupMessage::step);
  return words == std::end(kSetupMessages) ? kSetupMessages[std::size(kSetupMessages) - 1] : *words;
}

absl::Status DescribeSetupError(SetupError failure, const Plan& plan) {
  const SetupMessage words = MessageFor(failure);
  std::string subject;
  if (words.step == SetupStep::kOption) subject = Cat(" ", words.option);
  if (words.step == SetupStep::kRlimit) subject = Cat(" ", int{failure.item});
  if (words.step == SetupStep::kDomain) subject = " " + plan.spec.seclabel;
  if (words.step == SetupStep::kUser) subject = " " + plan.spec.user;
  if (words.step == SetupStep::kWorkingDirectory) subject = " " + plan.spec.working_directory;
  if (words.step == SetupStep::kNetNamespace) subject = " " + plan.spec.net_namespace;
  if (failure.item < plan.writes.size() && plan.writes[failure.item].step == words.step) {
    subject = " to " + plan.writes[failure.item].path;
  }
  if (failure.error == EINVAL &&
      (words.step == SetupStep::kUser || words.step == SetupStep::kGroups)) {
    return Invalid(words.failure, subject, ": this user namespace maps no such id");
  }
  errno = failure.error;
  return ErrnoError(words.failure, subject);
}

// The groups count only if the script names none.
void BringAccount(Preparation& launch, Identity& identity) {
  const auto account = launch.system.ReadUsers().AccountOf(launch.plan.spec.user);
  if (identity.groups.empty()) {
    // A number that passwd lacks must not be left in root's group.
    identity.groups = account ? account->groups : std::vector<gid_t>();
    identity.groups.insert(identity.groups.begin(), account ? account->group : identity.user);
  }
  if (!account) return;
  launch.SetVariable("HOME", account->home);
  launch.SetVariable("USER", account->name);
  launch.SetVariable("LOGNAME", account->name);
  launch.SetVariable("SHELL", account->shell.empty() ? "/bin/sh" : account->shell);
}

absl::Status PlanIdentity(Preparation& launch) {
  const model::ProcessSpec& spec = launch.plan.spec;
  Identity identity;
  if (!spec.user.empty()) {
    ASSIGN_OR_RETURN(identity.user, launch.system.FindUser(spec.user));
  }
  for (const std::string& name : spec.groups) {
    const absl::StatusOr<gid_t> group = launch.system.FindGroup(name);
    if (!group.ok() && identity.groups.empty()) return group.status();
    // As on Android. With fewer groups than it asks for, it can do no more than it should.
    if (!group.ok()) {
      launch.Report("group",
                    Invalid(group.status().message(), "; it runs with the groups before that"));
      break;
    }
    identity.groups.push_back(*group);
  }
  if (!spec.user.empty() && launch.system.conventions().user_brings_account) {
    BringAccount(launch, identity);
  }
  if (!identity.groups.empty()) {
    identity.group = identity.groups.front();
    identity.groups.erase(identity.groups.begin());
  }
  const bool has_groups = identity.group != 0 || !identity.groups.empty();
  if (launch.system.place().single_id) {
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
  if (!launch.system.has_selinux()) {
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
  for (const SetupError failure : progress.errors) {
    if (failure.error == 0) break;
    launch.Report(MessageFor(failure).option,
                  SkipIfWithheld(DescribeSetupError(failure, plan), launch.system.place()));
  }
  if (progress.fatal.error != 0) {
    return Failed(static_cast<SetupStep>(progress.fatal.step) == SetupStep::kExecute
                      ? ExplainExecFailure(plan.spec.args[0], progress.fatal.error, plan.identity)
                      : DescribeSetupError(progress.fatal, plan));
  }
  if (DiedDuringSetUp(record)) {
    return absl::AbortedError("its process was killed before it could execute the program");
  }
  launch.outcome.pid = progress.pid;
  return absl::OkStatus();
}

}  // namespace

Launcher::Launcher(SystemState& system, SharedDescriptors shared)
    : system_(system), shared_(shared) {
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

absl::Status Launcher::Launch(const model::Launch& request, Record& record, LaunchTicket turn,
                              model::Outcome& outcome) const {
  if (request.process->args.empty()) return Invalid("it names no program");
  // Until it executes, the process looks like this daemon, and may be killed in its stead. It has
  // then done nothing, so another takes its place.
  for (int attempts_left = kSetUpAttempts;; outcome = {}) {
    absl::Status status = Attempt(request, record, turn, outcome);
    if (record.progress.pid != 0) {
      lacks_pids_since_ = 0;
    } else if (ErrnoOf(status) == EAGAIN && PauseForFreePid()) {
      continue;
    }
    if (!DiedDuringSetUp(record) || --attempts_left == 0) return status;
    std::ranges::fill(record.progress.errors, SetupError{});
    record.progress.pid = 0;
  }
}

bool Launcher::PauseForFreePid() const {
  os::Nanos since = 0;
  if (!lacks_pids_since_.compare_exchange_strong(since, os::Now()) &&
      os::Now() - since > kPidPatience) {
    return false;
  }
  std::this_thread::sleep_for(std::chrono::milliseconds(20));
  return true;
}

absl::Status Launcher::Attempt(const model::Launch& request, Record& record, LaunchTicket turn,
                               model::Outcome& outcome) const {
  Preparation launch{{request.name, *request.process}, system_, shared_, outcome};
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
    if (status.ok()) system_.launched().Add(record.progress.pid, record.progress.started_at);
  }
  if (record.progress.pid != 0) status = ReadRecord(launch, record);

  // The engine will hear of no exit, so nobody else tidies up.
  if (!status.ok() && (launch.plan.output >= 0 || record.progress.pid != 0)) {
    system_.launched().Remove(record.progress.pid);
    system_.cgroups().Remove({request.name, {record.progress.pid, record.progress.uid}},
                             /*kill=*/record.progress.pid != 0);
    for (const model::SocketSpec& socket : request.process->sockets) {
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
  RETURN_IF_ERROR(PlanStandardStreams(launch, request.output, *domain));

  plan.umask = spec.umask >= 0 ? spec.umask : system_.conventions().umask;
  RETURN_IF_ERROR(Failed(PlanEnvironment(launch)));
  RETURN_IF_ERROR(Failed(PlanListeners(launch, *domain)));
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
      launch.Report("capabilities", system_.place().own_kernel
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
  const int score = OomScoreOf(plan.spec).value_or(
      system_.conventions().inherits_oom_score ? oom_score_adjust_ : 0);
  if (score != oom_score_adjust_) plan.oom_score_adjust = Cat(score);
  // Only the last for each resource is set: a hard limit, once lowered, may not rise again.
  plan.rlimits = {open_files_};
  for (const model::Rlimit& limit : plan.spec.rlimits) {
    std::erase_if(plan.rlimits,
                  [&](const auto& other) { return other.resource == limit.resource; });
    plan.rlimits.push_back(limit);
  }
}

}  // namespace splinit::subcontextd
