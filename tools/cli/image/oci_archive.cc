#include "tools/cli/image/oci_archive.h"

#include <archive.h>
#include <archive_entry.h>
#include <sys/stat.h>

#include <memory>
#include <nlohmann/json.hpp>

#include "absl/strings/ascii.h"
#include "lib/os/files.h"
#include "lib/storage/crypto.h"

namespace splinit::cli {
namespace {

using nlohmann::json;

class TarInMemory {
 public:
  TarInMemory() {
    archive_write_set_format_pax_restricted(tar_.get());
    const auto append = [](archive*, void* bytes, const void* data, size_t size) {
      static_cast<std::string*>(bytes)->append(static_cast<const char*>(data), size);
      return static_cast<la_ssize_t>(size);
    };
    archive_write_open(tar_.get(), &bytes_, nullptr, append, nullptr);
  }

  // `content` is a link's target, or with `is_hard_link` the path of an earlier file.
  absl::Status Add(const std::string& path, const unpack::FileAttributes& attributes,
                   const std::string& content, bool is_hard_link = false) {
    const std::unique_ptr<archive_entry, void (*)(archive_entry*)> entry(archive_entry_new(),
                                                                         archive_entry_free);
    const bool has_data = S_ISREG(attributes.mode) && !is_hard_link;
    archive_entry_set_pathname(entry.get(), path.c_str());
    archive_entry_set_mode(entry.get(), attributes.mode);
    archive_entry_set_uid(entry.get(), attributes.uid);
    archive_entry_set_gid(entry.get(), attributes.gid);
    archive_entry_set_size(entry.get(), has_data ? std::ssize(content) : 0);
    if (is_hard_link) archive_entry_set_hardlink(entry.get(), content.c_str());
    if (S_ISLNK(attributes.mode)) archive_entry_set_symlink(entry.get(), content.c_str());
    if (!attributes.capabilities.empty()) {
      archive_entry_xattr_add_entry(entry.get(), "security.capability",
                                    attributes.capabilities.data(), attributes.capabilities.size());
    }
    // A name that is not ASCII costs only a warning.
    if (archive_write_header(tar_.get(), entry.get()) < ARCHIVE_WARN ||
        (has_data && archive_write_data(tar_.get(), content.data(), content.size()) < 0)) {
      return absl::InternalError(Cat("cannot pack ", path, ": ", archive_error_string(tar_.get())));
    }
    return absl::OkStatus();
  }

  std::string Finish() {
    archive_write_close(tar_.get());
    return std::move(bytes_);
  }

 private:
  std::string bytes_;
  std::unique_ptr<archive, int (*)(archive*)> tar_{archive_write_new(), archive_write_free};
};

absl::StatusOr<std::string> PackLayer(const Layout& layout) {
  using Kind = LayoutEntry::Kind;
  TarInMemory layer;
  for (const auto& [path, entry] : layout.Below("/")) {
    if (entry.kind == Kind::kLeftOut) continue;
    unpack::FileAttributes attributes =
        entry.exact.value_or(unpack::FileAttributes{path == "/tmp" ? 01777 : entry.mode});
    attributes.mode = (attributes.mode & 07777) | FileTypeOf(entry);
    const bool is_hard_link = entry.kind == Kind::kFile && !entry.same_file_as.empty();
    std::string content = is_hard_link ? entry.same_file_as.substr(1) : entry.source;
    if (entry.kind == Kind::kFile && !is_hard_link) {
      ASSIGN_OR_RETURN(content, os::ReadFile(entry.source, UINT32_MAX));
    }
    RETURN_IF_ERROR(layer.Add(path.substr(1), attributes, content, is_hard_link));
  }
  return layer.Finish();
}

// Gives its descriptor.
absl::StatusOr<json> AddBlob(TarInMemory& image, const char* type, const std::string& bytes) {
  const std::string hash = storage::Hex(storage::Digest(storage::Hash::kSha256, bytes));
  RETURN_IF_ERROR(image.Add("blobs/sha256/" + hash, {S_IFREG | 0644}, bytes));
  return json({{"mediaType", Cat("application/vnd.oci.image.", type)},
               {"digest", "sha256:" + hash},
               {"size", bytes.size()}});
}

json ImageConfig(const System& system, const Architecture& architecture, const json& layer) {
  json entry_point = system.boot_arguments;
  entry_point.insert(entry_point.begin(), "/init");
  return {{"architecture", architecture.name == "armhf" ? "arm" : std::string(architecture.name)},
          {"os", "linux"},
          {"config",
           {{"Entrypoint", entry_point},
            {"Env", json::array({Cat("PATH=", system.conventions.search_path)})}}},
          {"rootfs", {{"type", "layers"}, {"diff_ids", json::array({layer["digest"]})}}}};
}

std::string ImageName(const std::string& out) {
  std::string name = absl::AsciiStrToLower(os::Basename(out.substr(0, out.rfind('.'))));
  std::erase_if(name, [](char c) { return !absl::ascii_isalnum(c) && c != '-'; });
  return Cat("localhost/", name.empty() ? "image" : name, ":latest");
}

}  // namespace

absl::Status WriteOciArchive(const System& system, const Architecture& architecture,
                             const std::string& out) {
  TarInMemory image;
  ASSIGN_OR_RETURN(const std::string files, PackLayer(system.layout));
  ASSIGN_OR_RETURN(const json layer, AddBlob(image, "layer.v1.tar", files));
  ASSIGN_OR_RETURN(const json config, AddBlob(image, "config.v1+json",
                                              ImageConfig(system, architecture, layer).dump()));
  const json manifest = {{"schemaVersion", 2},
                         {"mediaType", "application/vnd.oci.image.manifest.v1+json"},
                         {"config", config},
                         {"layers", json::array({layer})}};
  ASSIGN_OR_RETURN(json named, AddBlob(image, "manifest.v1+json", manifest.dump()));
  named["annotations"]["org.opencontainers.image.ref.name"] = ImageName(out);
  const json index = {{"schemaVersion", 2}, {"manifests", json::array({named})}};
  RETURN_IF_ERROR(image.Add("index.json", {S_IFREG | 0644}, index.dump()));
  RETURN_IF_ERROR(image.Add("oci-layout", {S_IFREG | 0644}, R"({"imageLayoutVersion": "1.0.0"})"));
  return os::WriteFile(out, image.Finish(), 0644);
}

}  // namespace splinit::cli
