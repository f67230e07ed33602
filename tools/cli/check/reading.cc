// Gives each file to the parser that a boot would give it to.
#include <algorithm>

#include "lib/devices/rules.h"
#include "lib/os/files.h"
#include "lib/props/prop_file.h"
#include "lib/rc/loader.h"
#include "lib/rc/parser.h"
#include "lib/storage/fstab.h"
#include "lib/text/hints.h"
#include "lib/text/lines.h"
#include "lib/text/lists.h"
#include "tools/cli/check/checks.h"

namespace splinit::check {
namespace {

using enum model::Severity;

void Merge(Config& config, model::Scripts scripts) {
  Append(config.findings, std::exchange(scripts.findings, {}));
  rc::Merge(std::move(scripts), config.scripts);
}

// A later partition's value replaces an earlier one's.
int PartitionRank(std::string_view file) {
  constexpr std::string_view kOrder[] = {"/system/", "/system_ext/", "/vendor/", "/odm/",
                                         "/product/"};
  const auto* found =
      std::ranges::find_if(kOrder, [&](std::string_view top) { return file.starts_with(top); });
  return found == std::end(kOrder) ? -1 : static_cast<int>(found - kOrder);
}

void ReadPropFile(Config& config, const std::string& name, const File& file) {
  props::PropFile parsed = props::ParsePropFile(file.bytes, name);
  Append(config.findings, std::move(parsed.findings));
  for (props::PropEntry& entry : parsed.entries) {
    if (entry.kind != props::PropEntry::Kind::kAssignment) continue;
    config.assignments.push_back(
        {{name, entry.line}, std::move(entry.name), std::move(entry.value)});
  }
}

void CheckFstab(Config& config, const std::string& name, std::string_view bytes) {
  auto fstab = storage::ParseFstab(name, bytes);
  Append(config.findings, std::move(fstab.findings));
  for (const storage::FstabEntry& entry : fstab.entries) {
    const auto options = text::Split(entry.options, ',');
    const auto flag = std::ranges::find_if(options, storage::IsOnlyFsMgrFlag);
    if (flag == options.end()) continue;
    config.Add(model::Severity::kWarning, entry.where, "fstab-columns", text::Quoted(*flag),
               " stands among the file system's options; it belongs in the fifth column");
  }
}

void ReadOtherFiles(Config& config) {
  std::vector<selinux::FileContexts::Source> labels;
  for (const auto& [name, file] : config.files) {
    if (file.kind == FileKind::kProperties) {
      ReadPropFile(config, name, file);
    } else if (file.kind == FileKind::kPropertyContexts) {
      props::ContextsFile parsed = props::ParseContexts(file.bytes, name);
      Append(config.findings, std::move(parsed.findings));
      Append(config.property_contexts, std::move(parsed.rules));
    } else if (file.kind == FileKind::kFstab) {
      CheckFstab(config, name, file.bytes);
    } else if (file.kind == FileKind::kUeventd) {
      devices::Rules rules;
      for (const auto& import :
           devices::ParseRules(name, file.bytes, config.users, rules, config.findings)) {
        if (!config.tree || !IsLiteral(import.path) ||
            config.tree->layout().Find(import.path) != nullptr) {
          continue;
        }
        // The platform's file imports those of partitions that a device need not have.
        config.Add(kNote, import.where, "dangling-import", import.path, " does not exist");
      }
    } else if (file.kind == FileKind::kFileContexts) {
      labels.push_back({name, file.bytes});
    }
  }
  // Later entries win. Android 8 has the platform's file and the vendor's side by side.
  std::ranges::stable_sort(labels, {}, [](const auto& source) {
    return std::pair(!os::Basename(source.file).starts_with("plat_"), PartitionRank(source.file));
  });
  std::vector<selinux::FileContexts::BadLine> bad_lines;
  config.file_contexts = selinux::FileContexts::Parse(labels, bad_lines);
  for (const auto& bad : bad_lines) {
    config.Add(kError, {bad.file, bad.line}, "bad-file-context", bad.cause);
  }
}

void SettleProperties(Config& config, const Options& options) {
  std::ranges::stable_sort(config.assignments, {},
                           [](const Assignment& entry) { return PartitionRank(entry.where.file); });
  if (config.tree) config.properties = config.tree->system().properties;
  for (const model::Variable& given : options.properties) {
    config.properties[given.name] = given.value;
  }
  if (const std::string hardware = config.Lookup()("ro.boot.hardware"); !hardware.empty()) {
    config.properties.emplace("ro.hardware", hardware);
  }
}

// For scripts that no boot is known to load. Their imports may still name others.
std::vector<std::pair<model::Location, std::string>> ParseRemainingScripts(Config& config) {
  std::vector<std::pair<model::Location, std::string>> imports;
  rc::Parser parser(config.Lookup(), &config.users);
  for (const auto& [name, file] : config.files) {
    if (file.kind != FileKind::kScript || config.loaded_at_boot.contains(name)) continue;
    for (rc::Import& import : parser.Parse(file.bytes, name, IsVendorFile(name))) {
      imports.emplace_back(model::Location{name, import.line}, std::move(import.path));
    }
  }
  Merge(config, parser.Take());
  return imports;
}

// The paths, unexpanded, that scripts name for loading with `keyword`.
std::vector<std::string> NamedPaths(const Config& config, std::string_view keyword) {
  std::vector<std::string> paths;
  for (const auto& [name, file] : config.files) {
    if (file.kind != FileKind::kScript || file.text.find(keyword) == std::string::npos) continue;
    text::Tokenizer tokenizer(file.text);
    for (text::Statement statement; tokenizer.Next(statement);) {
      if (statement.words[0] != keyword) continue;
      for (const std::string& path : std::span(statement.words).subspan(1)) {
        const std::string rooted = path.starts_with('/') ? path : "/" + path;
        paths.push_back(config.tree->UsualPath(
            IsLiteral(path) ? config.tree->layout().Resolve(rooted) : rooted));
      }
    }
  }
  return paths;
}

bool MayName(const std::vector<std::string>& paths, const std::string& file) {
  return std::ranges::any_of(paths, [&](const std::string& path) {
    return MayExpandTo(path, file) || MayExpandTo(path, os::Dirname(file)) ||
           MayExpandTo(path, os::Dirname(file) + "/");
  });
}

// `all_known`: no import depends on a property that has no value.
void FindUnusedScripts(Config& config, bool all_known) {
  const std::vector<std::string> imported = NamedPaths(config, "import");
  const std::vector<std::string> after_mounting = NamedPaths(config, "mount_all");
  for (const auto& [name, file] : config.files) {
    if (file.kind != FileKind::kScript || config.loaded_at_boot.contains(name) ||
        MayName(after_mounting, name)) {
      continue;
    }
    const bool named = MayName(imported, name);
    if (config.whole && config.IsFirmware() && (all_known || !named))
      config.never_loaded.insert(name);
    if (named) continue;
    config.Add(config.IfWhole(kWarning), {name}, "unused-script",
               "no boot loads this script: it is not directly in an etc/init folder, and no "
               "import names it");
  }
}

void ReadTreeScripts(Config& config) {
  const Tree& tree = *config.tree;
  const rc::LoadContext context{.properties = config.Lookup(),
                                .users = &config.users,
                                .refuse_writable_files = false,
                                .files = &tree,
                                .conventions = tree.conventions()};
  Merge(config, rc::LoadBootScripts(context));
  Merge(config, rc::LoadApexScripts(context, ""));
  config.loaded_at_boot.insert(config.scripts.files.begin(), config.scripts.files.end());
  // A script may have any name, and may be reached through a link.
  for (const std::string& name : config.loaded_at_boot) {
    const std::string usual = tree.UsualPath(tree.layout().Resolve(name));
    if (!config.loaded_at_boot.contains(usual)) config.files.erase(usual);
    AddFile(config, name, FileKind::kScript);
  }
  const bool has_first_script =
      config.files.contains(rc::kFirstScript) || config.files.contains("/init.rc") ||
      config.properties.contains("ro.boot.init_rc") ||
      std::ranges::any_of(tree.conventions().drop_in_folders, [&](const std::string& folder) {
        return config.files.contains(folder + "/boot.rc");
      });

  // A source tree holds a few scripts long before any binary is built.
  constexpr size_t kServicesPerScript = 10;
  config.has_programs = config.has_binaries ||
                        (config.shell_scripts > 0 && config.shell_scripts * kServicesPerScript >=
                                                         config.scripts.services.size());

  bool imports_resolve = true;
  bool imports_are_known = true;
  for (model::Finding& finding : config.findings) {
    // A root that has yet to get splinit has nothing wrong with it.
    if (finding.code == "no-scripts" && tree.IsDistribution()) finding.severity = kNote;
    if (!config.loaded_at_boot.contains(finding.where.file)) continue;
    const bool import = finding.message.starts_with("import skipped");
    imports_resolve &= !import;
    imports_are_known &= !import || finding.code != "unset-property";
    if (finding.code == "dangling-import" && !has_first_script) finding.severity = kNote;
  }
  // Even a finished image has imports that dangle, for hardware that it does not run on.
  config.whole = has_first_script ? imports_resolve || config.has_programs
                                  : config.has_programs && !config.IsFirmware() &&
                                        tree.layout().IsFolder("/system/etc/init");
  if (tree.system().lacks_vendor) config.whole = false;
  ParseRemainingScripts(config);
  if (has_first_script) FindUnusedScripts(config, imports_are_known);
}

void ReadLooseScripts(Config& config) {
  std::set<std::string> names;
  for (const auto& [name, file] : config.files) names.insert(os::Basename(name));
  for (const auto& [where, path] : ParseRemainingScripts(config)) {
    if (IsLiteral(path) && !names.contains(os::Basename(path))) {
      config.Add(kNote, where, "dangling-import", path, " is not among the files checked");
    }
  }
}

void ReadUsers(Config& config) {
  const Tree* tree = config.tree.get();
  config.users = os::UserDatabase::LoadWith(
      [&](const std::string& path) { return tree->layout().Read(path).value_or(""); },
      tree->conventions());
}

}  // namespace

void ReadAll(Config& config, const Options& options) {
  if (config.tree) ReadUsers(config);
  ReadOtherFiles(config);
  SettleProperties(config, options);
  config.tree ? ReadTreeScripts(config) : ReadLooseScripts(config);
}

}  // namespace splinit::check
