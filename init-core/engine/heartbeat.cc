#include "init-core/engine/heartbeat.h"

#include <sys/socket.h>

#include <algorithm>
#include <atomic>
#include <cerrno>
#include <csignal>
#include <ctime>

namespace splinit::engine {
namespace {

// A signal handler has no other way to reach these.
int beat_link = -1;
char beat_packet[64];
size_t beat_size = 0;
std::atomic<int> beats_left = 0;

void Beat(int /*signal*/) {
  if (beats_left <= 0) return;
  --beats_left;
  const int saved = errno;
  send(beat_link, beat_packet, beat_size, MSG_DONTWAIT | MSG_NOSIGNAL);
  errno = saved;
}

}  // namespace

void StartHeartbeat(int link, const std::string& packet) {
  beat_link = link;
  beat_size = packet.copy(beat_packet, sizeof beat_packet);
  struct sigaction action {};
  action.sa_handler = Beat;
  action.sa_flags = SA_RESTART;
  sigaction(SIGVTALRM, &action, nullptr);
  // This clock stands still while the process sleeps, is blocked or is stopped.
  sigevent event{};
  event.sigev_notify = SIGEV_SIGNAL;
  event.sigev_signo = SIGVTALRM;
  timer_t timer{};
  const itimerspec period{{0, kHeartbeatPeriod}, {0, kHeartbeatPeriod}};
  if (timer_create(CLOCK_THREAD_CPUTIME_ID, &event, &timer) == 0)
    timer_settime(timer, 0, &period, nullptr);
}

void AllowHeartbeats(os::Nanos processor_time) {
  beats_left = static_cast<int>(std::min<os::Nanos>(processor_time / kHeartbeatPeriod, INT32_MAX));
}

}  // namespace splinit::engine
