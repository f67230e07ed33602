#include "lib/selinux/file_contexts.h"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>
#include <selinux/label.h>
#include <selinux/selinux.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <mutex>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/root.h"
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

absl::Status CheckExpression(const std::string& expression) {
  int error = 0;
  PCRE2_SIZE offset = 0;
  pcre2_code* code = pcre2_compile(reinterpret_cast<PCRE2_SPTR>(expression.data()),
                                   expression.size(), 0, &error, &offset, nullptr);
  pcre2_code_free(code);
  if (code != nullptr) return absl::OkStatus();
  PCRE2_UCHAR cause[128];
  pcre2_get_error_message(error, cause, sizeof cause);
  return Invalid("'", expression, "' is no regular expression: ", reinterpret_cast<char*>(cause));
}

// libselinux gives up on the whole table at the first bad line, so it gets only good ones.
absl::Status CheckEntry(const std::vector<std::string>& fields) {
  for (const std::string& field : fields) {
    if (std::any_of(field.begin(), field.end(), [](signed char c) { return c < ' '; })) {
      return Invalid("'", field, "' has a character that is not printable ASCII",
                     text::Hint(field));
    }
  }
  if (fields.size() != 2 && fields.size() != 3) return Invalid("expected: PATH [-TYPE] CONTEXT");
  if (fields.size() == 3 && (fields[1].size() != 2 || fields[1][0] != '-' ||
                             fields[1].find_first_of("-bcdpls", 1) == std::string::npos)) {
    return Invalid("'", fields[1], "' is no file type; use one of -- -b -c -d -p -l -s");
  }
  const std::string& context = fields.back();
  if (context != "<<none>>" && std::count(context.begin(), context.end(), ':') < 2) {
    return Invalid("'", context, "' is no context; write it like u:object_r:device:s0");
  }
  if (fields[0].find_first_of("()[{*+?\\") == std::string::npos) return absl::OkStatus();
  return CheckExpression(fields[0]);
}

void AppendEntries(const FileContexts::Source& source, std::string& table,
                   std::vector<FileContexts::BadLine>& bad_lines) {
  const std::string& file = source.file;
  const auto content = text::Decode(source.bytes);
  if (!content.ok()) {
    bad_lines.push_back({file, 0, Cat(content.status().message())});
    return;
  }
  for (const auto& [number, line] : text::ContentLines(*content)) {
    std::vector<std::string> fields;
    for (const std::string_view field : text::Fields(line)) {
      if (field[0] == '#') break;
      fields.emplace_back(field);
    }
    if (const absl::Status status = CheckEntry(fields); !status.ok()) {
      bad_lines.push_back({file, number, Cat(status.message())});
      continue;
    }
    for (const std::string& field : fields) absl::StrAppend(&table, field, " ");
    table.back() = '\n';
  }
}

std::string JoinEntries(const std::vector<FileContexts::Source>& sources,
                        std::vector<FileContexts::BadLine>& bad_lines) {
  std::string table;
  for (const FileContexts::Source& source : sources) AppendEntries(source, table, bad_lines);
  return table;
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

int scratch_file = -1;
std::mutex scratch_mutex;

// libselinux reads one file, and entries rank across partitions, so they are joined in memory.
absl::StatusOr<selabel_handle*> OpenTable(const std::string& table) {
  const std::lock_guard lock(scratch_mutex);
  const os::UniqueFd memory(scratch_file >= 0 ? fcntl(scratch_file, F_DUPFD_CLOEXEC, 0)
                                              : memfd_create("file_contexts", MFD_CLOEXEC));
  if (!memory.valid()) return ErrnoError("cannot make a memory file");
  const auto clear = [&memory] {
    return ftruncate(memory.get(), 0) == 0 && lseek(memory.get(), 0, SEEK_SET) == 0;
  };
  if (!clear()) return ErrnoError("cannot clear the scratch file");
  RETURN_IF_ERROR(os::WriteAll(memory.get(), table));
  const std::string path = Cat("/proc/self/fd/", memory.get());
  const selinux_opt options[] = {{SELABEL_OPT_PATH, path.c_str()}, {SELABEL_OPT_BASEONLY, "1"}};
  selabel_handle* handle = selabel_open(SELABEL_CTX_FILE, options, std::size(options));
  if (handle == nullptr) return ErrnoError("libselinux refuses the table");
  clear();
  return handle;
}

}  // namespace

void FileContexts::UseScratchFile(int fd) { scratch_file = fd; }

FileContexts FileContexts::ForThisSystem() {
  if (!IsEnabled()) return {};
  std::vector<BadLine> bad_lines;
  FileContexts contexts = Load("", &bad_lines);
  for (const BadLine& bad : bad_lines) os::LogError(bad.file, ":", bad.line, ": ", bad.cause);
  return contexts;
}

std::string FileContexts::Table(const std::string& root, std::vector<BadLine>& bad_lines) {
  return JoinEntries(ReadSources(root, bad_lines), bad_lines);
}

FileContexts FileContexts::Load(const std::string& root, std::vector<BadLine>* bad_lines) {
  std::vector<BadLine> unwanted;
  if (bad_lines == nullptr) bad_lines = &unwanted;
  return Parse(ReadSources(root, *bad_lines), *bad_lines);
}

FileContexts FileContexts::Parse(const std::vector<Source>& sources,
                                 std::vector<BadLine>& bad_lines) {
  const std::string table = JoinEntries(sources, bad_lines);
  FileContexts contexts;
  if (table.empty()) return contexts;
  if (const auto handle = OpenTable(table); handle.ok()) {
    contexts.handle_.reset(*handle, selabel_close);
  } else {
    bad_lines.push_back({"file_contexts", 0, Cat(handle.status().message())});
  }
  return contexts;
}

std::string FileContexts::Lookup(const std::string& path, mode_t mode,
                                 const std::vector<std::string>& aliases) const {
  if (empty()) return "";
  std::vector<const char*> names;
  names.reserve(aliases.size() + 1);
  for (const std::string& alias : aliases) names.push_back(alias.c_str());
  names.push_back(nullptr);
  char* found = nullptr;
  if (selabel_lookup_best_match_raw(handle_.get(), &found, path.c_str(), names.data(),
                                    static_cast<int>(mode & S_IFMT)) != 0) {
    return "";
  }
  std::string context = found;
  freecon(found);
  return context == "<<none>>" ? "" : context;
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
