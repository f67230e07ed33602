// Tells a long burst of clients' sets, which are gathered so that they do not each pay for a call
// to the engine. What is close together depends on the machine, so the quickest call is the
// measure.
#pragma once

#include <algorithm>

#include "lib/os/clock.h"

namespace splinit::propertyd {

class Burst {
 public:
  void NoteRoundTrip(os::Nanos time) {
    round_trip_ = round_trip_ == 0 ? time : std::min(round_trip_, time);
  }

  // Whether a change may wait for the next ones.
  bool Continues(os::Nanos now, bool urgent) {
    length_ = !urgent && now - last_change_at_ < gap() ? std::min(length_ + 1, kLong) : 0;
    last_change_at_ = now;
    return length_ == kLong;
  }

  os::Nanos gather_time() const { return 2 * gap(); }

 private:
  static constexpr int kLong = 16;

  // Sets that are further apart than this are no burst.
  os::Nanos gap() const {
    return std::clamp(16 * round_trip_, os::kMillisecond / 2, 20 * os::kMillisecond);
  }

  os::Nanos round_trip_ = 0;
  os::Nanos last_change_at_ = 0;
  int length_ = 0;
};

}  // namespace splinit::propertyd
