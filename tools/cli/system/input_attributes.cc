#include "tools/cli/system/input_attributes.h"

#include <sys/stat.h>
#include <sys/xattr.h>

#include <algorithm>
#include <set>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "tools/cli/system/fs_config.h"

namespace splinit::cli {
namespace {

using unpack::AttributeTable;
using unpack::FileAttributes;

// The first rule that matches counts, in this order.
constexpr const char* kPartitionsWithRules[] = {"/system", "/vendor",  "/oem",
                                                "/odm",    "/product", "/system_ext"};

// A workstation that has SELinux labels its files too, and for other users.
bool HasAndroidLabel(const FileAttributes& row) { return row.label.starts_with("u:"); }

std::optional<FileAttributes> AttributesOnHost(const std::string& file) {
  struct stat info {};
  if (lstat(file.c_str(), &info) != 0) return std::nullopt;
  FileAttributes row{info.st_mode, info.st_uid, info.st_gid};
  for (const char* name : {unpack::kLabelAttribute, unpack::kCapabilitiesAttribute}) {
    char bytes[1024];
    const ssize_t size = lgetxattr(file.c_str(), name, bytes, sizeof bytes);
    if (size > 0) unpack::TakeExtendedAttribute(name, {bytes, static_cast<size_t>(size)}, row);
  }
  return row;
}

bool HasExtendedAttributes(const AttributeTable& table) {
  return std::ranges::any_of(table, [](const auto& each) {
    return !each.second.label.empty() || !each.second.capabilities.empty();
  });
}

// Whoever has checked files out or packed them without being root stands for root.
void ForgetTheHost(const std::string& top, AttributeTable& table) {
  std::set<std::pair<uint32_t, uint32_t>> file_owners;
  for (auto& [path, row] : table) {
    if (!HasAndroidLabel(row)) row.label.clear();
    if (S_ISREG(row.mode)) file_owners.emplace(row.uid, row.gid);
  }
  std::pair<uint32_t, uint32_t> user;
  if (const auto found = table.find(top); found != table.end()) {
    user = {found->second.uid, found->second.gid};
  }
  // An archive need not list its folders.
  if (user.first == 0 && file_owners.size() == 1 && !HasExtendedAttributes(table)) {
    user = *file_owners.begin();
  }
  if (user.first == 0) return;
  for (auto& [path, row] : table) {
    if (row.uid == user.first) row.uid = 0;
    if (row.gid == user.second) row.gid = 0;
  }
}

// Whether the attributes are a device's, and not those of one user and a umask.
bool AreDeliberate(const AttributeTable& table, bool is_archive) {
  if (HasExtendedAttributes(table)) return true;
  std::set<std::pair<uint32_t, uint32_t>> owners;
  std::set<mode_t> access;
  for (const auto& [path, row] : table) {
    owners.emplace(row.uid, row.gid);
    if (!S_ISREG(row.mode)) continue;
    if (is_archive && (row.mode & (S_ISUID | S_ISGID)) != 0) return true;
    access.insert(row.mode & 0066);
  }
  // In a working copy, each editor leaves its own modes.
  const bool has_private_files =
      access.size() > 1 && std::ranges::none_of(access, [](mode_t bits) { return bits & 0022; });
  return owners.size() > 1 || (is_archive && has_private_files);
}

class AttributeGatherer {
 public:
  explicit AttributeGatherer(const System& system)
      : system_(system),
        layout_(system.layout),
        file_rules_(ReadRules("/etc/fs_config_files")),
        folder_rules_(ReadRules("/etc/fs_config_dirs")) {}

  AttributeTable Gather() && {
    for (const Origin& origin : system_.origins) Take(origin);
    for (const Apex& apex : system_.apexes)
      Mirror(layout_.Resolve(apex.file), "/apex/" + apex.name);
    // It is splinit's program, whatever the input had there.
    result_.erase(layout_.Resolve("/system/bin/splinit-toolbox"));
    return std::move(result_);
  }

 private:
  using Entries = std::map<std::string, const LayoutEntry*>;

  std::vector<FsConfigRule> ReadRules(const char* file) const {
    std::vector<FsConfigRule> all;
    for (const char* partition : kPartitionsWithRules) {
      const auto rules = ParseFsConfig(layout_.Read(Cat(partition, file)).value_or(""));
      if (rules.ok()) {
        all.insert(all.end(), rules->begin(), rules->end());
      } else {
        os::LogWarning(partition, file, ": ", rules.status().message(),
                       "; its owners, modes and capabilities are not kept");
      }
    }
    return all;
  }

  // Without those of the origins that are mounted on it.
  Entries EntriesOf(const Origin& origin) const {
    Entries entries;
    const auto top = layout_.entries().find(origin.mount_point);
    if (top == layout_.entries().end()) return entries;
    entries.emplace(top->first, &top->second);
    for (const auto& [path, entry] : layout_.Below(top->first)) {
      if (entry.kind != LayoutEntry::Kind::kLeftOut) entries.emplace(path, &entry);
    }
    for (const Origin& other : system_.origins) {
      const std::string& inner = other.mount_point;
      if (inner == origin.mount_point || !os::IsBelow(inner, origin.mount_point)) continue;
      entries.erase(inner);
      entries.erase(entries.lower_bound(inner + "/"), entries.lower_bound(inner + "0"));
    }
    return entries;
  }

  static std::string Inside(const Origin& origin, const std::string& path) {
    if (path == origin.mount_point) return "";
    return origin.mount_point == "/" ? path : path.substr(origin.mount_point.size());
  }

  void Take(const Origin& origin) {
    const Entries entries = EntriesOf(origin);
    AttributeTable table = origin.is_image ? AttributeTable() : OfTargetFiles(origin, entries);
    if (table.empty()) table = OfFiles(origin, entries);
    if (table.empty()) table = OfRules(entries);
    for (auto& [path, row] : table) {
      const LayoutEntry& entry = *entries.at(path);
      // A link may stand in the place of a program.
      if ((row.mode & S_IFMT) != FileTypeOf(entry)) continue;
      // Every user must get through a partition, though a folder from mktemp is closed to them.
      if (path == origin.mount_point && (row.mode & 0001) == 0) row.mode |= 0055;
      result_[path] = std::move(row);
    }
  }

  AttributeTable OfTargetFiles(const Origin& origin, const Entries& entries) const {
    if (system_.top.empty() || !os::IsBelow(origin.folder, system_.top)) return {};
    if (origin.mount_point != "/") {
      const bool is_system = origin.mount_point == "/system";
      return OfBuildTable(is_system ? "" : origin.mount_point.substr(1) + "_", entries);
    }
    AttributeTable table =
        OfBuildTable(origin.folder.ends_with("/RAMDISK") ? "boot_" : "root_", entries);
    // The root may hold the system partition.
    if (entries.contains("/system")) table.merge(OfBuildTable("", entries));
    return table;
  }

  AttributeTable OfBuildTable(const std::string& name, const Entries& entries) const {
    const std::string file = Cat(system_.top, "/META/", name, "filesystem_config.txt");
    if (!os::Exists(file)) return {};
    const auto text = os::ReadFile(file, size_t{1} << 28);
    auto table = text.ok() ? ParseFilesystemConfig(*text) : text.status();
    if (!table.ok()) {
      os::LogWarning(system_.NameOfSource(file), ": ", table.status().message(),
                     "; its owners, modes, capabilities and labels are not kept");
      return {};
    }
    std::erase_if(*table, [&](const auto& row) { return !entries.contains(row.first); });
    for (auto& [path, row] : *table) row.mode |= FileTypeOf(*entries.at(path));
    return *std::move(table);
  }

  AttributeTable OfFiles(const Origin& origin, const Entries& entries) const {
    const bool is_archive = !origin.unpacked.empty();
    AttributeTable table = is_archive ? OfUnpacked(origin, entries) : OfHost(origin, entries);
    if (origin.is_image) return table;
    ForgetTheHost(origin.mount_point, table);
    if (!AreDeliberate(table, is_archive)) return {};
    for (auto& [path, row] : table) {
      // A repair has given these back.
      const bool lost_execute_bits = (entries.at(path)->mode & 0111) != 0 && (row.mode & 0111) == 0;
      if (S_ISREG(row.mode) && lost_execute_bits) row.mode |= (row.mode & 0444) >> 2;
    }
    // Many an extractor keeps only owners and modes.
    for (const auto& [path, rule] :
         HasExtendedAttributes(table) ? AttributeTable() : OfRules(entries)) {
      if (table.contains(path)) table[path].capabilities = rule.capabilities;
    }
    os::LogInfo(origin.mount_point, " keeps the owners, modes, capabilities and labels of ",
                system_.NameOfSource(origin.folder));
    return table;
  }

  static AttributeTable OfHost(const Origin& origin, const Entries& entries) {
    AttributeTable table;
    for (const auto& [path, entry] : entries) {
      const std::string inside = Inside(origin, path);
      // The folder itself may be reached by a link.
      auto row = AttributesOnHost(origin.folder + (inside.empty() ? "/" : inside));
      if (row) table[path] = *std::move(row);
    }
    return table;
  }

  AttributeTable OfUnpacked(const Origin& origin, const Entries& entries) const {
    auto stored = system_.unpacker.attributes(origin.unpacked);
    if (!stored.ok()) {
      os::LogWarning("the owners, modes, capabilities and labels of ", origin.mount_point,
                     " are not kept: ", stored.status().message());
      return {};
    }
    const std::string top = origin.folder.substr(origin.unpacked.size());
    const std::string prefix = origin.mount_point == "/" ? "" : origin.mount_point;
    AttributeTable table;
    for (auto& [name, row] : *stored) {
      if (!top.empty() && !os::IsWithin(name, top)) continue;
      const std::string path =
          name == top || name == "/" ? origin.mount_point : prefix + name.substr(top.size());
      if (entries.contains(path)) {
        table[path] = std::move(row);
      } else if (!S_ISDIR(row.mode) && !S_ISREG(row.mode) && !S_ISLNK(row.mode) &&
                 !path.starts_with("/dev/")) {
        os::LogWarning(path, " is left out: it is a device node, a FIFO or a socket");
      }
    }
    return table;
  }

  AttributeTable OfRules(const Entries& entries) const {
    AttributeTable table;
    for (const auto& [path, entry] : entries) {
      const mode_t type = FileTypeOf(*entry);
      for (const FsConfigRule& rule : S_ISDIR(type) ? folder_rules_ : file_rules_) {
        if (!rule.Matches(path, S_ISDIR(type))) continue;
        FileAttributes& row = table[path] = rule.attributes;
        row.mode |= type;
        if (!S_ISREG(type)) row.capabilities.clear();
        break;
      }
    }
    return table;
  }

  // For a flattened APEX.
  void Mirror(const std::string& from, const std::string& to) {
    if (!layout_.IsFolder(from)) return;
    AttributeTable copies;
    for (auto row = result_.lower_bound(from); row != result_.lower_bound(from + "0"); ++row) {
      if (os::IsWithin(row->first, from)) copies[to + row->first.substr(from.size())] = row->second;
    }
    result_.merge(copies);
  }

  const System& system_;
  const Layout& layout_;
  const std::vector<FsConfigRule> file_rules_;
  const std::vector<FsConfigRule> folder_rules_;
  AttributeTable result_;
};

}  // namespace

AttributeTable InputAttributes(const System& system) { return AttributeGatherer(system).Gather(); }

}  // namespace splinit::cli
