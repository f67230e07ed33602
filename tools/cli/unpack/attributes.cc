#include "tools/cli/unpack/attributes.h"

#include "lib/os/files.h"
#include "lib/storage/bytes.h"

namespace splinit::unpack {
namespace {

std::string TableFile(std::string_view folder) {
  while (folder.ends_with('/')) folder.remove_suffix(1);
  return Cat(folder, ".splinit-attributes");
}

std::string CauseFile(std::string_view folder) { return TableFile(folder) + "-error"; }

}  // namespace

absl::StatusOr<AttributeTable> Attributes(const std::string& folder) {
  if (const auto cause = os::ReadFile(CauseFile(folder)); cause.ok()) return Invalid(*cause);
  AttributeTable table;
  const std::string file = TableFile(folder);
  if (!os::Exists(file)) return table;
  ASSIGN_OR_RETURN(const std::string bytes, os::ReadFile(file, size_t{1} << 30));
  storage::LittleReader reader(bytes);
  while (!reader.empty()) {
    FileAttributes& row = table[std::string(reader.Bytes(reader.U32()))];
    row = {reader.U32(), reader.U32(), reader.U32(), reader.U64(), reader.U32()};
    row.capabilities = reader.Bytes(reader.U32());
    row.label = reader.Bytes(reader.U32());
  }
  if (!reader.ok()) return Invalid(file, " is truncated; remove ", os::Dirname(file));
  return table;
}

absl::Status SaveAttributes(const std::string& folder, const AttributeTable& table) {
  storage::LittleWriter writer;
  for (const auto& [path, row] : table) {
    writer.U32(path.size()).Bytes(path);
    writer.U32(row.mode).U32(row.uid).U32(row.gid).U64(row.device).U32(row.link_group);
    writer.U32(row.capabilities.size()).Bytes(row.capabilities);
    writer.U32(row.label.size()).Bytes(row.label);
  }
  return os::WriteFile(TableFile(folder), writer.bytes());
}

absl::Status SaveLackOfAttributes(const std::string& folder, const absl::Status& cause) {
  return os::WriteFile(CauseFile(folder), Cat(cause.message()));
}

}  // namespace splinit::unpack
