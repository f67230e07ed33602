#include "tools/cli/unpack/unpack.h"

#include <sys/stat.h>

#include <algorithm>

#include "lib/os/files.h"
#include "tools/cli/unpack/archives.h"
#include "tools/cli/unpack/cache.h"
#include "tools/cli/unpack/formats.h"

namespace splinit::unpack {
namespace {

absl::Status ExtractApex(std::string zip, const std::string& entry) {
  const std::string original = entry + "/original_apex";
  const std::string payload = entry + "/apex_payload.img";
  // A compressed APEX wraps a plain one, whatever the file's name says.
  ASSIGN_OR_RETURN(const auto members, ListZip(zip));
  if (std::ranges::count(members, "original_apex") != 0) {
    RETURN_IF_ERROR(ExtractFromZip(zip, "original_apex", original));
    zip = original;
  }
  RETURN_IF_ERROR(ExtractFromZip(zip, "apex_payload.img", payload));
  RETURN_IF_ERROR(Annotate(ExtractFileSystem(payload, entry + "/root"), "apex_payload.img"));
  bool has_manifest = false;
  for (const char* name : {"apex_manifest.pb", "apex_manifest.json"}) {
    const std::string manifest = Cat(entry, "/root/", name);
    const absl::Status status =
        os::Exists(manifest) ? absl::OkStatus() : ExtractFromZip(zip, name, manifest);
    if (!absl::IsNotFound(status)) RETURN_IF_ERROR(status);
    has_manifest |= status.ok();
  }
  if (!has_manifest) return Invalid("it has no apex_manifest.pb or apex_manifest.json");
  unlink(original.c_str());
  unlink(payload.c_str());
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::string> UnpackApex(const std::string& file) {
  ASSIGN_OR_RETURN(const std::string entry,
                   Cached({{file}, "apex", /*announced=*/false},
                          [&](const std::string& folder) { return ExtractApex(file, folder); }));
  return entry + "/root";
}

absl::StatusOr<std::string> UnpackFile(const std::vector<std::string>& parts) {
  if (parts.empty()) return Invalid("no file to unpack");
  std::string name = os::Basename(parts[0]);
  if (CompressionSuffix(name).empty()) name = name.substr(0, name.rfind('.'));
  const std::string_view suffix = CompressionSuffix(name);
  name.resize(name.size() - suffix.size());
  const std::string inside = Cat("/file/", name);
  const auto join = [&](const std::string& folder) {
    RETURN_IF_ERROR(os::MakeDirectories(folder + "/file"));
    RETURN_IF_ERROR(JoinParts(parts, suffix, folder + inside));
    struct stat info {};
    if (stat(parts[0].c_str(), &info) == 0)
      chmod((folder + inside).c_str(), ModeOnDisk(info.st_mode));
    return absl::OkStatus();
  };
  ASSIGN_OR_RETURN(const std::string entry, Cached({parts, inside, /*announced=*/false}, join));
  return entry + inside;
}

bool IsTar(const std::string& file) {
  struct stat info {};
  return stat(file.c_str(), &info) == 0 && S_ISREG(info.st_mode) && BeginsLikeTar(file);
}

absl::StatusOr<std::string> UnpackTar(const std::string& file) {
  const auto extract = [&](const std::string& folder) -> absl::Status {
    ASSIGN_OR_RETURN(TreeWriter tree, TreeWriter::Make(folder + "/root"));
    RETURN_IF_ERROR(ExtractTar(file, tree));
    return tree.Finish();
  };
  ASSIGN_OR_RETURN(const std::string entry, Cached({{file}, "tar"}, extract));
  return entry + "/root";
}

}  // namespace splinit::unpack
