#include "propertyd/sources/loader.h"

#include <sys/stat.h>

#include <algorithm>

#include "lib/os/files.h"
#include "lib/props/contexts.h"
#include "lib/props/layout.h"
#include "lib/props/parsing.h"
#include "lib/props/prop_file.h"
#include "lib/props/validate.h"
#include "lib/text/lists.h"
#include "propertyd/sources/derived.h"

namespace splinit::propertyd {
namespace {

constexpr size_t kMaxTrustedFileSize = size_t{16} << 20;

// Among prop files a later one wins, also for "ro." names.
props::PropFileWalk WalkInto(Defaults& loaded, const Defaults& known, const Sources& sources) {
  const auto read = [&sources](const std::string& path) -> std::optional<props::PropFile> {
    const absl::StatusOr<std::string> bytes = ReadTrustedFile(sources.root + path);
    if (bytes.ok()) return props::ParsePropFile(*bytes, path);
    if (absl::IsNotFound(bytes.status()) || ErrnoOf(bytes.status()) == ENOTDIR) return std::nullopt;
    return props::PropFile{.findings = {props::ErrorAt({path}, "unreadable-file", bytes.status())}};
  };
  const auto assign = [&sources, &loaded](const std::string& path, const props::PropEntry& entry) {
    const bool vendor = path.starts_with("/vendor") || path.starts_with("/odm");
    if (const absl::Status allowed = sources.check(entry.name, entry.value, vendor);
        !allowed.ok()) {
      sources.findings->push_back(
          props::ErrorAt({path, entry.line}, "refused-property",
                         Annotate(allowed, Cat("cannot set '", entry.name, "'"))));
      return;
    }
    std::vector<Assignment>& assignments = loaded[entry.name];
    const bool yields = entry.kind == props::PropEntry::Kind::kFallback;
    assignments.insert(yields ? assignments.begin() : assignments.end(),
                       {entry.value, {path, entry.line}});
  };
  return {read, [&known](std::string_view name) { return ValueIn(known, name); }, assign,
          *sources.findings};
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
  Defaults loaded;
  WalkInto(loaded, known, sources).Load(path);
  return loaded;
}

Defaults LoadDefaults(const props::BootArguments& arguments, const Sources& sources) {
  Defaults defaults;
  LoadArguments(arguments, "splinit.prop.", "", sources, defaults);
  LoadArguments(arguments, "androidboot.", "ro.boot.", sources, defaults);
  DeriveFromArguments(defaults);
  Defaults loaded;
  WalkInto(loaded, defaults, sources)
      .LoadSystem(sources.conventions,
                  [&](const std::string& folder) { return os::NamesIn(sources.root + folder); });
  for (const auto& [name, from_files] : loaded) {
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
    Append(rules, std::move(file.rules));
    Append(findings, std::move(file.findings));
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
  load("/dev/selinux/apex_property_contexts");
  return props::SerializeContexts(rules, findings);
}

}  // namespace splinit::propertyd
