#include "tools/cli/system/fs_config.h"

#include <fnmatch.h>
#include <linux/capability.h>

#include "lib/storage/bytes.h"
#include "lib/text/lines.h"
#include "lib/text/numbers.h"

namespace splinit::cli {
namespace {

// As the build grants them: permitted, and effective at once.
std::string CapabilitiesOfMask(uint64_t mask) {
  if (mask == 0) return "";
  storage::LittleWriter writer;
  writer.U32(VFS_CAP_REVISION_2 | VFS_CAP_FLAGS_EFFECTIVE);
  return writer.U32(mask & UINT32_MAX).U32(0).U32(mask >> 32).U32(0).bytes();
}

// It is read from its end, since a path may have blanks, and the root's is empty.
absl::Status TakeConfigLine(std::string_view line, unpack::AttributeTable& table) {
  std::vector<std::string_view> fields;
  for (const std::string_view field : text::Fields(line)) fields.push_back(field);
  unpack::FileAttributes row;
  for (; !fields.empty() && fields.back().find('=') != std::string::npos; fields.pop_back()) {
    const std::string_view field = fields.back();
    const std::string_view value = field.substr(field.find('=') + 1);
    if (field.starts_with("selabel=") && value != "(null)") row.label = value;
    if (!field.starts_with("capabilities=")) continue;
    const auto mask = text::ParseUnsigned(value);
    if (!mask) return Invalid("the capabilities '", value, "' are not a number");
    row.capabilities = CapabilitiesOfMask(*mask);
  }
  if (fields.size() < 3) return Invalid("expected: PATH UID GID MODE");
  ASSIGN_OR_RETURN(row.uid, text::ParseInteger(fields.end()[-3], 0, UINT32_MAX));
  ASSIGN_OR_RETURN(row.gid, text::ParseInteger(fields.end()[-2], 0, UINT32_MAX));
  ASSIGN_OR_RETURN(row.mode, text::ParseMode(fields.back()));
  std::string_view path = text::Trim(line.substr(0, fields.end()[-3].data() - line.data()));
  if (path.starts_with('/')) path.remove_prefix(1);
  if (path.ends_with('/')) path.remove_suffix(1);
  table[Cat("/", path)] = std::move(row);
  return absl::OkStatus();
}

}  // namespace

bool FsConfigRule::Matches(std::string_view path, bool is_folder) const {
  std::string whole = pattern;
  // A folder's rule is for the folders in it too.
  if (is_folder && !whole.ends_with("/*")) whole += whole.ends_with('/') ? "*" : "/*";
  const std::string name = Cat(path.substr(1), is_folder ? "/" : "");
  if (fnmatch(whole.c_str(), name.c_str(), FNM_NOESCAPE) == 0) return true;
  for (const char* nested :
       {"system/vendor/", "system/product/", "system/system_ext/", "vendor/odm/"}) {
    if (name.starts_with(nested))
      return fnmatch(whole.c_str(), name.c_str() + name.find('/') + 1, FNM_NOESCAPE) == 0;
  }
  return false;
}

absl::StatusOr<std::vector<FsConfigRule>> ParseFsConfig(std::string_view bytes) {
  constexpr size_t kHeaderSize = 16;
  std::vector<FsConfigRule> rules;
  for (storage::LittleReader reader(bytes); !reader.empty();) {
    const size_t size = reader.U16();
    FsConfigRule rule{.attributes = {reader.U16() & 07777u, reader.U16(), reader.U16()}};
    rule.attributes.capabilities = CapabilitiesOfMask(reader.U64());
    const std::string_view text = reader.Bytes(size > kHeaderSize ? size - kHeaderSize : 0);
    if (text.find('\0') == std::string::npos) {
      return Invalid("record ", rules.size() + 1, " is truncated or damaged");
    }
    rule.pattern = text.substr(0, text.find('\0'));
    rules.push_back(std::move(rule));
  }
  return rules;
}

absl::StatusOr<unpack::AttributeTable> ParseFilesystemConfig(std::string_view text) {
  unpack::AttributeTable table;
  for (const text::Line& line : text::ContentLines(text)) {
    RETURN_IF_ERROR(Annotate(TakeConfigLine(line.text, table), Cat("line ", line.number)));
  }
  return table;
}

}  // namespace splinit::cli
