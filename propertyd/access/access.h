// Who may set what. With SELinux the policy alone decides, as on Android. Without it, root and
// Android's system may set anything, and others what a property_grants file gives them:
//
//   vendor.camera.    user cameraserver
//   ctl.start$httpd   group inet
#pragma once

#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "lib/os/status.h"
#include "lib/os/users.h"
#include "lib/props/property_info.h"
#include "propertyd/socket/client.h"
#include "protocol/common.model.h"

namespace splinit::propertyd {

struct Grant {
  // "ctl." messages are spelled "ctl.start$service".
  bool Covers(std::string_view name) const;

  std::string pattern;  // A prefix if it ends in '.', '$' or '*'; else one name.
  bool to_group = false;
  uint32_t id = 0;
};

std::vector<Grant> ParseGrants(std::string_view bytes, const std::string& path,
                               const os::UserDatabase& users,
                               std::vector<model::Finding>& findings);
// Those of the system below `root`, and of each of its partitions.
std::vector<Grant> LoadGrants(const std::string& root, const os::Conventions& conventions,
                              std::vector<model::Finding>& findings);

// The questions that are put to SELinux.
class Policy {
 public:
  static std::unique_ptr<Policy> OfKernel();
  virtual ~Policy() = default;

  virtual std::string PeerContext(int socket) const = 0;
  // A denial is audited with `detail`, unless that is empty.
  virtual bool MaySet(const std::string& source, const std::string& target,
                      const std::string& detail) const = 0;
  virtual bool MayRead(const std::string& source, const std::string& target) const = 0;
};

class Access {
 public:
  explicit Access(std::vector<Grant> grants, const os::Conventions& conventions = {})
      : grants_(std::move(grants)),
        trusts_system_(conventions.android_ids),
        grants_file_(conventions.grants_file) {}
  explicit Access(std::unique_ptr<Policy> policy) : policy_(std::move(policy)) {}

  absl::Status CheckSet(const Client& client, std::string_view name, std::string_view value,
                        const props::PropertyInfo& info) const;
  absl::Status CheckRead(const Client& client, std::string_view name,
                         const props::PropertyInfo& info) const;
  // For the scripts and prop files of vendor and odm.
  // Without `audit`, no `avc` line is logged: as on Android, a prop file gets its own error alone.
  absl::Status CheckVendorSet(std::string_view name, const props::PropertyInfo& info,
                              bool audit = true) const;

 private:
  absl::Status AskPolicy(const std::string& source, const ucred& who, std::string_view name,
                         const props::PropertyInfo& info, bool audit = true) const;
  absl::Status AskGrants(const Client& client, std::string_view name) const;

  std::vector<Grant> grants_;
  bool trusts_system_ = false;
  const char* grants_file_ = "";
  std::unique_ptr<Policy> policy_;
};

}  // namespace splinit::propertyd
