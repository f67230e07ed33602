#pragma once

#include <unistd.h>

#include <cerrno>
#include <utility>

namespace splinit::os {

// The one owner of a file descriptor.
class UniqueFd {
 public:
  UniqueFd() = default;
  explicit UniqueFd(int fd) : fd_(fd) {}
  UniqueFd(UniqueFd&& other) noexcept : fd_(other.Release()) {}
  UniqueFd& operator=(UniqueFd&& other) noexcept {
    Reset(other.Release());
    return *this;
  }
  ~UniqueFd() { Reset(); }

  int get() const { return fd_; }
  bool valid() const { return fd_ >= 0; }
  [[nodiscard]] int Release() { return std::exchange(fd_, -1); }

  // Keeps errno, so that a failure can still be reported after its descriptors are gone.
  void Reset(int fd = -1) {
    const int saved_errno = errno;
    if (fd_ >= 0) close(fd_);
    fd_ = fd;
    errno = saved_errno;
  }

 private:
  int fd_ = -1;
};

}  // namespace splinit::os
