// User and group names, without the C library's name service, which a static program lacks.
#pragma once

#include <sys/types.h>

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "lib/os/status.h"

namespace splinit::os {

inline constexpr uid_t kSystemId = 1000;

class UserDatabase {
 public:
  // Android's fixed ids alone.
  UserDatabase() = default;
  // Adds the passwd and group files of /etc and of each partition below `root`.
  static UserDatabase Load(const std::string& root = "");
  // The same, with `read` giving a file's content, or nothing.
  static UserDatabase LoadWith(const std::function<std::string(const std::string& path)>& read);

  // Is asked for a user or group that nothing else knows.
  using Fallback = std::function<std::optional<uint32_t>(std::string_view name)>;
  void set_fallback(Fallback fallback) { fallback_ = std::move(fallback); }

  // Takes a number, one of Android's names, or a name from the files, in that order.
  absl::StatusOr<uid_t> User(std::string_view name) const;
  absl::StatusOr<gid_t> Group(std::string_view name) const;

 private:
  using Ids = std::map<std::string, uint32_t, std::less<>>;
  static void ReadIds(const std::string& content, Ids& ids);
  absl::StatusOr<uint32_t> Find(std::string_view name, const Ids& ids, const char* kind,
                                const char* file) const;

  Ids users_;
  Ids groups_;
  Fallback fallback_;
};

}  // namespace splinit::os
