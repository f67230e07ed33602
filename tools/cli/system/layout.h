// The root file system that a TREE becomes, planned in memory: the tree's own files with their
// modes normalised, and whatever it lacks of splinit's programs, BusyBox and the mount points.
//
// Every entry's parent is a folder of the layout, so writing it out never follows a link.
#pragma once

#include <sys/types.h>

#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "lib/os/status.h"
#include "tools/cli/unpack/attributes.h"

namespace splinit::cli {

// A folder is a tree if it has one of these.
inline constexpr const char* kSignsOfATree[] = {
    "/init.rc",         "/system/etc/init", "/system_ext/etc/init",
    "/vendor/etc/init", "/odm/etc/init",    "/product/etc/init"};

struct LayoutEntry {
  // kLeftOut is a file that the device has and the dump lacks. Nothing is written for it.
  enum class Kind { kFolder, kFile, kText, kLink, kFifo, kLeftOut };
  Kind kind = Kind::kFolder;
  mode_t mode = 0755;
  std::string source;  // The host's path of a folder or file, a text's content, a link's target.
  off_t size = 0;
  mode_t host_mode = 0;
  bool usable_in_place = false;  // The host's file already has a mode that serves.
  // A Linux root's own word on its owner and mode. `mode` is then one that is safe on the host.
  std::optional<unpack::FileAttributes> exact;
  std::string same_file_as;  // The first path of a file that has several.
};

class Layout {
 public:
  // By absolute path, so a folder comes before what it holds.
  using Entries = std::map<std::string, LayoutEntry, std::less<>>;
  struct Span {
    Entries::const_iterator first, last;
    auto begin() const { return first; }
    auto end() const { return last; }
  };

  // Puts the host's `folder` in the place of `path`, without the host's paths in `except`.
  absl::Status Graft(const std::string& folder, const std::string& path,
                     const std::set<std::string>& except = {});
  // Adds the mount points, splinit's programs and BusyBox. In an `outline` the programs need not
  // be at hand, and have no source.
  absl::Status Complete(bool outline);

  // Has the entry at `path`, if there is one, keep these.
  void SetExact(const std::string& path, const unpack::FileAttributes& attributes,
                std::string same_file_as);

  // Follows the layout's links, as the running system would. Empty for a loop.
  std::string Resolve(std::string_view path) const;
  const LayoutEntry* Find(std::string_view path) const;
  bool IsFolder(std::string_view path) const;
  // The names in a folder, sorted. Empty if there is no such folder.
  std::vector<std::string> List(std::string_view folder) const;
  absl::StatusOr<std::string> Read(std::string_view path) const;
  // Everything below `folder`, at any depth. Follows no link.
  Span Below(const std::string& folder) const;

  // Adds the entry and its missing folders. False if something is there or in the way.
  bool Add(std::string_view path, LayoutEntry entry);
  bool AddLink(std::string_view path, std::string target);
  bool AddText(std::string_view path, std::string content);
  // Adds one of splinit's programs, by its installed name, unless `path` exists.
  absl::Status AddProgram(std::string_view path, std::string_view name);
  absl::Status AddHostFile(std::string_view path, const std::string& source);
  // These two follow no link, and take a folder's content with it.
  void Remove(const std::string& path);
  void Replace(const std::string& path, LayoutEntry entry);
  // Shows the folder `from` at `to` as well, as a bind mount does.
  void Mirror(const std::string& from, const std::string& to);
  // Leaves an empty folder at `path`.
  void MakeEmptyFolder(const std::string& path);

  // Copies everything into `folder`, which must exist and be empty.
  absl::Status WriteTo(const std::string& folder) const;

  const Entries& entries() const { return entries_; }

 private:
  absl::Status Scan(const std::string& host_folder, const std::string& folder,
                    const std::set<std::string>& except);
  absl::Status AddPrograms();
  absl::Status AddBusyBox();
  void AddSkeleton();

  Entries entries_ = {{"/", {}}};
  bool is_outline_ = false;
};

// As the S_IFMT bits of a mode.
mode_t FileTypeOf(const LayoutEntry& entry);

absl::StatusOr<LayoutEntry> EntryOfHostFile(const std::string& source);

// Makes one entry at `path` below the folder `root`. The umask must be 0.
absl::Status WriteEntry(int root, const std::string& path, const LayoutEntry& entry);

// The host's path of one of splinit's programs, in the build folder or where it is installed:
// init (the multi-call executable), init-first-stage or stand-in.
absl::StatusOr<std::string> FindProgram(std::string_view name);

}  // namespace splinit::cli
