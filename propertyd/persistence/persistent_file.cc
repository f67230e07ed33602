#include "propertyd/persistence/persistent_file.h"

#include <sys/stat.h>

#include <cstdio>
#include <map>
#include <protozero/pbf_reader.hpp>
#include <protozero/pbf_writer.hpp>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/props/validate.h"
#include "lib/text/hints.h"

namespace splinit::propertyd {
namespace {

constexpr protozero::pbf_tag_type kRecordField = 1;
constexpr protozero::pbf_tag_type kNameField = 1;
constexpr protozero::pbf_tag_type kValueField = 2;
constexpr std::string_view kStagedPrefix = "next_boot.";

bool IsAtBytes(const protozero::pbf_reader& reader, protozero::pbf_tag_type field) {
  return reader.tag() == field && reader.wire_type() == protozero::pbf_wire_type::length_delimited;
}

model::Variable DecodeRecord(protozero::pbf_reader record) {
  model::Variable property;
  while (record.next()) {
    if (IsAtBytes(record, kNameField)) {
      property.name = record.get_string();
    } else if (IsAtBytes(record, kValueField)) {
      property.value = record.get_string();
    } else {
      record.skip();
    }
  }
  return property;
}

// Keeps the order of `properties`. False if nothing changed.
bool MergeInto(Variables& properties, const Variables& changes) {
  if (changes.empty()) return false;
  std::map<std::string, size_t, std::less<>> positions;
  for (size_t i = 0; i < properties.size(); ++i) positions[properties[i].name] = i;
  bool changed = false;
  for (const model::Variable& change : changes) {
    const auto [position, is_new] = positions.try_emplace(change.name, properties.size());
    if (is_new) properties.emplace_back();
    changed |= properties[position->second] != change;
    properties[position->second] = change;
  }
  return changed;
}

absl::Status SyncFolder(const std::string& folder) {
  ASSIGN_OR_RETURN(const os::UniqueFd fd, os::Open(folder, O_RDONLY | O_DIRECTORY));
  // EINVAL: this file system has no such thing.
  if (fsync(fd.get()) != 0 && errno != EINVAL) return ErrnoError("cannot sync ", folder);
  return absl::OkStatus();
}

absl::Status WriteAndSync(const std::string& path, std::string_view bytes) {
  unlink(path.c_str());
  ASSIGN_OR_RETURN(const os::UniqueFd fd, os::Open(path, O_WRONLY | O_CREAT | O_EXCL, 0600));
  RETURN_IF_ERROR(Annotate(os::WriteAll(fd.get(), bytes), path));
  if (fsync(fd.get()) != 0) return ErrnoError("cannot sync ", path);
  return absl::OkStatus();
}

}  // namespace

std::string EncodePersistent(const Variables& properties) {
  std::string bytes;
  protozero::pbf_writer file(bytes);
  for (const model::Variable& property : properties) {
    protozero::pbf_writer record(file, kRecordField);
    record.add_string(kNameField, property.name);
    record.add_string(kValueField, property.value);
  }
  return bytes;
}

absl::Status DecodePersistent(std::string_view bytes, Variables& properties) {
  absl::Status result;
  protozero::pbf_reader file(bytes.data(), bytes.size());
  try {
    while (file.next()) {
      // Text often parses as unknown fields, and would then be overwritten as if it were empty.
      if (!IsAtBytes(file, kRecordField)) return Invalid("it holds something that is no record");
      model::Variable property = DecodeRecord(file.get_message());
      if (props::IsPersistent(property.name)) {
        properties.push_back(std::move(property));
      } else {
        result.Update(Invalid(text::Quoted(property.name), " is no persistent property"));
      }
    }
  } catch (const protozero::exception&) {
    return Invalid("a record is cut short or garbled");
  }
  return result;
}

absl::Status PersistentFile::SetAside(const absl::Status& damage, size_t rescued) const {
  std::string aside = path_ + ".damaged";
  for (int number = 2; os::Exists(aside); ++number) aside = Cat(path_, ".damaged.", number);
  if (std::rename(path_.c_str(), aside.c_str()) != 0) {
    return ErrnoError(path_, " is damaged (", damage.message(), ") and cannot be set aside");
  }
  os::LogError(path_, " is damaged (", damage.message(), "); it is set aside as ", aside, ", and ",
               rescued, " properties were rescued from it");
  return absl::OkStatus();
}

void PersistentFile::ReadOlderFiles(Content& content) const {
  for (const std::string& name : os::NamesIn(folder_)) {
    const std::string path = Cat(folder_, "/", name);
    struct stat info {};
    if (!name.starts_with("persist.") || lstat(path.c_str(), &info) != 0) continue;
    const bool is_private = S_ISREG(info.st_mode) && (info.st_mode & 077) == 0 &&
                            info.st_uid == geteuid() && info.st_nlink == 1;
    const absl::StatusOr<std::string> value =
        is_private ? os::ReadFile(path, 4096)
                   : Invalid("it must be a regular file of root's, with mode 0600 and one link");
    if (!value.ok()) {
      os::LogError(path, " is not loaded: ", value.status().message());
      continue;
    }
    content.properties.push_back({name, *value});
    content.older_files.push_back(path);
  }
}

// After an error the file must not be replaced, but `content` may still have some of it.
absl::Status PersistentFile::Read(Content& content) const {
  absl::StatusOr<os::UniqueFd> fd = os::Open(path_, O_RDONLY | O_NOFOLLOW | O_NONBLOCK);
  if (fd.ok()) {
    const absl::StatusOr<std::string> bytes = os::ReadAll(fd->get());
    if (!bytes.ok()) return Annotate(bytes.status(), path_);
    absl::Status decoded = DecodePersistent(*bytes, content.properties);
    content.on_disk = decoded.ok();
    if (content.on_disk) return decoded;
    RETURN_IF_ERROR(SetAside(decoded, content.properties.size()));
  } else if (absl::IsNotFound(fd.status())) {
    ReadOlderFiles(content);
    if (const auto former = os::ReadFile(former_path_); former.ok()) {
      const absl::Status decoded = DecodePersistent(*former, content.properties);
      if (!decoded.ok()) os::LogError(former_path_, " is damaged: ", decoded.message());
    }
  } else {
    return fd.status();
  }
  MergeInto(content.properties, last_known_);
  return absl::OkStatus();
}

absl::Status PersistentFile::Write(const Content& content) {
  if (!content.on_disk) {
    if (!os::IsDirectory(folder_)) {
      RETURN_IF_ERROR(os::MakeDirectories(os::Dirname(folder_), 0771));
      RETURN_IF_ERROR(os::MakeDirectories(folder_, 0700));
    }
    const std::string temporary = path_ + ".tmp";
    absl::Status written = WriteAndSync(temporary, EncodePersistent(content.properties));
    if (written.ok() && std::rename(temporary.c_str(), path_.c_str()) != 0) {
      written = ErrnoError("cannot replace ", path_);
    }
    if (!written.ok()) {
      unlink(temporary.c_str());
      return written;
    }
  }
  // Also when nothing changed: an earlier propertyd may have died between the rename and this.
  RETURN_IF_ERROR(SyncFolder(folder_));
  if (!parent_synced_) RETURN_IF_ERROR(SyncFolder(os::Dirname(folder_)));
  parent_synced_ = true;
  last_known_ = content.properties;
  for (const std::string& path : content.older_files) unlink(path.c_str());
  return absl::OkStatus();
}

Variables PersistentFile::Load(bool new_boot) {
  // Another file system may have been mounted since the last load.
  last_known_.clear();
  parent_synced_ = false;
  Content content;
  absl::Status status = Read(content);

  Variables staged;
  Variables for_this_boot;
  const size_t staged_count = std::erase_if(content.properties, [&](const model::Variable& record) {
    if (!new_boot || !record.name.starts_with(kStagedPrefix)) return false;
    std::string name = record.name.substr(kStagedPrefix.size());
    (props::IsPersistent(name) ? staged : for_this_boot).push_back({name, record.value});
    return true;
  });
  MergeInto(content.properties, staged);
  const bool outdated = staged_count > 0 || (!content.on_disk && !content.properties.empty());
  content.on_disk = false;
  if (status.ok() && outdated) status = Write(content);
  if (!status.ok()) os::LogError("while loading the persistent properties: ", status.message());

  last_known_ = content.properties;
  MergeInto(content.properties, for_this_boot);
  return content.properties;
}

absl::Status PersistentFile::Save(const Variables& changes) {
  Content content;
  RETURN_IF_ERROR(Read(content));
  if (MergeInto(content.properties, changes)) content.on_disk = false;
  return Write(content);
}

}  // namespace splinit::propertyd
