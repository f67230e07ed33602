// All that was read from one tree, one source folder or the single files.
#pragma once

#include <sys/types.h>

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "lib/os/users.h"
#include "lib/props/contexts.h"
#include "lib/rc/keywords.h"
#include "lib/selinux/file_contexts.h"
#include "lib/text/expand.h"
#include "protocol/config.model.h"
#include "tools/cli/check/tree.h"

namespace splinit::check {

enum class FileKind { kScript, kUeventd, kFstab, kProperties, kPropertyContexts, kFileContexts };

struct File {
  FileKind kind = FileKind::kScript;
  mode_t mode = 0;
  std::string bytes;
  std::string text;  // Decoded.
};

struct Assignment {
  model::Location where;
  std::string name;
  std::string value;
};

struct Config {
  enum class Shape { kTree, kSourceFolder, kFiles };

  Shape shape = Shape::kFiles;
  std::string folder;          // As given, without a final slash; empty for single files.
  std::unique_ptr<Tree> tree;  // Null unless it is one.
  // A tree's go by the names that they have on the device, and a source folder's by relative ones.
  std::map<std::string, File, std::less<>> files;

  os::UserDatabase users;
  std::map<std::string, std::string, std::less<>> properties;  // Known before the first script.
  std::vector<Assignment> assignments;                         // Those of the prop files.
  std::vector<props::ContextRule> property_contexts;
  selinux::FileContexts file_contexts;

  // Those that a boot is known to load come first, in its order.
  model::Scripts scripts;
  std::set<std::string, std::less<>> loaded_at_boot;
  std::set<std::string, std::less<>> never_loaded;  // Scripts that surely no boot loads.
  bool has_binaries = false;                        // In a tree's folders of programs.
  size_t shell_scripts = 0;
  bool has_programs = false;  // So many that the tree counts as built.
  bool whole = false;         // No script of the system is missing.

  std::vector<model::Finding> findings;

  template <typename... Pieces>
  void Add(model::Severity severity, const model::Location& where, const char* code,
           const Pieces&... pieces) {
    findings.push_back({where, severity, code, Cat(pieces...)});
  }
  // A note instead, if a script that is not at hand could set it right.
  model::Severity IfWhole(model::Severity severity) const {
    return whole ? severity : model::Severity::kNote;
  }
  // Whether Android's build made the tree.
  bool IsFirmware() const { return tree && tree->system().is_firmware; }
  bool IsNeverLoaded(std::string_view file) const { return never_loaded.contains(file); }
  // Whether a firmware has the file for its recovery, an app or another model, by where it lies.
  bool IsSpare(const std::string& file) const;
  text::PropertyLookup Lookup() const;
  // The name by which the user finds one of `files`.
  std::string HostName(const std::string& file) const;
};

// Calls `visit(where, args, action)` for every command; `action` is null for `onrestart`.
template <typename Visit>
void ForEachCommand(const model::Scripts& scripts, Visit visit) {
  const auto each = [&](const std::string& file, const std::vector<model::Command>& commands,
                        const model::Action* action) {
    for (const model::Command& command : commands) {
      visit(model::Location{file, command.line}, command.args, action);
    }
  };
  for (const model::Action& action : scripts.actions) {
    each(action.where.file, action.commands, &action);
  }
  for (const model::ServiceSpec& service : scripts.services) {
    each(service.where.file, service.onrestart, nullptr);
  }
}

// Whether a word is the same whatever the properties are.
inline bool IsLiteral(std::string_view word) { return word.find('$') == std::string_view::npos; }

// Whether `word` could expand to `text`.
bool MayExpandTo(std::string_view word, const std::string& text);

// Android's build makes such users and groups from config.fs.
bool HasPartitionPrefix(std::string_view user);

bool IsVendorFile(std::string_view file);

// Whether a command starts the service, or the class, that is its last word.
bool StartsService(const rc::Arguments& args);
bool StartsClass(const rc::Arguments& args);

}  // namespace splinit::check
