// A value that lies on the heap, and is copied and compared as a value. A union is as large as its
// largest member, so a large one is kept in this.
#pragma once

#include <memory>
#include <utility>

namespace splinit::model {

template <typename T>
class Boxed {
 public:
  // NOLINTNEXTLINE(google-explicit-constructor): it stands for the value.
  Boxed(T value = {}) : value_(std::make_unique<T>(std::move(value))) {}
  Boxed(const Boxed& other) : Boxed(*other) {}
  // Leaves `other` without a value, fit only to be assigned to.
  Boxed(Boxed&& other) noexcept = default;
  Boxed& operator=(Boxed other) noexcept {
    value_ = std::move(other.value_);
    return *this;
  }

  T& operator*() { return *value_; }
  const T& operator*() const { return *value_; }
  T* operator->() { return value_.get(); }
  const T* operator->() const { return value_.get(); }
  bool operator==(const Boxed& other) const { return *value_ == *other; }

 private:
  std::unique_ptr<T> value_;
};

}  // namespace splinit::model
