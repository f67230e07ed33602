#include "lib/selinux/file_contexts.h"

#include <sys/stat.h>

#include <algorithm>
#include <array>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/root.h"
#include "lib/selinux/label_table.h"
#include "lib/text/decode.h"
#include "lib/text/hints.h"
#include "lib/text/lines.h"

namespace splinit::selinux {
namespace {

// One row for each partition: the first of its files that exists is read. Later rows win.
constexpr std::array<const char*, 4> kContextFiles[] = {
    {"/system/etc/selinux/plat_file_contexts", "/plat_file_contexts", "/file_contexts"},
    {"/dev/selinux/apex_file_contexts"},
    {"/system_ext/etc/selinux/system_ext_file_contexts", "/system_ext_file_contexts"},
    {"/product/etc/selinux/product_file_contexts", "/product_file_contexts"},
    {"/vendor/etc/selinux/vendor_file_contexts", "/vendor_file_contexts",
     "/vendor/etc/selinux/nonplat_file_contexts", "/nonplat_file_contexts"},
    {"/odm/etc/selinux/odm_file_contexts", "/odm_file_contexts"},
};

using Fields = std::vector<std::string_view>;

absl::Status AddEntry(const Fields& fields, LabelTable& table) {
  for (const std::string_view field : fields) {
    if (std::any_of(field.begin(), field.end(), [](signed char c) { return c < ' '; })) {
      return Invalid("'", field, "' has a character that is not printable ASCII",
                     text::Hint(field));
    }
  }
  if (fields.size() != 2 && fields.size() != 3) return Invalid("expected: PATH [-TYPE] CONTEXT");
  const std::optional<mode_t> type = fields.size() == 3 ? FileTypeOf(fields[1]) : 0;
  if (!type) return Invalid("'", fields[1], "' is no file type; use one of -- -b -c -d -p -l -s");
  const std::string_view context = fields.back();
  if (context != "<<none>>" && std::count(context.begin(), context.end(), ':') < 2) {
    return Invalid("'", context, "' is no context; write it like u:object_r:device:s0");
  }
  return table.Add(fields[0], *type, context);
}

// The good lines are also appended to `text`, if there is one.
void AddEntries(const FileContexts::Source& source, LabelTable& table,
                std::vector<FileContexts::BadLine>& bad_lines, std::string* text = nullptr) {
  const auto content = text::Decode(source.bytes);
  if (!content.ok()) {
    bad_lines.push_back({source.file, 0, Cat(content.status().message())});
    return;
  }
  for (const auto& [number, line] : text::ContentLines(*content)) {
    Fields fields = text::Fields(line);
    fields.erase(std::ranges::find(fields, '#', [](auto field) { return field[0]; }), fields.end());
    if (const absl::Status status = AddEntry(fields, table); !status.ok()) {
      bad_lines.push_back({source.file, number, Cat(status.message())});
    } else if (text != nullptr) {
      for (const std::string_view field : fields) *text += Cat(field, " ");
      text->back() = '\n';
    }
  }
}

std::vector<FileContexts::Source> ReadSources(const std::string& root,
                                              std::vector<FileContexts::BadLine>& bad_lines) {
  std::vector<FileContexts::Source> sources;
  // /system_ext and /product may be absolute links.
  const os::UniqueFd folder = os::Open(root + "/", O_PATH | O_DIRECTORY).value_or(os::UniqueFd());
  for (const auto& alternatives : kContextFiles) {
    for (const char* file : alternatives) {
      if (file == nullptr) continue;
      const auto opened =
          root.empty() ? os::Open(file, O_RDONLY) : os::OpenInRoot(folder.get(), file, O_RDONLY);
      if (absl::IsNotFound(opened.status()) || (!root.empty() && !folder.valid())) continue;
      auto bytes = opened.ok() ? os::ReadAll(opened->get()) : opened.status();
      if (!bytes.ok()) bad_lines.push_back({file, 0, Cat(bytes.status().message())});
      sources.push_back({file, std::move(bytes).value_or("")});
      break;
    }
  }
  return sources;
}

}  // namespace

std::optional<mode_t> FileTypeOf(std::string_view field) {
  constexpr mode_t kTypes[] = {S_IFREG, S_IFBLK, S_IFCHR, S_IFDIR, S_IFIFO, S_IFLNK, S_IFSOCK};
  if (field.size() != 2 || field[0] != '-') return std::nullopt;
  const size_t index = std::string_view("-bcdpls").find(field[1]);
  return index == std::string_view::npos ? std::nullopt : std::optional(kTypes[index]);
}

FileContexts FileContexts::ForThisSystem() {
  if (!IsEnabled()) return {};
  std::vector<BadLine> bad_lines;
  FileContexts contexts = Load("", &bad_lines);
  for (const BadLine& bad : bad_lines) os::LogError(bad.file, ":", bad.line, ": ", bad.cause);
  return contexts;
}

std::string FileContexts::Table(const std::string& root, std::vector<BadLine>& bad_lines) {
  LabelTable table;
  std::string text;
  for (const Source& source : ReadSources(root, bad_lines))
    AddEntries(source, table, bad_lines, &text);
  return text;
}

FileContexts FileContexts::Load(const std::string& root, std::vector<BadLine>* bad_lines) {
  std::vector<BadLine> unwanted;
  if (bad_lines == nullptr) bad_lines = &unwanted;
  return Parse(ReadSources(root, *bad_lines), *bad_lines);
}

FileContexts FileContexts::Parse(const std::vector<Source>& sources,
                                 std::vector<BadLine>& bad_lines) {
  auto table = std::make_shared<LabelTable>();
  for (const Source& source : sources) AddEntries(source, *table, bad_lines);
  FileContexts contexts;
  if (!table->empty()) contexts.table_ = std::move(table);
  return contexts;
}

std::string FileContexts::Lookup(const std::string& path, mode_t mode,
                                 const std::vector<std::string>& aliases) const {
  return empty() ? "" : std::string(table_->Lookup(path, mode & S_IFMT, aliases));
}

absl::Status FileContexts::MakeDirectories(const std::string& path, mode_t mode) const {
  if (empty()) return os::MakeDirectories(path, mode);
  if (os::IsDirectory(path)) return absl::OkStatus();
  if (const std::string parent = os::Dirname(path); parent != path) {
    RETURN_IF_ERROR(MakeDirectories(parent, mode));
  }
  const ScopedLabel label(Lookup(path, S_IFDIR));
  RETURN_IF_ERROR(Annotate(label.status(), path));
  return os::MakeDirectories(path, mode);
}

}  // namespace splinit::selinux
