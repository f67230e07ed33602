// Gives each file to the parser that a boot would give it to.
#include <fnmatch.h>

#include <algorithm>

#include "lib/devices/rules.h"
#include "lib/os/android_ids.h"
#include "lib/os/files.h"
#include "lib/os/root.h"
#include "lib/props/prop_file.h"
#include "lib/rc/loader.h"
#include "lib/rc/parser.h"
#include "lib/storage/fstab.h"
#include "lib/text/hints.h"
#include "lib/text/lines.h"
#include "tools/cli/check/survey.h"

namespace splinit::check {
namespace {

using enum model::Severity;

template <typename Item>
void Append(std::vector<Item>& to, std::vector<Item> items) {
  to.insert(to.end(), std::make_move_iterator(items.begin()), std::make_move_iterator(items.end()));
}

void Merge(Survey& survey, model::Scripts scripts) {
  Append(survey.scripts.files, std::move(scripts.files));
  Append(survey.scripts.actions, std::move(scripts.actions));
  Append(survey.scripts.services, std::move(scripts.services));
  Append(survey.findings, std::move(scripts.findings));
}

// A later partition's value replaces an earlier one's.
int PartitionRank(std::string_view file) {
  constexpr std::string_view kOrder[] = {"/system/", "/system_ext/", "/vendor/", "/odm/",
                                         "/product/"};
  const auto* found =
      std::ranges::find_if(kOrder, [&](std::string_view top) { return file.starts_with(top); });
  return found == std::end(kOrder) ? -1 : static_cast<int>(found - kOrder);
}

void ReadPropFile(Survey& survey, const std::string& name, const File& file) {
  props::PropFile parsed = props::ParsePropFile(file.bytes, name);
  Append(survey.findings, std::move(parsed.findings));
  for (props::PropEntry& entry : parsed.entries) {
    if (entry.kind != props::PropEntry::Kind::kAssignment) continue;
    survey.assignments.push_back(
        {{name, entry.line}, std::move(entry.name), std::move(entry.value)});
  }
}

void CheckFstab(Survey& survey, const std::string& name, std::string_view bytes) {
  constexpr std::string_view kOnlyFlags[] = {
      "wait",       "formattable", "latemount", "first_stage_mount",
      "slotselect", "logical",     "nofail",    "avb"};
  auto fstab = storage::ParseFstab(name, bytes);
  Append(survey.findings, std::move(fstab.findings));
  for (const storage::FstabEntry& entry : fstab.entries) {
    const auto options = text::Split(entry.options, ',');
    const auto flag = std::ranges::find_first_of(options, kOnlyFlags);
    if (flag == options.end()) continue;
    survey.Add(model::Severity::kWarning, entry.where, "fstab-columns", text::Quoted(*flag),
               " stands among the file system's options; it belongs in the fifth column");
  }
}

void ReadOtherFiles(Survey& survey) {
  std::vector<selinux::FileContexts::Source> labels;
  for (const auto& [name, file] : survey.files) {
    if (file.kind == FileKind::kProperties) {
      ReadPropFile(survey, name, file);
    } else if (file.kind == FileKind::kPropertyContexts) {
      props::ContextsFile parsed = props::ParseContexts(file.bytes, name);
      Append(survey.findings, std::move(parsed.findings));
      Append(survey.property_contexts, std::move(parsed.rules));
    } else if (file.kind == FileKind::kFstab) {
      CheckFstab(survey, name, file.bytes);
    } else if (file.kind == FileKind::kUeventd) {
      devices::Rules rules;
      for (const auto& import :
           devices::ParseRules(name, file.bytes, survey.users, rules, survey.findings)) {
        if (survey.shape != Survey::Shape::kTree || !IsLiteral(import.path) ||
            os::StatInRoot(survey.root.get(), import.path).ok()) {
          continue;
        }
        // The platform's file imports those of partitions that a device need not have.
        survey.Add(kNote, import.where, "dangling-import", import.path, " does not exist");
      }
    } else if (file.kind == FileKind::kFileContexts) {
      labels.push_back({name, file.bytes});
    }
  }
  std::ranges::stable_sort(labels, {},
                           [](const auto& source) { return PartitionRank(source.file); });
  std::vector<selinux::FileContexts::BadLine> bad_lines;
  survey.file_contexts = selinux::FileContexts::Parse(labels, bad_lines);
  for (const auto& bad : bad_lines) {
    survey.Add(kError, {bad.file, bad.line}, "bad-file-context", bad.cause);
  }
}

void SettleProperties(Survey& survey, const Options& options) {
  std::ranges::stable_sort(survey.assignments, {},
                           [](const Assignment& entry) { return PartitionRank(entry.where.file); });
  if (survey.shape == Survey::Shape::kTree) {
    for (const Assignment& entry : survey.assignments) survey.properties[entry.name] = entry.value;
  }
  for (const model::Variable& given : options.properties) {
    survey.properties[given.name] = given.value;
  }
  if (const std::string hardware = survey.Lookup()("ro.boot.hardware"); !hardware.empty()) {
    survey.properties.emplace("ro.hardware", hardware);
  }
}

// For scripts that no boot is known to load. Their imports may still name others.
std::vector<std::pair<model::Location, std::string>> ParseRemainingScripts(Survey& survey) {
  std::vector<std::pair<model::Location, std::string>> imports;
  rc::Parser parser(survey.Lookup(), &survey.users);
  for (const auto& [name, file] : survey.files) {
    if (file.kind != FileKind::kScript || survey.loaded_at_boot.contains(name)) continue;
    const bool vendor =
        name.starts_with("/vendor/") || name.starts_with("/odm/") || name.starts_with("/apex/");
    for (rc::Import& import : parser.Parse(file.bytes, name, vendor)) {
      imports.emplace_back(model::Location{name, import.line}, std::move(import.path));
    }
  }
  Merge(survey, parser.Take());
  return imports;
}

// The paths that scripts name for loading and that the loader could not follow, unexpanded.
std::vector<std::string> OpenImports(const Survey& survey) {
  std::vector<std::string> paths;
  for (const auto& [name, file] : survey.files) {
    if (file.kind != FileKind::kScript) continue;
    text::Tokenizer tokenizer(file.text);
    for (text::Statement statement; tokenizer.Next(statement);) {
      if (statement.words[0] != "import" && statement.words[0] != "mount_all") continue;
      paths.insert(paths.end(), statement.words.begin() + 1, statement.words.end());
    }
  }
  return paths;
}

void ReportUnusedScripts(Survey& survey) {
  const std::vector<std::string> imports = OpenImports(survey);
  for (const auto& entry : survey.files) {
    const std::string& name = entry.first;
    if (entry.second.kind != FileKind::kScript || survey.loaded_at_boot.contains(name) ||
        name.starts_with("/apex/")) {
      continue;
    }
    const bool named = std::ranges::any_of(imports, [&](const std::string& path) {
      const std::string rooted = path.starts_with('/') ? path : "/" + path;
      return MayExpandTo(rooted, name) || MayExpandTo(rooted, os::Dirname(name)) ||
             MayExpandTo(rooted, os::Dirname(name) + "/");
    });
    if (!named) {
      survey.Add(survey.IfWhole(kWarning), {name}, "unused-script",
                 "no boot loads this script: it is not directly in an etc/init folder, and no "
                 "import names it");
    }
  }
}

void ReadTreeScripts(Survey& survey) {
  const rc::LoadContext context{survey.root.get(), survey.Lookup(), &survey.users, false};
  Merge(survey, rc::LoadBootScripts(context));
  const bool has_first_script = survey.files.contains("/system/etc/init/hw/init.rc") ||
                                survey.files.contains("/init.rc") ||
                                survey.properties.contains("ro.boot.init_rc");
  Merge(survey, rc::LoadApexScripts(context, ""));
  survey.loaded_at_boot.insert(survey.scripts.files.begin(), survey.scripts.files.end());

  // A source tree holds a few scripts long before any binary is built.
  constexpr size_t kServicesPerScript = 10;
  survey.has_programs = survey.binaries > 0 ||
                        (survey.shell_scripts > 0 && survey.shell_scripts * kServicesPerScript >=
                                                         survey.scripts.services.size());

  bool imports_resolve = true;
  for (model::Finding& finding : survey.findings) {
    if (!survey.loaded_at_boot.contains(finding.where.file)) continue;
    const bool import = finding.message.starts_with("import skipped");
    imports_resolve &= !import;
    if (finding.code == "dangling-import" && !has_first_script) finding.severity = kNote;
  }
  // Even a finished image has imports that dangle, for hardware that it does not run on.
  survey.whole = has_first_script
                     ? imports_resolve || survey.has_programs
                     : survey.has_programs && os::IsDirectory(survey.folder + "/system/etc/init");
  ParseRemainingScripts(survey);
  if (has_first_script) ReportUnusedScripts(survey);
}

void ReadLooseScripts(Survey& survey) {
  std::set<std::string> names;
  for (const auto& [name, file] : survey.files) names.insert(os::Basename(name));
  for (const auto& [where, path] : ParseRemainingScripts(survey)) {
    if (IsLiteral(path) && !names.contains(os::Basename(path))) {
      survey.Add(kNote, where, "dangling-import", path, " is not among the files checked");
    }
  }
}

// `message` says that the name in its first quotes is no user or group.
bool MayExistElsewhere(const Survey& survey, std::string_view message) {
  std::string_view name = message.substr(message.find('\'') + 1);
  name = name.substr(0, name.find('\''));
  if (HasPartitionPrefix(name)) return !(survey.whole && survey.has_programs);
  std::vector<std::string_view> known;
  for (const os::AndroidId& entry : os::kAndroidIds) known.push_back(entry.name);
  return survey.shape != Survey::Shape::kTree && text::Hint(name, known).empty() &&
         name.find_first_of("/:") == std::string_view::npos;
}

// In source form, contexts may hold macros such as userdebug_or_eng(`...').
bool IsForM4(const Survey& survey, const model::Location& where) {
  const auto file = survey.files.find(where.file);
  if (survey.shape == Survey::Shape::kTree || file == survey.files.end()) return false;
  const std::string& text = file->second.text;
  if (where.line == 0 || text.find("(`") == std::string::npos) return false;
  return text::Split(text, '\n').at(where.line - 1).find_first_of("`'") != std::string_view::npos;
}

}  // namespace

text::PropertyLookup Survey::Lookup() const {
  return [this](std::string_view name) {
    const auto found = properties.find(name);
    return found == properties.end() ? std::string() : found->second;
  };
}

bool MayExpandTo(std::string_view word, const std::string& text) {
  if (IsLiteral(word)) return word == text;
  const auto pattern = text::Expand(word, [](std::string_view) { return "*"; });
  return pattern.ok() && fnmatch(pattern->c_str(), text.c_str(), 0) == 0;
}

bool HasPartitionPrefix(std::string_view user) {
  return user.starts_with("vendor_") || user.starts_with("system_") || user.starts_with("odm_") ||
         user.starts_with("product_");
}

void ReadAll(Survey& survey, const Options& options) {
  const bool tree = survey.shape == Survey::Shape::kTree;
  if (tree) survey.users = os::UserDatabase::Load(survey.folder);
  ReadOtherFiles(survey);
  SettleProperties(survey, options);
  tree ? ReadTreeScripts(survey) : ReadLooseScripts(survey);
}

void SoftenWhatIsUnknown(Survey& survey) {
  for (model::Finding& finding : survey.findings) {
    if (finding.code == "unset-property") {
      finding.severity = kNote;
      finding.message += "; give it with --prop";
    } else if (finding.code == "unknown-user" && MayExistElsewhere(survey, finding.message)) {
      finding.severity = kNote;
      finding.message += "; unless the build adds it";
    } else if (finding.code.ends_with("-context") && IsForM4(survey, finding.where)) {
      finding.severity = kNote;
      finding.message += "; unless the build's m4 replaces it";
    }
  }
}

}  // namespace splinit::check
