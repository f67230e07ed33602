// User and group names, without the C library's name service, which a static program lacks.
#pragma once

#include <sys/types.h>

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "lib/os/conventions.h"
#include "lib/os/libc_ids.h"
#include "lib/os/status.h"

namespace splinit::os {

inline constexpr uid_t kSystemId = 1000;

// A line of passwd, and the groups that list its user.
struct Account {
  std::string name;
  uid_t user = 0;
  gid_t group = 0;
  std::vector<gid_t> groups;
  std::string home;
  std::string shell;
};

class UserDatabase {
 public:
  // Android's fixed ids alone.
  UserDatabase() = default;
  // Those, and the ones in the C library below `root`.
  static UserDatabase OfLibc(const std::string& root = "");
  // The passwd and group files of /etc below `root`. With Android's ids, each partition's too, and
  // the C library's.
  static UserDatabase Load(const std::string& root = "", const Conventions& conventions = {});
  // The same, with `read` giving a file's content, or nothing.
  static UserDatabase LoadWith(const std::function<std::string(const std::string& path)>& read,
                               const Conventions& conventions = {});

  // Is asked for a user or group that nothing else knows.
  using Fallback = std::function<std::optional<uint32_t>(std::string_view name)>;
  void set_fallback(Fallback fallback) { fallback_ = std::move(fallback); }

  bool IsInLibc(std::string_view name) const { return libc_ids_.contains(name); }
  // Takes a number, a name in the C library, one of Android's, or one in the files, in that order.
  absl::StatusOr<uid_t> User(std::string_view name) const;
  absl::StatusOr<gid_t> Group(std::string_view name) const;
  // By name or number. Nothing for a user whom no passwd file lists.
  std::optional<Account> AccountOf(std::string_view user) const;

 private:
  using Ids = IdsByName;
  void ReadFiles(const std::function<std::string(const std::string& path)>& read,
                 const Conventions& conventions);
  void ReadUsers(const std::string& content);
  void ReadGroups(const std::string& content);
  absl::StatusOr<uint32_t> Find(std::string_view name, const Ids& ids, const char* kind,
                                const char* file) const;

  bool android_ids_ = true;
  std::vector<Account> accounts_;
  std::multimap<std::string, gid_t> memberships_;  // By user name.
  Ids libc_ids_;
  Ids users_;
  Ids groups_;
  Fallback fallback_;
};

}  // namespace splinit::os
