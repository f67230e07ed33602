// What splinit would lack under the tree's compiled SELinux policy.
#include <sepol/debug.h>
#include <sepol/policydb/policydb.h>

#include "lib/selinux/optional_access.h"
#include "lib/selinux/policy_files.h"
#include "tools/cli/check/checks.h"

namespace splinit::check {
namespace {

class CompiledPolicy {
 public:
  explicit CompiledPolicy(std::string bytes) {
    sepol_debug(0);
    policy_file_t file;
    policy_file_init(&file);
    file.type = PF_USE_MEMORY;
    file.data = bytes.data();
    file.len = bytes.size();
    policydb_init(&policy_);
    is_read_ = policydb_read(&policy_, &file, 0) == 0 && policy_.type_attr_map != nullptr;
  }
  CompiledPolicy(const CompiledPolicy&) = delete;
  CompiledPolicy& operator=(const CompiledPolicy&) = delete;
  ~CompiledPolicy() { policydb_destroy(&policy_); }

  bool HasType(std::string_view name) const {
    return is_read_ && Find<type_datum_t>(policy_.p_types, name) != nullptr;
  }

  // As selinux::Withholds asks the kernel. Android's policies have no booleans.
  bool Withholds(const selinux::OptionalAccess& access) {
    const auto* source = Find<type_datum_t>(policy_.p_types, access.source);
    const auto* target = Find<type_datum_t>(policy_.p_types, access.target);
    const auto* kind = Find<class_datum_t>(policy_.p_classes, access.object_class);
    if (source == nullptr || target == nullptr || kind == nullptr) return false;
    const auto* permission = Find<perm_datum_t>(kind->permissions, access.permission);
    if (permission == nullptr && kind->comdatum != nullptr)
      permission = Find<perm_datum_t>(kind->comdatum->permissions, access.permission);
    if (permission == nullptr) return false;
    for (const uint16_t from : WithAttributes(*source)) {
      for (const uint16_t to : WithAttributes(*target)) {
        avtab_key_t key{from, to, static_cast<uint16_t>(kind->s.value), AVTAB_ALLOWED};
        const avtab_datum_t* rule = avtab_search(&policy_.te_avtab, &key);
        if (rule != nullptr && (rule->data >> (permission->s.value - 1) & 1) != 0) return false;
      }
    }
    return true;
  }

 private:
  template <typename Datum>
  static const Datum* Find(const symtab_t& symbols, std::string_view name) {
    return static_cast<const Datum*>(hashtab_search(symbols.table, std::string(name).c_str()));
  }

  std::vector<uint16_t> WithAttributes(const type_datum_t& type) const {
    std::vector<uint16_t> values;
    for (uint32_t bit = 0; bit < policy_.p_types.nprim; ++bit) {
      if (ebitmap_get_bit(&policy_.type_attr_map[type.s.value - 1], bit) != 0)
        values.push_back(bit + 1);
    }
    return values;
  }

  policydb_t policy_{};
  bool is_read_ = false;
};

}  // namespace

void CheckPolicy(Config& config) {
  // The compiled policy does not have what the tree adds to it.
  if (!config.tree || config.tree->layout().Find(selinux::kAddedPolicySource) != nullptr) return;
  for (const char* path : {selinux::kOdmPrecompiledPolicy, selinux::kVendorPrecompiledPolicy,
                           selinux::kMonolithicPolicy}) {
    auto bytes = config.tree->layout().Read(path);
    if (!bytes.ok()) continue;
    CompiledPolicy policy(*std::move(bytes));
    if (!policy.HasType("init") || policy.HasType("init_engine")) return;
    for (const selinux::OptionalAccess& access : selinux::kOptionalAccesses) {
      if (policy.Withholds(access))
        config.Add(model::Severity::kNote, {path, 1}, "policy-withholds", access.Describe());
    }
    return;
  }
}

}  // namespace splinit::check
