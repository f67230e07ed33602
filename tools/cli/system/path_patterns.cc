#include "tools/cli/system/path_patterns.h"

#include <optional>

#include "lib/os/files.h"
#include "lib/text/decode.h"
#include "lib/text/expand.h"
#include "lib/text/tokenizer.h"
#include "tools/cli/system/properties.h"

namespace splinit::cli {
namespace {

// No path holds it.
constexpr std::string_view kWildcard = "\n";

class ScriptFollower {
 public:
  ScriptFollower(const Layout& layout, const PropertyMap& properties)
      : layout_(layout), properties_(properties) {}

  void Follow(const std::string& path) {
    if (!layout_.IsFolder(path)) return Read(path);
    for (const std::string& name : layout_.List(path)) Read(Cat(path, "/", name));
  }

  ScriptReferences Take() { return std::move(references_); }

 private:
  void Read(const std::string& path) {
    const auto bytes = layout_.Read(path);
    if (!bytes.ok() || !references_.scripts.insert(layout_.Resolve(path)).second) return;
    if (bytes->find("import") == std::string::npos && bytes->find("_all") == std::string::npos) {
      return;
    }
    const std::string lines = text::Decode(*bytes).value_or("");
    text::Tokenizer tokenizer(lines);
    for (text::Statement statement; tokenizer.Next(statement);) {
      const std::string& keyword = statement.words[0];
      if (keyword != "import" && keyword != "mount_all" && keyword != "swapon_all") continue;
      if (statement.words.size() == 1 || statement.words[1].starts_with("--")) {
        references_.mounts_default_fstab |= keyword == "mount_all";
      } else if (const auto named = Expand(statement.words[1]); named && keyword == "import") {
        Follow(*named);
      }
    }
  }

  // Notes a pattern where that gives no path.
  std::optional<std::string> Expand(const std::string& word) {
    const auto path = text::Expand(word, [&](auto name) { return ValueOf(properties_, name); });
    if (path.ok()) return *path;
    std::vector<std::string> unset;
    const std::string pattern = text::Expand(word, [&](std::string_view name) {
                                  std::string value = ValueOf(properties_, name);
                                  if (!value.empty()) return value;
                                  unset.emplace_back(name);
                                  return std::string(kWildcard);
                                }).value_or("");
    const std::string name = os::Basename(pattern);
    if (const size_t at = name.find(kWildcard); unset.size() == 1 && at != std::string::npos) {
      references_.patterns.push_back(
          {os::Dirname(pattern), name.substr(0, at), unset[0], name.substr(at + 1)});
    }
    return std::nullopt;
  }

  const Layout& layout_;
  const PropertyMap& properties_;
  ScriptReferences references_;
};

}  // namespace

std::map<std::string, std::string> PathPattern::Matches(const Layout& layout) const {
  std::map<std::string, std::string> files;
  const size_t fixed = prefix.size() + suffix.size();
  for (const std::string& name : layout.List(folder)) {
    if (name.size() > fixed && name.starts_with(prefix) && name.ends_with(suffix)) {
      files[name.substr(prefix.size(), name.size() - fixed)] =
          layout.Resolve(Cat(folder, "/", name));
    }
  }
  return files;
}

ScriptReferences FollowScripts(const Layout& layout, const PropertyMap& properties,
                               const std::vector<std::string>& scripts) {
  ScriptFollower follower(layout, properties);
  for (const std::string& script : scripts) follower.Follow(script);
  return follower.Take();
}

}  // namespace splinit::cli
