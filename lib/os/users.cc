#include "lib/os/users.h"

#include <algorithm>
#include <charconv>
#include <optional>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "lib/os/android_ids.h"
#include "lib/os/files.h"
#include "lib/os/mapping.h"

namespace splinit::os {
namespace {

constexpr uint32_t kIdsPerAppRange = 10'000;
constexpr uint32_t kIdsPerUser = 100'000;

// The highest value means "leave unchanged" to chown and setresuid, so it is no id.
std::optional<uint32_t> NumericId(std::string_view text, int base = 10) {
  uint32_t id = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), id, base);
  if (error != std::errc() || end != text.end() || id == UINT32_MAX) return std::nullopt;
  return id;
}

// Scripts write numbers as C does.
std::optional<uint32_t> WrittenId(std::string_view text) {
  if (text.starts_with('+')) text.remove_prefix(1);
  if (text.starts_with("0x") || text.starts_with("0X")) return NumericId(text.substr(2), 16);
  return NumericId(text, text.starts_with('0') ? 8 : 10);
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

// Takes a number below `limit` from the front of `text`.
std::optional<uint32_t> TakeNumber(std::string_view& text, uint32_t limit) {
  uint32_t number = 0;
  const auto [end, error] = std::from_chars(text.begin(), text.end(), number);
  if (error != std::errc() || number >= limit) return std::nullopt;
  text = {end, text.end()};
  return number;
}

// The ids of apps: a12 and i5, and for groups also a12_cache, a12_ext and a12_ext_cache.
std::optional<uint32_t> AppId(std::string_view name, bool is_group) {
  if (!name.starts_with('a') && !name.starts_with('i')) return std::nullopt;
  const bool is_isolated = name.starts_with('i');
  name.remove_prefix(1);
  const auto number = TakeNumber(name, kIdsPerAppRange);
  if (!number) return std::nullopt;
  if (name.empty()) return *number + (is_isolated ? 9 : 1) * kIdsPerAppRange;
  if (is_isolated || !is_group) return std::nullopt;
  const uint32_t range = name == "_cache" ? 2 : name == "_ext" ? 3 : name == "_ext_cache" ? 4 : 0;
  return range == 0 ? std::nullopt : std::optional(*number + range * kIdsPerAppRange);
}

// Such as u10_system, u0_a12 and the group all_a12.
std::optional<uint32_t> PerUserId(std::string_view name, bool is_group) {
  if (is_group && name.starts_with("all_a")) {
    const auto id = AppId(name.substr(4), false);
    return id ? std::optional(*id + 4 * kIdsPerAppRange) : std::nullopt;
  }
  if (!name.starts_with('u')) return std::nullopt;
  name.remove_prefix(1);
  const auto user = TakeNumber(name, UINT32_MAX / kIdsPerUser);
  if (!user || !name.starts_with('_')) return std::nullopt;
  name.remove_prefix(1);
  auto id = FixedId(name);
  if (!id) id = AppId(name, is_group);
  return id ? std::optional(*user * kIdsPerUser + *id) : std::nullopt;
}

// The lines of passwd or group that have an id, each with at least `width` fields.
std::vector<std::vector<std::string>> Records(const std::string& content, size_t width) {
  std::vector<std::vector<std::string>> records;
  for (const absl::string_view line : absl::StrSplit(content, '\n')) {
    std::vector<std::string> fields = absl::StrSplit(line, ':');
    if (fields.size() < width) fields.resize(width);
    for (std::string& field : fields) absl::StripAsciiWhitespace(&field);
    if (!fields[0].starts_with('#') && NumericId(fields[2])) records.push_back(std::move(fields));
  }
  return records;
}

}  // namespace

UserDatabase UserDatabase::OfLibc(const std::string& root) {
  UserDatabase database;
  for (const char* path : kLibcPaths) {
    const auto file = Open(root + path, O_RDONLY | O_NONBLOCK);
    if (!file.ok()) continue;
    // The table lies near the start, so most of the file is never read.
    const auto library = Mapping::Readable(file->get());
    if (library.ok()) database.libc_ids_ = ParseLibcIds({library->data(), library->size()});
    if (!database.libc_ids_.empty()) break;
  }
  return database;
}

UserDatabase UserDatabase::Load(const std::string& root, const Conventions& conventions) {
  UserDatabase database = conventions.android_ids ? OfLibc(root) : UserDatabase();
  database.ReadFiles([&](const std::string& path) { return ReadFile(root + path).value_or(""); },
                     conventions);
  return database;
}

UserDatabase UserDatabase::LoadWith(const std::function<std::string(const std::string&)>& read,
                                    const Conventions& conventions) {
  UserDatabase database;
  for (const char* path : kLibcPaths) {
    if (!conventions.android_ids || !database.libc_ids_.empty()) break;
    database.libc_ids_ = ParseLibcIds(read(path));
  }
  database.ReadFiles(read, conventions);
  return database;
}

void UserDatabase::ReadFiles(const std::function<std::string(const std::string&)>& read,
                             const Conventions& conventions) {
  android_ids_ = conventions.android_ids;
  for (const char* partition : {"", "/system", "/system_ext", "/vendor", "/odm", "/product"}) {
    ReadUsers(read(Cat(partition, "/etc/passwd")));
    ReadGroups(read(Cat(partition, "/etc/group")));
    if (!conventions.android_ids) break;
  }
  // A minimal image may have neither file.
  users_.emplace("root", 0);
  groups_.emplace("root", 0);
}

absl::StatusOr<uid_t> UserDatabase::User(std::string_view name) const {
  return Find(name, users_, "user", "/etc/passwd");
}

absl::StatusOr<gid_t> UserDatabase::Group(std::string_view name) const {
  return Find(name, groups_, "group", "/etc/group");
}

std::optional<Account> UserDatabase::AccountOf(std::string_view user) const {
  auto found = std::ranges::find(accounts_, user, &Account::name);
  if (const auto id = WrittenId(user)) found = std::ranges::find(accounts_, *id, &Account::user);
  if (found == accounts_.end()) return std::nullopt;
  Account account = *found;
  const auto [first, last] = memberships_.equal_range(account.name);
  for (auto member = first; member != last; ++member) account.groups.push_back(member->second);
  return account;
}

void UserDatabase::ReadUsers(const std::string& content) {
  for (const std::vector<std::string>& fields : Records(content, 7)) {
    const uid_t id = NumericId(fields[2]).value_or(0);
    users_.emplace(fields[0], id);
    accounts_.push_back(
        {fields[0], id, NumericId(fields[3]).value_or(id), {}, fields[5], fields[6]});
  }
}

void UserDatabase::ReadGroups(const std::string& content) {
  for (const std::vector<std::string>& fields : Records(content, 4)) {
    const gid_t id = NumericId(fields[2]).value_or(0);
    groups_.emplace(fields[0], id);
    for (const absl::string_view member : absl::StrSplit(fields[3], ',', absl::SkipWhitespace())) {
      memberships_.emplace(absl::StripAsciiWhitespace(member), id);
    }
  }
}

absl::StatusOr<uint32_t> UserDatabase::Find(std::string_view name, const Ids& ids, const char* kind,
                                            const char* file) const {
  if (const auto id = WrittenId(name)) return *id;
  if (const auto found = libc_ids_.find(name); found != libc_ids_.end()) return found->second;
  if (const auto id = FixedId(name); id && android_ids_) return *id;
  if (const auto found = ids.find(name); found != ids.end()) return found->second;
  if (const auto id = PerUserId(name, std::string_view(kind) == "group"); id && android_ids_) {
    return *id;
  }
  if (const auto id = fallback_ ? fallback_(name) : std::nullopt) return *id;
  return Invalid("unknown ", kind, " '", name, "': not ",
                 android_ids_ ? "one of Android's ids, and not " : "", "in ", file);
}

}  // namespace splinit::os
