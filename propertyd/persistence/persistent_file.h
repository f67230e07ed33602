// The file persistent_properties: Android's protocol buffer of names and values.
//
// The file is only ever replaced whole, by a rename after a sync, so it is always either the old
// one or the new one. These functions block on the disk.
#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "lib/os/status.h"
#include "protocol/common.model.h"

namespace splinit::propertyd {

using Variables = std::vector<model::Variable>;

std::string EncodePersistent(const Variables& properties);
// On an error, `properties` has the records that could be read.
absl::Status DecodePersistent(std::string_view bytes, Variables& properties);

class PersistentFile {
 public:
  // While `folder` has no file, that of `former_folder` is read, and left as it is.
  explicit PersistentFile(std::string folder, const std::string& former_folder = "")
      : folder_(std::move(folder)),
        path_(folder_ + kName),
        former_path_(former_folder.empty() ? "" : former_folder + kName) {}

  // What to set, also from the older form of one file for each property. With `new_boot`, each
  // "next_boot.NAME" becomes NAME. Logs what goes wrong, and returns what it could read.
  Variables Load(bool new_boot);
  // Returns when the changes are on the disk.
  absl::Status Save(const Variables& changes);

  // What an earlier propertyd has loaded and saved.
  void Remember(Variables properties) { last_known_ = std::move(properties); }

  const std::string& path() const { return path_; }

 private:
  static constexpr char kName[] = "/persistent_properties";

  struct Content {
    Variables properties;
    bool on_disk = false;  // The file holds exactly this.
    std::vector<std::string> older_files;
  };

  absl::Status Read(Content& content) const;
  absl::Status SetAside(const absl::Status& damage, size_t rescued) const;
  void ReadOlderFiles(Content& content) const;
  absl::Status Write(const Content& content);

  std::string folder_;
  std::string path_;
  std::string former_path_;
  // Takes the place of a file that is lost or damaged while the system runs.
  Variables last_known_;
  // The folder itself may be new.
  bool parent_synced_ = false;
};

}  // namespace splinit::propertyd
