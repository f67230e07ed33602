#include "subcontextd/dispatch/server.h"

#include <sched.h>
#include <sys/eventfd.h>

#include <algorithm>

#include "protocol/subcontextd.convert.h"

namespace splinit::subcontextd {
namespace {

// A call in which nothing has finished for this long returns what it has.
constexpr auto kSlowStep = 20 * kj::MILLISECONDS;

size_t CountLaunchThreads() {
  cpu_set_t cpus;
  const int count = sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? CPU_COUNT(&cpus) : 1;
  return std::clamp(count + 1, 2, 4);
}

class SubcontextServer final : public wire::Subcontext::Server {
 public:
  SubcontextServer(ipc::Daemon& daemon, StepTable& step_table, StepExecutor& executor)
      : timer_(daemon.timer()),
        alerts_(eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK)),
        dispatcher_(step_table, executor, CountLaunchThreads(),
                    [this] { eventfd_write(alerts_.get(), 1); }) {
    if (!alerts_.valid()) ipc::Daemon::Fail(Std(ErrnoError("cannot make an eventfd").message()));
    daemon.Spawn(daemon.WhileReadable(alerts_.get(), [this] {
      eventfd_t count = 0;
      eventfd_read(alerts_.get(), &count);
      for (auto& sleeper : std::exchange(sleepers_, {})) sleeper->fulfill();
      return false;
    }));
  }

 private:
  using CallPointer = std::shared_ptr<Dispatcher::Call>;

  kj::Promise<void> run(RunContext context) override {
    auto steps = wire::ListFromWire<std::vector<model::Step>>(context.getParams().getSteps());
    context.releaseParams();
    context.allowCancellation();
    const size_t count = steps.size();
    const CallPointer call = dispatcher_.Submit(std::move(steps));
    return UntilFinished(call, count)
        .exclusiveJoin(UntilSlow(call, dispatcher_.CountFinished(*call)))
        .then([this, call, context]() mutable {
          const std::vector<model::Outcome> outcomes = dispatcher_.TakeOutcomes(*call);
          auto results = context.getResults(capnp::MessageSize{16 + 24 * outcomes.size(), 0});
          wire::ListToWire(outcomes, results.initOutcomes(outcomes.size()));
        });
  }

  kj::Promise<void> abandon(AbandonContext context) override {
    dispatcher_.Abandon(wire::ListFromWire<std::vector<uint64_t>>(context.getParams().getIds()));
    return kj::READY_NOW;
  }

  kj::Promise<void> UntilFinished(const CallPointer& call, size_t count) {
    if (dispatcher_.CountFinished(*call) >= count) return kj::READY_NOW;
    std::erase_if(sleepers_, [](auto& sleeper) { return !sleeper->isWaiting(); });
    auto alert = kj::newPromiseAndFulfiller<void>();
    sleepers_.push_back(kj::mv(alert.fulfiller));
    return alert.promise.then([this, call, count] { return UntilFinished(call, count); });
  }

  kj::Promise<void> UntilSlow(const CallPointer& call, size_t seen) {
    return timer_.afterDelay(kSlowStep).then([this, call, seen]() -> kj::Promise<void> {
      const bool launches_wait = dispatcher_.ReplaceHungLaunchers();
      const size_t finished = dispatcher_.CountFinished(*call);
      if (finished > 0 && finished == seen) return kj::READY_NOW;
      if (finished > 0 || launches_wait) return UntilSlow(call, finished);
      // With nothing to return, a hung step costs no wake-ups.
      dispatcher_.AlertOnFirst(*call);
      return UntilFinished(call, 1).then([this, call] { return UntilSlow(call, 1); });
    });
  }

  kj::Timer& timer_;
  os::UniqueFd alerts_;
  std::vector<kj::Own<kj::PromiseFulfiller<void>>> sleepers_;
  Dispatcher dispatcher_;
};

}  // namespace

void Serve(ipc::Daemon& daemon, StepTable& step_table, StepExecutor& executor) {
  daemon.ServeEngine(kj::heap<SubcontextServer>(daemon, step_table, executor));
  daemon.Run();
}

}  // namespace splinit::subcontextd
