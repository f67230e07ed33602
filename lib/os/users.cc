#include "lib/os/users.h"

#include <optional>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "lib/os/android_ids.h"
#include "lib/os/files.h"

namespace splinit::os {
namespace {

// The highest value means "leave unchanged" to chown and setresuid, so it is no id.
std::optional<uint32_t> NumericId(std::string_view text) {
  uint32_t id = 0;
  if (!absl::SimpleAtoi(Absl(text), &id) || id == UINT32_MAX) return std::nullopt;
  return id;
}

std::optional<uint32_t> FixedId(std::string_view name) {
  for (const AndroidId& entry : kAndroidIds) {
    if (entry.name == name) return entry.id;
  }
  if (name.starts_with("oem_")) {
    const uint32_t id = NumericId(name.substr(4)).value_or(0);
    if ((id >= 2900 && id <= 2999) || (id >= 5000 && id <= 5999)) return id;
  }
  return std::nullopt;
}

}  // namespace

UserDatabase UserDatabase::Load(const std::string& root) {
  UserDatabase database;
  for (const char* partition : {"", "/system", "/system_ext", "/vendor", "/odm", "/product"}) {
    ReadIds(Cat(root, partition, "/etc/passwd"), database.users_);
    ReadIds(Cat(root, partition, "/etc/group"), database.groups_);
  }
  return database;
}

absl::StatusOr<uid_t> UserDatabase::User(std::string_view name) const {
  return Find(name, users_, "user", "/etc/passwd");
}

absl::StatusOr<gid_t> UserDatabase::Group(std::string_view name) const {
  return Find(name, groups_, "group", "/etc/group");
}

void UserDatabase::ReadIds(const std::string& path, Ids& ids) {
  const auto content = ReadFile(path);
  if (!content.ok()) return;
  for (const absl::string_view line : absl::StrSplit(*content, '\n')) {
    const std::vector<absl::string_view> fields = absl::StrSplit(line, ':');
    if (fields.size() < 3) continue;
    if (const auto id = NumericId(Std(fields[2]))) ids.emplace(fields[0], *id);
  }
}

absl::StatusOr<uint32_t> UserDatabase::Find(std::string_view name, const Ids& ids, const char* kind,
                                            const char* file) {
  if (const auto id = NumericId(name)) return *id;
  if (const auto id = FixedId(name)) return *id;
  if (const auto found = ids.find(name); found != ids.end()) return found->second;
  return Invalid("unknown ", kind, " '", name, "': not one of Android's ids, and not in ", file);
}

}  // namespace splinit::os
