#include "tools/cli/boot/stand_ins.h"

#include <algorithm>
#include <map>

#include "absl/strings/ascii.h"
#include "absl/strings/str_split.h"
#include "lib/os/files.h"
#include "lib/rc/arguments.h"
#include "lib/rc/loader.h"
#include "lib/text/decode.h"
#include "tools/cli/script_suffix.h"

namespace splinit::cli {
namespace {

constexpr char kStandInPath[] = "/system/bin/stand-in";
// tools/stand_in/stand_in.c describes its format.
constexpr char kScriptPath[] = "/system/etc/stand-ins";
constexpr size_t kMaxExpansions = 64;

// Commands that call a program, when the tree has it.
constexpr std::pair<std::string_view, const char*> kHelpers[] = {
    {"update_linker_config", "/apex/com.android.runtime/bin/linkerconfig"},
    {"installkey", "/system/bin/vdc"},
    {"init_user0", "/system/bin/vdc"},
};

bool IsScriptName(const std::string& path) {
  return HasScriptSuffix(path) && !os::Basename(path).starts_with("ueventd");
}

// What exists only once the system runs cannot be known to be missing.
bool IsMadeAtRunTime(const std::string& path) {
  constexpr std::string_view kFolders[] = {"/data/", "/dev/", "/mnt/", "/proc/", "/sys/", "/tmp/"};
  return std::ranges::any_of(kFolders, [&](auto folder) { return path.starts_with(folder); });
}

// Which script will be loaded and which value a property will have is decided at run time. So this
// reads every script in the tree, and tries every value that the tree could give a property.
class Casting {
 public:
  Casting(const BootOptions& options, Layout& layout) : options_(options), layout_(layout) {}

  absl::StatusOr<StandIns> Run() {
    ASSIGN_OR_RETURN(const model::Scripts scripts, ReadScripts());
    std::vector<std::pair<std::string, const model::Command*>> commands;
    for (const model::Action& action : scripts.actions) {
      for (const auto& command : action.commands)
        commands.emplace_back(action.where.file, &command);
    }
    for (const model::ServiceSpec& service : scripts.services) {
      for (const auto& command : service.onrestart) {
        commands.emplace_back(service.where.file, &command);
      }
    }
    for (const auto& [file, command] : commands) Learn(command->args);

    RETURN_IF_ERROR(layout_.AddProgram(kStandInPath, "stand-in"));
    for (const model::ServiceSpec& service : scripts.services) CastService(service);
    for (const auto& [file, command] : commands) {
      CastCommand(command->args, {.file = file, .line = command->line});
    }
    layout_.AddText(kScriptPath, exiting_ + staying_);
    return std::move(result_);
  }

 private:
  absl::StatusOr<model::Scripts> ReadScripts() {
    for (const model::Variable& property : options_.properties)
      Offer(property.name, property.value);
    constexpr std::string_view kBootPrefix = "androidboot.";
    for (const std::string& word : options_.cmdline) {
      if (word.starts_with(kBootPrefix)) OfferLine("ro.boot." + word.substr(kBootPrefix.size()));
    }
    std::vector<std::string> paths = values_["ro.boot.init_rc"];
    for (const auto& [path, entry] : layout_.entries()) {
      if (entry.kind != LayoutEntry::Kind::kFile) continue;
      if (path.ends_with(".prop") || path.ends_with("/prop.default")) ReadProperties(entry.source);
      if (IsScriptName(path) || os::Dirname(path).ends_with("/etc/init")) paths.push_back(path);
    }
    ASSIGN_OR_RETURN(const os::UniqueFd root, os::Open(options_.tree, O_RDONLY | O_DIRECTORY));
    const os::UserDatabase users = os::UserDatabase::Load(options_.tree);
    const auto first_value = [this](std::string_view name) {
      const auto& values = values_[std::string(name)];
      return values.empty() ? std::string() : values.front();
    };
    return rc::LoadScripts({.root = root.get(),
                            .properties = first_value,
                            .users = &users,
                            .refuse_writable_files = false},
                           paths);
  }

  void ReadProperties(const std::string& host_path) {
    const std::string content = text::Decode(os::ReadFile(host_path).value_or("")).value_or("");
    for (const absl::string_view line : absl::StrSplit(content, '\n')) OfferLine(std::string(line));
  }

  void OfferLine(const std::string& line) {
    const size_t equals = line.find('=');
    if (equals == std::string::npos) return;
    Offer(std::string(absl::StripAsciiWhitespace(line.substr(0, equals))),
          std::string(absl::StripAsciiWhitespace(line.substr(equals + 1))));
  }

  void Offer(const std::string& name, const std::string& value) {
    std::vector<std::string>& values = values_[name];
    if (std::ranges::find(values, value) == values.end()) values.push_back(value);
    constexpr std::string_view kBootPrefix = "ro.boot.";
    if (name.starts_with(kBootPrefix)) Offer("ro." + name.substr(kBootPrefix.size()), value);
  }

  void Learn(const rc::Arguments& args) {
    if (args[0] == "exec_start" && args.size() == 2) awaited_.insert(args[1]);
    if ((args[0] == "symlink" || args[0] == "copy") && args.size() == 3) {
      made_by_commands_.emplace(args[2], args[0] == "symlink" ? args[1] : "");
    }
    if (args[0] == "setprop" && args.size() == 3) {
      for (const std::string& value : Expansions(args[2])) Offer(args[1], value);
    }
  }

  // Counts through the combinations of values, each property being one digit.
  std::set<std::string> Expansions(const std::string& pattern) {
    if (pattern.find('$') == std::string::npos) return {pattern};
    std::set<std::string> results;
    for (size_t combination = 0; combination < kMaxExpansions; ++combination) {
      size_t digits = combination;
      const auto expanded = text::Expand(pattern, [&](std::string_view name) {
        const std::vector<std::string>& values = values_[std::string(name)];
        const size_t choice = digits % (values.size() + 1);
        digits /= values.size() + 1;
        return choice < values.size() ? values[choice] : "";
      });
      if (expanded.ok()) results.insert(*expanded);
    }
    return results;
  }

  // Where the program will be, once the scripts' own `symlink` commands have run. Empty if a
  // command makes it.
  std::string FinalPath(const std::string& program) const {
    for (std::string prefix = program; prefix.size() > 1; prefix = os::Dirname(prefix)) {
      const auto made = made_by_commands_.find(prefix);
      if (made == made_by_commands_.end() || layout_.Find(prefix) != nullptr) continue;
      if (!made->second.starts_with('/')) return "";
      return layout_.Resolve(made->second + program.substr(prefix.size()));
    }
    return layout_.Resolve(program.starts_with('/') ? program : "/" + program);
  }

  // False if the tree has the program.
  bool Cast(const rc::Arguments& args, const std::string& service, const model::Location& where,
            bool stays) {
    bool played = false;
    for (const std::string& program : Expansions(args[0])) {
      const std::string path = FinalPath(program);
      if (path.empty() || IsMadeAtRunTime(path)) continue;
      if (path != layout_.Resolve(kStandInPath) && !layout_.AddLink(path, kStandInPath)) continue;
      result_.parts.push_back({.program = program, .service = service, .where = where});
      played = true;
    }
    if (!played) return false;
    std::string& script = stays ? staying_ : exiting_;
    script += (stays ? "+" : "-") + service + '\0';
    for (const std::string& argument : args) script += (argument == "\n" ? "$" : argument) + '\0';
    script += std::string("\n") + '\0';
    return true;
  }

  void CastService(const model::ServiceSpec& service) {
    if (service.name == "ueventd" || service.process.args.empty()) return;
    const bool stays = !service.oneshot && !awaited_.contains(service.name);
    if (!Cast(service.process.args, service.name, service.where, stays)) {
      result_.real_services.insert(service.name);
    }
  }

  void CastCommand(const rc::Arguments& args, const model::Location& where) {
    for (const auto& [keyword, program] : kHelpers) {
      if (args[0] == keyword) Cast({program}, "", where, false);
    }
    if (args[0] != "exec" && args[0] != "exec_background") return;
    const auto process = rc::ParseExec(args);
    if (!process.ok() || process->args.empty()) return;
    if (!Cast(process->args, "", where, false) && args[0] == "exec_background") {
      result_.real_background_commands = true;
    }
  }

  const BootOptions& options_;
  Layout& layout_;
  std::map<std::string, std::vector<std::string>> values_;
  std::set<std::string> awaited_;
  std::map<std::string, std::string> made_by_commands_;  // With its target, for a link.
  std::string exiting_;
  std::string staying_;
  StandIns result_;
};

}  // namespace

absl::StatusOr<StandIns> AddStandIns(const BootOptions& options, Layout& layout) {
  if (!options.stand_ins) return StandIns();
  return Casting(options, layout).Run();
}

}  // namespace splinit::cli
