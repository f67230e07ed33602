#include "lib/modules/loader.h"

#include <sys/syscall.h>

#include <algorithm>
#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

#include "lib/modules/catalog.h"
#include "lib/os/files.h"
#include "lib/os/helper.h"
#include "lib/os/log.h"
#include "lib/os/users.h"

namespace splinit::modules {

struct Step {
  enum Progress { kWaiting, kRunning, kDone };

  std::string name;
  const Module* module = nullptr;
  std::vector<size_t> needs;    // Earlier steps that must succeed.
  std::vector<size_t> follows;  // Earlier steps that must end.
  Progress progress = kWaiting;
  absl::Status result;
};

namespace {

constexpr int kCompressedFile = 4;  // MODULE_INIT_COMPRESSED_FILE, from Linux 5.17.

constexpr std::pair<int, const char*> kModuleErrors[] = {
    {ENOENT, "it uses a symbol that the kernel lacks; is a dependency missing from modules.dep?"},
    {ENOEXEC, "it was built for another kernel, or is no module"},
    {EINVAL, "a bad option, or symbol versions that differ from the kernel's"},
    {ENODEV, "it found no device to drive"},
    {EKEYREJECTED, "the kernel does not trust its signature"},
    {ENOKEY, "the kernel takes only signed modules"},
    {EPERM, "module loading is disabled, locked down or needs CAP_SYS_MODULE"},
    {EACCES, "the security policy refuses it"},
    {ENOSYS, "the kernel was built without module support"},
    {EOPNOTSUPP, "the kernel cannot decompress it; store it as a plain .ko"},
};

// Steps refer only to earlier steps, so no cycle in the files can stall a plan.
class Planner {
 public:
  Planner(const Catalog& catalog, const std::set<std::string>& loaded)
      : catalog_(catalog), loaded_(loaded) {}

  // Returns the step of the module `name`.
  size_t Add(const std::string& name) {
    const size_t step = Visit(name);
    for (; !deferred_.empty(); deferred_.pop_front()) {
      const auto [later, earlier] = deferred_.front();
      if (placed_.contains(later)) continue;
      const size_t later_step = Visit(later);
      if (const size_t first = placed_.at(earlier); first < later_step) {
        steps[later_step].follows.push_back(first);
      }
    }
    return step;
  }

  std::vector<Step> steps;

 private:
  size_t Visit(const std::string& name) {
    if (const auto known = placed_.find(name); known != placed_.end()) return known->second;
    Step step{.name = name, .progress = Step::kDone};
    const auto found = catalog_.modules.find(name);
    if (found == catalog_.modules.end() || found->second.path.empty()) {
      step.result = absl::NotFoundError(Cat(name, " is not in modules.dep"));
    } else if (catalog_.blocked.contains(name)) {
      step.result = absl::PermissionDeniedError(Cat(name, " is in modules.blocklist"));
    } else if (!loaded_.contains(name)) {
      step.progress = Step::kWaiting;
      step.module = &found->second;
      VisitRelatives(step);
    }
    steps.push_back(std::move(step));
    return placed_[name] = steps.size() - 1;
  }

  void VisitRelatives(Step& step) {
    open_.insert(step.name);
    const Module& module = *step.module;
    for (auto need = module.needs.rbegin(); need != module.needs.rend(); ++need) {
      if (!open_.contains(*need)) step.needs.push_back(Visit(*need));
    }
    for (const std::string& alias : module.before) {
      for (const std::string& name : catalog_.Resolve(alias)) {
        if (NeedsOpenModule(name)) {
          deferred_.emplace_back(name, step.name);
        } else {
          step.follows.push_back(Visit(name));
        }
      }
    }
    for (const std::string& alias : module.after) {
      for (const std::string& name : catalog_.Resolve(alias))
        deferred_.emplace_back(name, step.name);
    }
    open_.erase(step.name);
  }

  bool NeedsOpenModule(const std::string& name) const {
    const std::vector<std::string>& needs = catalog_.modules.at(name).needs;
    return open_.contains(name) || std::any_of(needs.begin(), needs.end(), [&](const auto& need) {
             return open_.contains(need);
           });
  }

  const Catalog& catalog_;
  const std::set<std::string>& loaded_;
  std::map<std::string, size_t> placed_;
  std::set<std::string> open_;
  std::deque<std::pair<std::string, std::string>> deferred_;  // A module, and the one it follows.
};

absl::StatusOr<std::string> OptionsFromHelper(const std::vector<std::string>& words) {
  ASSIGN_OR_RETURN(const uid_t user, os::UserDatabase::Load().User(words[0]));
  return os::RunHelper(
      {.arguments = {words.begin() + 1, words.end()}, .identity = os::Helper::Identity{user, 0}});
}

}  // namespace

absl::Status InsertModule(const std::string& path, const std::string& options, int flags) {
  ASSIGN_OR_RETURN(const os::UniqueFd fd, os::Open(path, O_RDONLY | O_NOFOLLOW));
  if (os::Basename(path).find(".ko.") != std::string::npos) flags |= kCompressedFile;
  if (syscall(SYS_finit_module, fd.get(), options.c_str(), flags) == 0 || errno == EEXIST) {
    return absl::OkStatus();
  }
  for (const auto& [error, cause] : kModuleErrors) {
    if (errno != error) continue;
    return absl::FailedPreconditionError(Cat("the kernel refused ", path, ": ", cause));
  }
  return ErrnoError("the kernel refused ", path);
}

class Loader::State {
 public:
  explicit State(LoaderOptions options) : options_(std::move(options)) {
    for (const std::string& directory : options_.directories) {
      catalog.ReadDirectory(directory, options_.load_list);
    }
    catalog.ReadCommandLine(options_.kernel_command_line);
  }

  // One result for each of `names`. An alias succeeds if any of its modules does.
  std::vector<absl::Status> Load(const std::vector<std::string>& names, unsigned threads) {
    Planner planner(catalog, loaded);
    std::vector<std::vector<size_t>> wanted;
    for (const std::string& name : names) {
      std::vector<std::string> modules = catalog.Resolve(name);
      if (modules.empty()) modules = {ModuleName(name)};
      wanted.emplace_back();
      for (const std::string& module : modules) wanted.back().push_back(planner.Add(module));
    }
    steps_ = std::move(planner.steps);
    {
      std::vector<std::jthread> workers;
      for (unsigned i = 1; i < threads; ++i) workers.emplace_back([this] { Work(); });
      Work();
    }
    std::vector<absl::Status> results;
    for (const std::vector<size_t>& candidates : wanted) {
      results.push_back(steps_[candidates[0]].result);
      for (const size_t step : candidates) {
        if (steps_[step].result.ok()) results.back() = absl::OkStatus();
      }
    }
    steps_.clear();
    return results;
  }

  Catalog catalog;
  std::set<std::string> loaded;

 private:
  bool MayStart(const Step& step) const {
    const auto is_done = [&](size_t other) { return steps_[other].progress == Step::kDone; };
    return step.progress == Step::kWaiting && (running_ == 0 || !step.module->is_sequential) &&
           std::all_of(step.needs.begin(), step.needs.end(), is_done) &&
           std::all_of(step.follows.begin(), step.follows.end(), is_done);
  }

  void Work() {
    std::unique_lock lock(mutex_);
    while (true) {
      const auto step = std::find_if(steps_.begin(), steps_.end(),
                                     [this](const Step& next) { return MayStart(next); });
      if (step == steps_.end()) {
        if (running_ == 0) return;
        step_done_.wait(lock);
        continue;
      }
      step->progress = Step::kRunning;
      ++running_;
      // A sequential module keeps the lock, and so runs alone.
      if (!step->module->is_sequential) lock.unlock();
      absl::Status result = Run(*step);
      if (!lock.owns_lock()) lock.lock();
      if (result.ok()) loaded.insert(step->name);
      step->result = std::move(result);
      step->progress = Step::kDone;
      --running_;
      step_done_.notify_all();
    }
  }

  absl::Status Run(const Step& step) const {
    for (const size_t need : step.needs) {
      RETURN_IF_ERROR(Annotate(steps_[need].result, Cat(step.name, " needs ", steps_[need].name)));
    }
    std::string options = step.module->options;
    if (!step.module->options_helper.empty()) {
      if (const auto more = OptionsFromHelper(step.module->options_helper); more.ok()) {
        options += (options.empty() ? "" : " ") + *more;
      } else {
        os::LogError("no dyn_options for ", step.name, ": ", more.status().message());
      }
    }
    os::LogDebug("loading ", step.module->path, " ", options);
    const absl::Status status = options_.insert(step.module->path, options);
    // Callers read the two other codes as "no such module" and "blocked".
    return status.ok() ? status : absl::FailedPreconditionError(status.message());
  }

  const LoaderOptions options_;
  std::vector<Step> steps_;
  std::mutex mutex_;
  std::condition_variable step_done_;
  unsigned running_ = 0;
};

Loader::Loader(LoaderOptions options) : state_(std::make_unique<State>(std::move(options))) {}
Loader::~Loader() = default;

const std::vector<std::string>& Loader::problems() const { return state_->catalog.problems; }
size_t Loader::loaded_count() const { return state_->loaded.size(); }

absl::Status Loader::Load(const std::string& name) { return state_->Load({name}, 1)[0]; }

absl::Status Loader::LoadListed(unsigned threads) {
  std::string failures;
  for (const absl::Status& result : state_->Load(state_->catalog.listed, threads)) {
    if (result.ok() || absl::IsPermissionDenied(result)) continue;
    absl::StrAppend(&failures, failures.empty() ? "" : "; ", result.message());
  }
  return failures.empty() ? absl::OkStatus() : absl::FailedPreconditionError(failures);
}

}  // namespace splinit::modules
