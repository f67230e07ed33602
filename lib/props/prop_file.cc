#include "lib/props/prop_file.h"

#include "lib/props/parsing.h"
#include "lib/props/validate.h"
#include "lib/text/lines.h"
#include "lib/text/lists.h"

namespace splinit::props {
namespace {

bool PassesFilter(std::string_view filter, std::string_view name) {
  if (filter.ends_with('*')) return name.starts_with(filter.substr(0, filter.size() - 1));
  return filter.empty() || filter == name;
}

absl::Status Import(PropFileWalk& walk, const PropEntry& entry) {
  constexpr size_t kMaxDepth = 32;
  constexpr int kMaxFiles = 1000;
  ASSIGN_OR_RETURN(std::string path, text::Expand(entry.name, walk.known));
  if (!path.starts_with('/')) path.insert(0, "/");
  if (entry.value.empty() && std::ranges::count(walk.importers, path) > 0) {
    return Invalid("it is being read already, so the imports form a cycle");
  }
  if (walk.importers.size() >= kMaxDepth || walk.files_read >= kMaxFiles) {
    return Invalid("the limits are ", kMaxDepth, " levels of imports and ", kMaxFiles, " files");
  }
  return walk.Load(path, entry.value) ? absl::OkStatus() : Invalid(path, " does not exist");
}

}  // namespace

PropFile ParsePropFile(std::string_view bytes, const std::string& path) {
  using model::Severity;
  PropFile file;
  const std::string decoded = DecodeAsUtf8(bytes, path, file.findings);
  for (const text::Line& line : text::ContentLines(decoded)) {
    const auto report = [&](Severity severity, const char* code, const auto&... pieces) {
      file.findings.push_back({{path, line.number}, severity, code, Cat(pieces...)});
    };
    if (line.text.starts_with("import ") || line.text.starts_with("import\t")) {
      const std::vector<std::string_view> words = WordsBeforeComment(line.text);
      if (words.size() == 2 || words.size() == 3) {
        file.entries.push_back({PropEntry::Kind::kImport, line.number, std::string(words[1]),
                                std::string(words.size() == 3 ? words[2] : "")});
      } else {
        report(Severity::kError, "not-an-assignment", "write: import PATH [FILTER]");
      }
      continue;
    }
    const size_t equals = line.text.find('=');
    if (equals == std::string::npos) {
      report(Severity::kWarning, "not-an-assignment", "'", line.text,
             "' has no '=' and is ignored; write NAME=VALUE, or start a comment with '#'");
      continue;
    }
    const bool is_fallback = equals > 0 && line.text[equals - 1] == '?';
    PropEntry entry{is_fallback ? PropEntry::Kind::kFallback : PropEntry::Kind::kAssignment,
                    line.number,
                    std::string(text::Trim(line.text.substr(0, equals - (is_fallback ? 1 : 0)))),
                    std::string(text::Trim(line.text.substr(equals + 1)))};
    if (const absl::Status name = CheckName(entry.name); !name.ok()) {
      report(Severity::kError, "illegal-property-name", "cannot set '", entry.name,
             "': ", name.message());
    } else if (const absl::Status value = CheckValue(entry.name, entry.value); !value.ok()) {
      report(Severity::kError, "illegal-property-value", "cannot set '", entry.name,
             "': ", value.message());
    } else if (IsMessage(entry.name)) {
      report(Severity::kError, "message-in-prop-file", "'", entry.name,
             "' is a request to init and cannot come from a prop file; set it from an rc file");
    } else if (entry.name == kRelabel) {
      report(
          Severity::kError, "message-in-prop-file", "'", entry.name,
          "' cannot come from a prop file; use the command 'restorecon_recursive' in an rc file");
    } else {
      if (is_fallback) {
        report(Severity::kNote, "build-time-assignment",
               "'?=' is for Android's build; Android's own init would reject this line");
      }
      file.entries.push_back(std::move(entry));
    }
  }
  return file;
}

bool PropFileWalk::Load(const std::string& path, std::string_view filter) {
  const std::optional<PropFile> file = read(path);
  if (!file) return false;
  ++files_read;
  Append(findings, file->findings);
  importers.push_back(path);
  for (const PropEntry& entry : file->entries) {
    if (entry.kind != PropEntry::Kind::kImport) {
      if (PassesFilter(filter, entry.name)) assign(path, entry);
    } else if (filter.empty()) {
      const absl::Status imported = Import(*this, entry);
      if (imported.ok()) continue;
      findings.push_back({{path, entry.line},
                          model::Severity::kWarning,
                          "failed-import",
                          Cat("cannot import ", entry.name, ": ", imported.message())});
    }
  }
  importers.pop_back();
  return true;
}

void PropFileWalk::LoadSystem(const os::Conventions& conventions, const os::FolderLister& list) {
  // The place since Android 12, or else the two older ones.
  const auto load_partition = [this](const std::string& partition) {
    if (Load(partition + "/etc/build.prop")) return;
    Load(partition + "/default.prop");
    Load(partition + "/build.prop");
  };
  for (const char* path : {"/system/etc/prop.default", "/prop.default", "/default.prop"}) {
    if (Load(path)) break;
  }
  Load("/second_stage_resources/system/etc/ramdisk/build.prop");
  Load("/system/build.prop");
  load_partition("/system_ext");
  Load("/system_dlkm/etc/build.prop");
  Load("/vendor/default.prop");
  Load("/vendor/build.prop");
  Load("/vendor_dlkm/etc/build.prop");
  Load("/odm_dlkm/etc/build.prop");
  load_partition("/odm");
  load_partition("/product");
  for (const std::string& path : os::DropIns(conventions, ".prop", list)) Load(path);
  Load("/debug_ramdisk/adb_debug.prop");
}

}  // namespace splinit::props
