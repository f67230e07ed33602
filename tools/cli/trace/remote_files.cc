#include "tools/cli/trace/remote_files.h"

#include <algorithm>

namespace splinit::cli {
namespace {

// Holds an ELF file's headers, which are then read without asking again.
constexpr size_t kHeadSize = 4096;

absl::StatusOr<std::string> ReadRange(const RemoteFiles& files, const std::string& path,
                                      uint64_t offset, size_t size) {
  std::string bytes;
  while (bytes.size() < size) {
    ASSIGN_OR_RETURN(const model::FilePart part,
                     files.Part(path, offset + bytes.size(), size - bytes.size()));
    bytes += part.bytes;
    if (part.bytes.empty() || offset + bytes.size() >= part.size) break;
  }
  return bytes;
}

}  // namespace

absl::StatusOr<model::FilePart> RemoteFiles::Part(const std::string& path, uint64_t offset,
                                                  size_t size) const {
  auto part = client_.ReadFile(path, offset, std::min<size_t>(size, UINT32_MAX));
  if (!part.ok()) return absl::UnavailableError(part.status().message());
  errno = part->error == ENOTDIR ? ENOENT : part->error;
  if (errno != 0) return ErrnoError(path);
  return part;
}

absl::StatusOr<struct stat> RemoteFiles::Stat(const std::string& path, int /*flags*/) const {
  ASSIGN_OR_RETURN(const model::FilePart part, Part(path));
  struct stat info {};
  info.st_mode = part.mode;
  info.st_size = static_cast<off_t>(part.size);
  info.st_ino = std::hash<std::string>()(part.real_path);
  return info;
}

absl::StatusOr<std::vector<std::string>> RemoteFiles::List(const std::string& folder) const {
  ASSIGN_OR_RETURN(model::FilePart part, Part(folder, 0, 1));
  if (!S_ISDIR(part.mode)) return Invalid(folder, " is no folder");
  return std::move(part.names);
}

absl::StatusOr<std::string> RemoteFiles::Read(const std::string& path, size_t limit) const {
  return ReadRange(*this, path, 0, limit);
}

elf::Files RemoteFiles::ElfFiles() const {
  const auto open = [this](const std::string& path) -> absl::StatusOr<elf::ReadAt> {
    ASSIGN_OR_RETURN(model::FilePart head, Part(path, 0, kHeadSize));
    if (!S_ISREG(head.mode)) return absl::NotFoundError(Absl(path));
    return elf::ReadAt([this, path, head = std::move(head.bytes)](uint64_t offset, size_t size) {
      if (offset <= head.size() && size <= head.size() - offset) return head.substr(offset, size);
      return ReadRange(*this, path, offset, size).value_or("");
    });
  };
  return {.open = open,
          .list =
              [this](const std::string& folder) {
                return List(folder).value_or(std::vector<std::string>());
              },
          .resolve =
              [this](const std::string& path) {
                const auto part = Part(path);
                return part.ok() ? part->real_path : path;
              }};
}

}  // namespace splinit::cli
