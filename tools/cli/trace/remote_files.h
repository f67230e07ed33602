// The files of a running system, read over its control connection.
#pragma once

#include <string>
#include <vector>

#include "lib/elf/files.h"
#include "lib/rc/loader.h"
#include "protocol/client/client.h"

namespace splinit::cli {

// Links are always followed. An older system, which cannot be asked, gives an error that is not
// NotFound.
class RemoteFiles : public rc::ScriptFiles {
 public:
  explicit RemoteFiles(client::Client& client) : client_(client) {}

  absl::StatusOr<model::FilePart> Part(const std::string& path, uint64_t offset = 0,
                                       size_t size = 0) const;

  absl::StatusOr<struct stat> Stat(const std::string& path, int flags) const override;
  absl::StatusOr<std::vector<std::string>> List(const std::string& folder) const override;
  absl::StatusOr<std::string> Read(const std::string& path, size_t limit) const override;
  elf::Files ElfFiles() const;

 private:
  client::Client& client_;
};

}  // namespace splinit::cli
