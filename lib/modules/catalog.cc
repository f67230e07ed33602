#include "lib/modules/catalog.h"

#include <fnmatch.h>

#include <algorithm>

#include "lib/os/files.h"
#include "lib/text/decode.h"
#include "lib/text/lines.h"

namespace splinit::modules {
namespace {

using Words = std::vector<std::string>;

struct CatalogReader {
  absl::Status Dependency(const Words& words) {
    if (!words[0].ends_with(':')) return Invalid("expected: FILE: [FILE...]");
    const std::string file = words[0].substr(0, words[0].size() - 1);
    Module& module = catalog.modules[ModuleName(file)];
    module.path = file.starts_with('/') ? file : Cat(directory, "/", file);
    module.needs.clear();
    for (size_t i = 1; i < words.size(); ++i) module.needs.push_back(ModuleName(words[i]));
    return absl::OkStatus();
  }

  absl::Status SoftDependency(const Words& words) {
    if (words[0] != "softdep" || words.size() < 3) {
      return Invalid("expected: softdep MODULE [pre: MODULE...] [post: MODULE...]");
    }
    Module& module = catalog.modules[ModuleName(words[1])];
    // Some of the kernel's own lines have no "pre:", and modprobe passes over those names.
    Words* list = nullptr;
    for (size_t i = 2; i < words.size(); ++i) {
      if (words[i] == "pre:" || words[i] == "post:") {
        list = words[i] == "pre:" ? &module.before : &module.after;
      } else if (list != nullptr) {
        list->push_back(words[i]);
      }
    }
    return absl::OkStatus();
  }

  absl::Status Alias(const Words& words) {
    if (words[0] != "alias" || words.size() < 3) return Invalid("expected: alias PATTERN MODULE");
    std::string pattern = words[1];
    for (size_t i = 2; i + 1 < words.size(); ++i) pattern += " " + words[i];
    catalog.aliases.emplace_back(std::move(pattern), ModuleName(words.back()));
    return absl::OkStatus();
  }

  absl::Status Options(const Words& words) {
    if (words[0] == "dyn_options" && words.size() >= 4) {
      Words& helper = catalog.modules[ModuleName(words[1])].options_helper;
      helper.assign(words.begin() + 2, words.end());
      for (std::string& word : helper) std::erase(word, '"');
      return absl::OkStatus();
    }
    if (words[0] != "options" || words.size() < 2) {
      return Invalid("expected: options MODULE OPTION..., or: dyn_options MODULE USER COMMAND");
    }
    for (size_t i = 2; i < words.size(); ++i) AddOption(words[1], words[i]);
    return absl::OkStatus();
  }

  absl::Status Blocklist(const Words& words) {
    if (words[0] != "blocklist" || words.size() != 2) return Invalid("expected: blocklist MODULE");
    catalog.blocked.insert(ModuleName(words[1]));
    return absl::OkStatus();
  }

  absl::Status Listed(const Words& words) {
    catalog.listed.push_back(words[0]);
    return absl::OkStatus();
  }

  void AddOption(std::string_view name, std::string_view option) {
    Module& module = catalog.modules[ModuleName(name)];
    if (option == "load_sequential=1") {
      module.is_sequential = true;
    } else {
      module.options += Cat(module.options.empty() ? "" : " ", option);
    }
  }

  void Read(const std::string& name, absl::Status (CatalogReader::*read_line)(const Words&)) {
    const std::string path = Cat(directory, "/", name);
    auto content = os::ReadFile(path);
    if (absl::IsNotFound(content.status())) return;
    if (content.ok()) content = text::Decode(*content);
    if (!content.ok()) {
      catalog.problems.push_back(Cat(path, ": ", content.status().message()));
      return;
    }
    for (const auto& [number, line] : text::ContentLines(*content)) {
      Words words;
      for (const std::string_view word : text::Fields(line)) {
        if (word[0] == '#') break;
        words.emplace_back(word);
      }
      if (const absl::Status status = (this->*read_line)(words); !status.ok()) {
        catalog.problems.push_back(Cat(path, ":", number, ": ", status.message()));
      }
    }
  }

  Catalog& catalog;
  std::string directory;
};

}  // namespace

std::string ModuleName(std::string_view path) {
  std::string name = os::Basename(path);
  if (const size_t suffix = name.rfind(".ko"); suffix != std::string::npos) name.resize(suffix);
  std::replace(name.begin(), name.end(), '-', '_');
  return name;
}

void Catalog::ReadDirectory(const std::string& directory, const std::string& load_list) {
  CatalogReader reader{*this, directory};
  reader.Read("modules.dep", &CatalogReader::Dependency);
  reader.Read("modules.softdep", &CatalogReader::SoftDependency);
  reader.Read("modules.alias", &CatalogReader::Alias);
  reader.Read("modules.options", &CatalogReader::Options);
  reader.Read("modules.blocklist", &CatalogReader::Blocklist);
  reader.Read(load_list, &CatalogReader::Listed);
}

void Catalog::ReadCommandLine(std::string_view command_line) {
  Words words(1);
  bool is_quoted = false;
  for (const char c : command_line) {
    is_quoted ^= c == '"';
    if (!is_quoted && (c == ' ' || c == '\t' || c == '\n')) {
      words.emplace_back();
    } else {
      words.back() += c;
    }
  }
  CatalogReader reader{*this};
  for (const std::string& word : words) {
    const size_t dot = word.find('.');
    if (dot >= word.find('=')) continue;
    const std::string name = word.substr(0, dot);
    if (modules.contains(ModuleName(name))) reader.AddOption(name, word.substr(dot + 1));
  }
}

std::vector<std::string> Catalog::Resolve(const std::string& name) const {
  std::vector<std::string> names;
  const auto add = [&](const std::string& candidate) {
    const auto module = modules.find(candidate);
    if (module != modules.end() && !module->second.path.empty() &&
        std::find(names.begin(), names.end(), candidate) == names.end()) {
      names.push_back(candidate);
    }
  };
  add(ModuleName(name));
  for (const auto& [pattern, module] : aliases) {
    if (fnmatch(pattern.c_str(), name.c_str(), 0) == 0) add(module);
  }
  return names;
}

}  // namespace splinit::modules
