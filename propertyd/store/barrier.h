#pragma once

#include <atomic>
#include <type_traits>

namespace splinit::propertyd {

// A store that neither a reader nor the next propertyd sees before an earlier store, or after a
// later one. Each change to shared memory takes effect in one of these.
template <typename T>
void StoreWithBarrier(std::atomic<T>& word, std::type_identity_t<T> value) {
  word.store(value, std::memory_order_release);
  std::atomic_thread_fence(std::memory_order_release);
}

}  // namespace splinit::propertyd
