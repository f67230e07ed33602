#include "subcontextd/dispatch/workers.h"

#include <pthread.h>

#include <csignal>
#include <memory>
#include <utility>

#include "lib/os/log.h"

namespace splinit::subcontextd {
namespace {

constexpr size_t kThreadStack = 512 << 10;
constexpr size_t kIdleThreadsKept = 4;

void* RunJob(void* argument) {
  const std::unique_ptr<std::function<void()>> job(static_cast<std::function<void()>*>(argument));
  (*job)();
  return nullptr;
}

}  // namespace

absl::Status StartThread(std::function<void()> job) {
  sigset_t blocked;
  sigfillset(&blocked);
  for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT}) sigdelset(&blocked, fault);
  pthread_attr_t attributes;
  pthread_attr_init(&attributes);
  pthread_attr_setstacksize(&attributes, kThreadStack);
  pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
  pthread_attr_setsigmask_np(&attributes, &blocked);
  auto* owned = new std::function<void()>(std::move(job));
  pthread_t thread;
  const int error = pthread_create(&thread, &attributes, RunJob, owned);
  pthread_attr_destroy(&attributes);
  if (error == 0) return absl::OkStatus();
  delete owned;
  errno = error;
  return ErrnoError("cannot make a thread");
}

Workers::~Workers() {
  std::unique_lock lock(mutex_);
  ending_ = true;
  changed_.notify_all();
  changed_.wait(lock, [this] { return threads_ == 0; });
}

void Workers::Post(std::function<void()> job) {
  {
    const std::lock_guard lock(mutex_);
    jobs_.push_back(std::move(job));
  }
  StartMissingThreads();
  changed_.notify_one();
}

bool Workers::StartMissingThreads() {
  const std::lock_guard lock(mutex_);
  for (; idle_ < jobs_.size(); ++idle_, ++threads_) {
    const absl::Status started = StartThread([this] { Work(); });
    if (started.ok()) continue;
    if (!std::exchange(lacks_threads_, true)) os::LogError(started.message(), "; it keeps trying");
    return false;
  }
  lacks_threads_ = false;
  return true;
}

void Workers::Work() {
  std::unique_lock lock(mutex_);
  while (true) {
    changed_.wait(lock, [this] { return !jobs_.empty() || ending_ || idle_ > kIdleThreadsKept; });
    --idle_;
    if (jobs_.empty()) break;
    {
      const std::function<void()> job = std::move(jobs_.front());
      jobs_.pop_front();
      lock.unlock();
      job();
    }
    lock.lock();
    ++idle_;
  }
  --threads_;
  if (ending_) changed_.notify_all();
}

}  // namespace splinit::subcontextd
