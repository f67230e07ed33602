#include "tools/cli/image/labels.h"

#include <sys/stat.h>

#include <set>
#include <vector>

#include "absl/strings/ascii.h"
#include "lib/apex/manifest.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/text/lines.h"

namespace splinit::cli {
namespace {

using selinux::FileContexts;

struct FlattenedApex {
  std::string partition;  // Such as "/system_ext", even if that is a link.
  std::string place;      // Its folder, with no link in the path.
  std::string name;       // Empty without a manifest.
};

std::string PatternOfPath(std::string_view path) {
  std::string pattern;
  for (const unsigned char c : path) {
    if (absl::ascii_isalnum(c) || c == '/' || c == '_' || c == '-') {
      pattern += static_cast<char>(c);
    } else {
      pattern += c == '.' ? "\\." : Cat("\\x", absl::Hex(c, absl::kZeroPad2));
    }
  }
  return pattern;
}

// The last match wins, and sorting has put /system's default behind every entry such as
// "/(product|system/product)/lib".
std::string UndoSorting(std::string table) {
  const size_t fallback = table.find("\n/system(/.*)? ");
  const size_t nested = table.find("|system/");
  if (fallback != std::string::npos && nested < fallback) {
    const std::string line = table.substr(fallback + 1, table.find('\n', fallback + 1) - fallback);
    table.erase(fallback + 1, line.size());
    table.insert(table.rfind('\n', nested) + 1, line);
  }
  return table;
}

std::vector<FlattenedApex> FlattenedApexesOf(const Layout& layout) {
  std::vector<FlattenedApex> apexes;
  std::set<std::string> seen;
  for (const char* partition : apex::kPartitions) {
    for (const std::string& folder : layout.List(Cat(partition, "/apex"))) {
      const std::string place = layout.Resolve(Cat(partition, "/apex/", folder));
      if (!layout.IsFolder(place) || !seen.insert(place).second) continue;
      auto name = apex::ReadName([&](const char* file) { return layout.Read(place + file); });
      apexes.push_back({partition, place, std::move(name).value_or("")});
    }
  }
  return apexes;
}

// Those that are about the folder `from`, moved to `to`.
std::string MovedEntries(const std::string& table, const std::string& from, const std::string& to) {
  const std::string pattern = PatternOfPath(from);
  std::string entries;
  for (const text::Line& line : text::ContentLines(table)) {
    if (!line.text.starts_with(pattern)) continue;
    const std::string_view rest = line.text.substr(pattern.size());
    if (rest.starts_with('/') || rest.starts_with('('))
      entries += Cat(PatternOfPath(to), rest, "\n");
  }
  return entries;
}

// The shipped table puts each of the platform's APEXes in /system/apex, under the name of its
// source. So com.android.vndk.v30 has the entries of com.android.vndk, wherever it lies, and
// com.google.android.tzdata2 those of com.android.tzdata.
std::string BorrowedEntries(const std::string& table, const FlattenedApex& apex) {
  std::vector<std::string> names = {os::Basename(apex.place), apex.name, apex.name + ".release"};
  for (std::string name : {apex.name, os::Basename(apex.place)}) {
    if (name.starts_with("com.google.android.")) name.erase(3, 7);
    names.push_back(name.substr(0, name.find_last_not_of("0123456789") + 1));
    names.push_back(name.substr(0, name.rfind('.')));
  }
  for (const std::string& name : names) {
    if (name.empty()) continue;
    std::string entries = MovedEntries(table, "/system/apex/" + name, apex.place);
    if (!entries.empty()) return entries;
  }
  return "";
}

// What the file at `inside` of the APEX would have if it lay directly in the partition.
std::string LabelOutsideApex(const FileContexts& contexts, const std::string& partition,
                             const std::string& inside, mode_t type) {
  // The build makes every manifest a file of the system, which reads them.
  if (inside.starts_with("/apex_manifest.")) return contexts.Lookup("/system" + inside, type);
  std::string label = contexts.Lookup(partition + inside, type);
  const bool is_vendors = partition == "/vendor" || partition == "/odm";
  if (is_vendors || label != contexts.Lookup(partition, S_IFDIR)) return label;
  return contexts.Lookup("/system" + inside, type);
}

std::string GuessedEntries(const Layout& layout, const FileContexts& contexts,
                           const FlattenedApex& apex) {
  std::string entries;
  const auto guess = [&](const std::string& path, mode_t type) {
    const std::string inside = path.substr(apex.place.size());
    const std::string present = contexts.Lookup(path, type);
    // An entry that names this APEX knows better.
    if (present != contexts.Lookup(Cat(os::Dirname(apex.place), "/-", inside), type)) return;
    const std::string label = LabelOutsideApex(contexts, apex.partition, inside, type);
    if (!label.empty() && label != present) entries += Cat(PatternOfPath(path), " ", label, "\n");
  };
  guess(apex.place, S_IFDIR);
  for (const auto& [path, entry] : layout.Below(apex.place)) guess(path, FileTypeOf(entry));
  return entries;
}

}  // namespace

FileContexts BuildLabels(const Layout& layout, const std::string& root) {
  std::vector<FileContexts::BadLine> bad_lines;
  const std::string shipped = UndoSorting(FileContexts::Table(root, bad_lines));
  FileContexts contexts = FileContexts::Parse({{"file_contexts", shipped}}, bad_lines);
  std::string added;
  for (const FlattenedApex& apex : FlattenedApexesOf(layout)) {
    const std::string own = MovedEntries(shipped, apex.place, apex.place);
    if (own.find(PatternOfPath(apex.place) + "(/.*)? ") != std::string::npos) continue;
    const std::string borrowed = BorrowedEntries(shipped, apex);
    added += borrowed.empty() ? GuessedEntries(layout, contexts, apex) : borrowed + own;
  }
  if (!added.empty())
    contexts = FileContexts::Parse({{"file_contexts", shipped + added}}, bad_lines);
  for (const auto& bad : bad_lines) os::LogWarning(bad.file, ":", bad.line, ": ", bad.cause);
  return contexts;
}

}  // namespace splinit::cli
