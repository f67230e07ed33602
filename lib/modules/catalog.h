// What the modules.* files of some folders say.
#pragma once

#include <map>
#include <set>
#include <string>
#include <string_view>
#include <vector>

namespace splinit::modules {

// "kernel/snd-pcm.ko.xz" is "snd_pcm".
std::string ModuleName(std::string_view path);

struct Module {
  std::string path;                // Empty unless modules.dep lists it.
  std::vector<std::string> needs;  // Direct or not; the last must be loaded first.
  std::vector<std::string> before;
  std::vector<std::string> after;  // These two are soft, and may be aliases.
  std::string options;
  // From "dyn_options": a user, then a command that prints options.
  std::vector<std::string> options_helper;
  bool is_sequential = false;
};

struct Catalog {
  void ReadDirectory(const std::string& directory, const std::string& load_list);
  void ReadCommandLine(std::string_view command_line);

  // The module of that name, and those that have it as an alias.
  std::vector<std::string> Resolve(const std::string& name) const;

  std::map<std::string, Module> modules;
  std::vector<std::pair<std::string, std::string>> aliases;  // Pattern and module.
  std::set<std::string> blocked;
  std::vector<std::string> listed;
  std::vector<std::string> problems;
};

}  // namespace splinit::modules
