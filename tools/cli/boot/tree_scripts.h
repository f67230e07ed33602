// A tree's scripts, as far as they can be known before the boot.
//
// Which script will be loaded and which value a property will have is decided at run time. So this
// reads every script in the layout, and tries every value that the tree could give a property.
#pragma once

#include <functional>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "lib/rc/arguments.h"
#include "protocol/config.model.h"
#include "tools/cli/system/system.h"

namespace splinit::cli {

struct ScriptLine {
  model::Location where;
  rc::Arguments args;
  std::string event;  // Of its action, if that has one.
};

class TreeScripts {
 public:
  explicit TreeScripts(System& system);

  const std::vector<model::ServiceSpec>& services() const { return services_; }
  // Those of actions and of `onrestart`.
  const std::vector<ScriptLine>& commands() const { return commands_; }

  bool HasActionOn(const std::string& property) const { return conditions_.contains(property); }

  // The likeliest value, or "".
  std::string Value(const std::string& property) const;
  // All that a word with `${...}` may become.
  std::set<std::string> Expansions(const std::string& pattern) const;
  // Whether init may come to this script through its folders and their imports.
  bool MayBeLoaded(const std::string& script) const { return loaded_.contains(script); }
  // Where a file will be, once the scripts' own `symlink` commands have run. A link in the last
  // place is not followed. Empty if a command makes the file.
  std::string FinalPath(const std::string& path) const;

  // Changes the words of one statement in the layout's copy of its script. No line moves.
  void Rewrite(const model::Location& where, const std::function<void(rc::Arguments&)>& change);
  // Takes the room from the nearest comment or empty line above, so only the lines between move.
  void InsertBefore(const model::Location& where, const std::string& statement);

 private:
  void ReadScripts(const std::vector<std::string>& paths);
  void MarkLoaded(const std::string& path);
  void OfferLine(std::string_view line);
  void Offer(const std::string& name, const std::string& value);

  Layout& layout_;
  std::vector<model::ServiceSpec> services_;
  std::vector<ScriptLine> commands_;
  std::map<std::string, std::vector<std::string>> imports_;  // By script; has every script.
  std::set<std::string> loaded_;
  std::set<std::string> conditions_;
  std::map<std::string, std::vector<std::string>, std::less<>> values_;
  std::map<std::string, std::string> made_by_commands_;  // With its target, for a link.
};

// A text file of the layout, decoded. Empty if there is none.
std::string ReadLayoutText(const Layout& layout, const std::string& path);

}  // namespace splinit::cli
