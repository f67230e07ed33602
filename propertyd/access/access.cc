#include "propertyd/access/access.h"

#include <unistd.h>

#include <algorithm>

#include "lib/props/parsing.h"
#include "lib/props/validate.h"
#include "lib/selinux/selinux.h"
#include "lib/text/decode.h"
#include "lib/text/hints.h"
#include "propertyd/sources/loader.h"

namespace splinit::propertyd {
namespace {

class KernelPolicy : public Policy {
 public:
  std::string PeerContext(int socket) const override { return selinux::PeerContext(socket); }
  bool MaySet(const std::string& source, const std::string& target,
              const std::string& detail) const override {
    if (detail.empty()) return selinux::IsAllowed(source, target, "property_service", "set");
    return selinux::CheckAccess(source, target, "property_service", "set", detail).ok();
  }
  bool MayRead(const std::string& source, const std::string& target) const override {
    return selinux::CheckAccess(source, target, "file", "read").ok();
  }
};

bool IsInGroup(const Client& client, gid_t group) {
  if (client.credentials.gid == group) return true;
  socklen_t size = 0;
  getsockopt(client.socket.get(), SOL_SOCKET, SO_PEERGROUPS, nullptr, &size);
  std::vector<gid_t> groups(size / sizeof(gid_t));
  return getsockopt(client.socket.get(), SOL_SOCKET, SO_PEERGROUPS, groups.data(), &size) == 0 &&
         std::ranges::count(groups, group) > 0;
}

absl::Status ParseGrantLine(std::string_view line, const os::UserDatabase& users,
                            std::vector<Grant>& grants) {
  constexpr std::string_view kKinds[] = {"user", "group"};
  const std::vector<std::string_view> words = props::WordsBeforeComment(line);
  if (words.size() < 3) {
    return Invalid("write a prefix, 'user' or 'group', and their names", text::Hint(line));
  }
  if (std::ranges::count(kKinds, words[1]) == 0) {
    return Invalid("'", words[1], "' stands where 'user' or 'group' belongs",
                   text::Hint(words[1], kKinds));
  }
  std::string_view stem = words[0].substr(0, words[0].find('$'));
  if (stem.ends_with('*')) stem.remove_suffix(1);
  if (stem.ends_with('.')) stem.remove_suffix(1);
  if (words[0] != "*") RETURN_IF_ERROR(Annotate(props::CheckName(stem), text::Quoted(words[0])));

  const bool to_group = words[1] == "group";
  absl::Status result;
  for (size_t i = 2; i < words.size(); ++i) {
    const absl::StatusOr<uint32_t> id = to_group ? users.Group(words[i]) : users.User(words[i]);
    if (id.ok()) grants.push_back({std::string(words[0]), to_group, *id});
    result.Update(id.status());
  }
  return result;
}

}  // namespace

bool Grant::Covers(std::string_view name) const {
  // A wide prefix such as "sys." must not hand out reboots or services by accident.
  if (props::IsMessage(name) && !props::IsMessage(pattern)) return false;
  if (pattern.ends_with('*')) return name.starts_with({pattern.data(), pattern.size() - 1});
  return pattern.ends_with('.') || pattern.ends_with('$') ? name.starts_with(pattern)
                                                          : name == pattern;
}

std::vector<Grant> ParseGrants(std::string_view bytes, const std::string& path,
                               const os::UserDatabase& users,
                               std::vector<model::Finding>& findings) {
  std::vector<Grant> grants;
  const absl::StatusOr<std::string> decoded = text::Decode(bytes);
  if (!decoded.ok()) {
    findings.push_back(props::ErrorAt({path}, "unreadable-file", decoded.status()));
    return grants;
  }
  for (const text::Line& line : text::ContentLines(*decoded)) {
    const absl::Status parsed = ParseGrantLine(line.text, users, grants);
    if (!parsed.ok()) findings.push_back(props::ErrorAt({path, line.number}, "bad-grant", parsed));
  }
  return grants;
}

std::vector<Grant> LoadGrants(const std::string& root, const os::Conventions& conventions,
                              std::vector<model::Finding>& findings) {
  std::vector<Grant> grants;
  std::vector<std::string> paths = {conventions.grants_file};
  for (const char* partition : {"system", "system_ext", "vendor", "odm", "product"}) {
    std::string path = Cat("/", partition, "/etc/property_grants");
    if (path != paths.front()) paths.push_back(std::move(path));
  }
  for (const std::string& path : paths) {
    const absl::StatusOr<std::string> bytes = ReadTrustedFile(root + path);
    if (bytes.ok()) {
      std::ranges::move(
          ParseGrants(*bytes, path, os::UserDatabase::Load(root, conventions), findings),
          std::back_inserter(grants));
    } else if (!absl::IsNotFound(bytes.status())) {
      findings.push_back(props::ErrorAt({path}, "unreadable-file", bytes.status()));
    }
  }
  return grants;
}

std::unique_ptr<Policy> Policy::OfKernel() { return std::make_unique<KernelPolicy>(); }

absl::Status Access::AskPolicy(const std::string& source, const ucred& who, std::string_view name,
                               const props::PropertyInfo& info, bool audit) const {
  const char* target = info.ContextOf(name);
  const std::string detail =
      Cat("property=", name, " pid=", who.pid, " uid=", who.uid, " gid=", who.gid);
  if (!source.empty() && policy_->MaySet(source, target, audit ? detail : ""))
    return absl::OkStatus();
  return absl::PermissionDeniedError(Cat("permission denied: the SELinux policy does not let ",
                                         source, " set properties labelled ", target));
}

absl::Status Access::AskGrants(const Client& client, std::string_view name) const {
  const uid_t uid = client.credentials.uid;
  const auto applies = [&](const Grant& grant) {
    return grant.Covers(name) && (grant.to_group ? IsInGroup(client, grant.id) : grant.id == uid);
  };
  if (uid == 0 || uid == geteuid() || (trusts_system_ && uid == os::kSystemId) ||
      std::ranges::any_of(grants_, applies)) {
    return absl::OkStatus();
  }
  return absl::PermissionDeniedError(
      Cat("permission denied: uid ", uid,
          trusts_system_ ? " is neither root nor system" : " is not root", "; to allow it, add '",
          name, " user ", uid, "' to ", grants_file_));
}

absl::Status Access::CheckSet(const Client& client, std::string_view name, std::string_view value,
                              const props::PropertyInfo& info) const {
  std::string with_service;
  std::string_view subject = name;
  if (props::IsControl(name)) subject = with_service = Cat(name, "$", value);
  if (policy_ == nullptr) return AskGrants(client, subject);

  const std::string source = policy_->PeerContext(client.socket.get());
  // Older policies label "ctl.SERVICE", for these three verbs at once.
  const bool has_older_form = name == "ctl.start" || name == "ctl.stop" || name == "ctl.restart";
  if (has_older_form && policy_->MaySet(source, info.ContextOf(Cat("ctl.", value)), "")) {
    return absl::OkStatus();
  }
  return AskPolicy(source, client.credentials, subject, info);
}

absl::Status Access::CheckRead(const Client& client, std::string_view name,
                               const props::PropertyInfo& info) const {
  if (policy_ == nullptr) return absl::OkStatus();
  const std::string source = policy_->PeerContext(client.socket.get());
  if (policy_->MayRead(source, info.ContextOf(name))) return absl::OkStatus();
  return absl::PermissionDeniedError(Cat("permission denied: the SELinux policy does not let ",
                                         source, " read ", info.ContextOf(name)));
}

absl::Status Access::CheckVendorSet(std::string_view name, const props::PropertyInfo& info,
                                    bool audit) const {
  if (policy_ == nullptr) return absl::OkStatus();
  return AskPolicy(selinux::kVendorInitContext, {.pid = 1}, name, info, audit);
}

}  // namespace splinit::propertyd
