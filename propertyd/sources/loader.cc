#include "propertyd/sources/loader.h"

#include <sys/stat.h>

#include <algorithm>

#include "lib/os/files.h"
#include "lib/props/contexts.h"
#include "lib/props/layout.h"
#include "lib/props/parsing.h"
#include "lib/props/prop_file.h"
#include "lib/props/validate.h"
#include "lib/text/expand.h"
#include "propertyd/sources/derived.h"

namespace splinit::propertyd {
namespace {

constexpr size_t kMaxTrustedFileSize = size_t{16} << 20;
constexpr size_t kMaxImportDepth = 32;
constexpr int kMaxPropFiles = 1000;

// Among prop files a later one wins, also for "ro." names.
class PropFileLoader {
 public:
  PropFileLoader(const Defaults& known, const Sources& sources)
      : known_(known), sources_(sources) {}

  // False if there is no such file.
  bool Load(const std::string& path, std::string_view filter = "") {
    const absl::StatusOr<std::string> bytes = ReadTrustedFile(sources_.root + path);
    if (absl::IsNotFound(bytes.status()) || ErrnoOf(bytes.status()) == ENOTDIR) return false;
    if (!bytes.ok()) {
      sources_.findings->push_back(props::ErrorAt({path}, "unreadable-file", bytes.status()));
      return true;
    }
    ++files_read_;
    const props::PropFile file = props::ParsePropFile(*bytes, path);
    sources_.findings->insert(sources_.findings->end(), file.findings.begin(), file.findings.end());
    importers_.push_back(path);
    for (const props::PropEntry& entry : file.entries) {
      if (entry.kind != props::PropEntry::Kind::kImport) {
        if (props::PassesFilter(filter, entry.name)) Assign(path, entry);
      } else if (filter.empty()) {
        const absl::Status imported = Import(entry);
        if (imported.ok()) continue;
        sources_.findings->push_back({{path, entry.line},
                                      model::Severity::kWarning,
                                      "failed-import",
                                      Cat("cannot import ", entry.name, ": ", imported.message())});
      }
    }
    importers_.pop_back();
    return true;
  }

  // The place since Android 12, or else the two older ones.
  void LoadPartition(const std::string& partition) {
    if (Load(partition + "/etc/build.prop")) return;
    Load(partition + "/default.prop");
    Load(partition + "/build.prop");
  }

  Defaults Take() { return std::move(loaded_); }

 private:
  void Assign(const std::string& path, const props::PropEntry& entry) {
    const bool vendor = path.starts_with("/vendor") || path.starts_with("/odm");
    if (const absl::Status allowed = sources_.check(entry.name, entry.value, vendor);
        !allowed.ok()) {
      sources_.findings->push_back(
          props::ErrorAt({path, entry.line}, "refused-property",
                         Annotate(allowed, Cat("cannot set '", entry.name, "'"))));
      return;
    }
    std::vector<Assignment>& assignments = loaded_[entry.name];
    const bool yields = entry.kind == props::PropEntry::Kind::kFallback;
    assignments.insert(yields ? assignments.begin() : assignments.end(),
                       {entry.value, {path, entry.line}});
  }

  absl::Status Import(const props::PropEntry& entry) {
    const auto lookup = [this](std::string_view name) { return ValueIn(known_, name); };
    ASSIGN_OR_RETURN(std::string path, text::Expand(entry.name, lookup));
    if (!path.starts_with('/')) path.insert(0, "/");
    if (entry.value.empty() && std::ranges::count(importers_, path) > 0) {
      return Invalid("it is being read already, so the imports form a cycle");
    }
    if (importers_.size() >= kMaxImportDepth || files_read_ >= kMaxPropFiles) {
      return Invalid("the limits are ", kMaxImportDepth, " levels of imports and ", kMaxPropFiles,
                     " files");
    }
    return Load(path, entry.value) ? absl::OkStatus() : Invalid(path, " does not exist");
  }

  const Defaults& known_;
  const Sources& sources_;
  Defaults loaded_;
  std::vector<std::string> importers_;
  int files_read_ = 0;
};

// From the most general partition to the most specific.
Defaults LoadPartitionFiles(const Defaults& known, const Sources& sources) {
  PropFileLoader loader(known, sources);
  for (const char* path : {"/system/etc/prop.default", "/prop.default", "/default.prop"}) {
    if (loader.Load(path)) break;
  }
  loader.Load("/second_stage_resources/system/etc/ramdisk/build.prop");
  loader.Load("/system/build.prop");
  loader.LoadPartition("/system_ext");
  loader.Load("/system_dlkm/etc/build.prop");
  loader.Load("/vendor/default.prop");
  loader.Load("/vendor/build.prop");
  loader.Load("/vendor_dlkm/etc/build.prop");
  loader.Load("/odm_dlkm/etc/build.prop");
  loader.LoadPartition("/odm");
  loader.LoadPartition("/product");
  const auto list = [&](const std::string& folder) {
    return os::ListDirectory(sources.root + folder).value_or(std::vector<std::string>());
  };
  for (const std::string& path : os::DropIns(sources.conventions, ".prop", list)) loader.Load(path);
  loader.Load("/debug_ramdisk/adb_debug.prop");
  return loader.Take();
}

// The first assignment of a name counts.
void LoadArguments(const props::BootArguments& arguments, std::string_view prefix,
                   std::string_view replacement, const Sources& sources, Defaults& defaults) {
  for (const props::BootArgument& argument : arguments.all()) {
    if (!argument.name.starts_with(prefix)) continue;
    const std::string name = Cat(replacement, argument.name.substr(prefix.size()));
    std::string value = argument.value;
    const std::string_view source = argument.source;
    if (source == "device tree") std::ranges::replace(value, ',', '.');
    absl::Status legal = props::CheckName(name);
    legal.Update(props::CheckValue(name, value));
    if (props::IsMessage(name)) legal.Update(Invalid("it is a request to init, not a value"));
    if (legal.ok()) legal = sources.check(name, value, false);
    if (!legal.ok()) {
      sources.findings->push_back(props::ErrorAt({argument.source}, "refused-property",
                                                 Annotate(legal, Cat("cannot set '", name, "'"))));
      continue;
    }
    const bool is_option = replacement.empty() && source == "init's arguments";
    std::vector<Assignment>& assignments = defaults[name];
    assignments.insert(assignments.begin(),
                       {value, {is_option ? "init's arguments (--prop)" : argument.source}});
  }
}

}  // namespace

absl::StatusOr<std::string> ReadTrustedFile(const std::string& path) {
  ASSIGN_OR_RETURN(const os::UniqueFd fd, os::Open(path, O_RDONLY | O_NONBLOCK));
  struct stat info {};
  if (fstat(fd.get(), &info) != 0) return ErrnoError("cannot examine it");
  if (!S_ISREG(info.st_mode)) return Invalid("not read: it is no regular file");
  if ((info.st_mode & (S_IWGRP | S_IWOTH)) != 0) {
    return Invalid("not read: its group or others can write it; run chmod go-w on it");
  }
  return os::ReadAll(fd.get(), kMaxTrustedFileSize);
}

Defaults LoadPropFile(const std::string& path, const Defaults& known, const Sources& sources) {
  PropFileLoader loader(known, sources);
  loader.Load(path);
  return loader.Take();
}

Defaults LoadDefaults(const props::BootArguments& arguments, const Sources& sources) {
  Defaults defaults;
  LoadArguments(arguments, "splinit.prop.", "", sources, defaults);
  LoadArguments(arguments, "androidboot.", "ro.boot.", sources, defaults);
  DeriveFromArguments(defaults);
  for (const auto& [name, from_files] : LoadPartitionFiles(defaults, sources)) {
    std::vector<Assignment>& assignments = defaults[name];
    assignments.insert(props::IsReadOnly(name) ? assignments.begin() : assignments.end(),
                       from_files.begin(), from_files.end());
  }
  DeriveFromFiles(defaults);
  AddInitsOwn(sources.root, defaults);
  return defaults;
}

std::string LoadContexts(const std::string& root, std::vector<model::Finding>& findings) {
  std::vector<props::ContextRule> rules;
  const auto load = [&](const std::string& path) {
    const absl::StatusOr<std::string> bytes = os::ReadFile(root + path, kMaxTrustedFileSize);
    if (absl::IsNotFound(bytes.status())) return false;
    if (!bytes.ok()) {
      findings.push_back(props::ErrorAt({path}, "unreadable-file", bytes.status()));
      return true;
    }
    props::ContextsFile file = props::ParseContexts(*bytes, path);
    std::ranges::move(file.rules, std::back_inserter(rules));
    std::ranges::move(file.findings, std::back_inserter(findings));
    return true;
  };
  // A ramdisk has the files at its root, and before Android 8 there was only one.
  const auto load_split = [&](std::string_view partition, std::string_view prefix) {
    return load(Cat("/", partition, "/etc/selinux/", prefix, "_property_contexts")) ||
           load(Cat("/", prefix, "_property_contexts"));
  };
  if (!load_split("system", "plat")) load("/property_contexts");
  load_split("system_ext", "system_ext");
  if (!load_split("vendor", "vendor")) load_split("vendor", "nonplat");
  load_split("product", "product");
  load_split("odm", "odm");
  return props::SerializeContexts(rules, findings);
}

}  // namespace splinit::propertyd
