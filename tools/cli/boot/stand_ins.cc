#include "tools/cli/boot/stand_ins.h"

#include <algorithm>
#include <map>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/text/hints.h"
#include "tools/cli/boot/played_devices.h"
#include "tools/cli/boot/played_waits.h"
#include "tools/cli/boot/tree_scripts.h"

namespace splinit::cli {
namespace {

// tools/stand_in/stand_in.c describes the format of this list.
constexpr char kPartsPath[] = "/system/etc/stand-ins";

// Commands that call a program, when the tree has it.
constexpr std::pair<std::string_view, const char*> kHelpers[] = {
    {"update_linker_config", "/apex/com.android.runtime/bin/linkerconfig"},
    {"perform_apex_config", "/apex/com.android.runtime/bin/linkerconfig"},
    {"installkey", "/system/bin/vdc"},
    {"init_user0", "/system/bin/vdc"},
};

// These are of no use without hardware or a kernel of their own.
constexpr std::string_view kDevicePrograms[] = {
    "watchdogd", "watchdog",  "modprobe",   "insmod",        "rmmod",    "hwclock", "mkswap",
    "swapon",    "bpfloader", "netbpfload", "fsverity_init", "auditctl", "chattr"};

// The platform's programs that fail or hang without a phone, each with its first argument if that
// decides.
constexpr std::pair<std::string_view, std::string_view> kPhonePrograms[] = {
    // The display, or the Java runtime that draws on it.
    {"app_process", ""},
    {"app_process32", ""},
    {"app_process64", ""},
    {"bootanimation", ""},
    {"surfaceflinger", ""},
    // Android's own kernel.
    {"bpfloader", ""},
    {"netbpfload", ""},
    {"gpuservice", ""},
    {"netd", ""},
    {"insmod", ""},
    {"modprobe", ""},
    {"watchdogd", ""},
    // The secure element and the bootloader, through their HALs.
    {"odsign", ""},
    {"vdc", "keymaster"},
    {"wait_for_keymaster", ""},
    {"update_engine", ""},
    {"update_verifier", ""},
    {"vdc", "checkpoint"}};

bool NeedsAPhone(const rc::Arguments& args) {
  return std::ranges::any_of(kPhonePrograms, [&](const auto& program) {
    return program.first == os::Basename(args[0]) &&
           (program.second.empty() || (args.size() > 1 && program.second == args[1]));
  });
}

// What exists only once the system runs cannot be known to be missing.
bool IsMadeAtRunTime(const std::string& path) {
  constexpr std::string_view kFolders[] = {"/data/", "/dev/", "/mnt/", "/proc/", "/sys/", "/tmp/"};
  return std::ranges::any_of(kFolders, [&](auto folder) { return path.starts_with(folder); });
}

// One line of a script that runs a program.
struct ProgramUse {
  rc::Arguments args;
  std::string service;
  model::Location where;
  bool stays = false;
  bool holds_queue = false;
  bool is_written_out = true;           // False for the helper of a command.
  Obstacle obstacle = Obstacle::kNone;  // One that is this use's, and not the file's.
};

class Casting {
 public:
  Casting(const BootOptions& options, System& system, const Platform& platform)
      : options_(options),
        system_(system),
        layout_(system.layout),
        platform_(platform),
        keeps_files_(platform.runs_android || platform.lacks_hardware),
        plays_devices_(options.stand_ins && !platform.has_kernel),
        scripts_(system),
        inspector_(system, platform),
        sdk_(system.sdk != 0 ? system.sdk : os::Conventions::kFutureSdk) {}

  absl::StatusOr<StandIns> Run() {
    RETURN_IF_ERROR(CheckPlayedNames());
    for (const auto& [where, args, event] : scripts_.commands()) {
      if (args[0] == "exec_start") awaited_.insert(args[1]);
    }
    RETURN_IF_ERROR(layout_.AddProgram(kStandInPath, "stand-in"));
    for (const model::ServiceSpec& service : scripts_.services()) CastService(service);
    if (options_.stand_ins) {
      for (const ScriptLine& command : scripts_.commands()) CastCommand(command);
    }
    // Only now, so that each program was judged in the tree as it came.
    for (const std::string& path : replaced_) {
      layout_.Replace(path, {.kind = LayoutEntry::Kind::kLink, .source = kStandInPath});
    }
    layout_.AddText(kPartsPath, exiting_ + staying_);
    if (plays_devices_) {
      result_.devices = PlayDevices(scripts_, system_, real_uses_);
    }
    if (platform_.lacks_hardware) {
      AddLateSets(result_.parts, layout_);
      result_.ended_waits = EndPlayedWaits(scripts_, system_, result_.parts, real_uses_);
      SkipWaitsForHardware(scripts_);
      PlayRuntimeApexes(scripts_, system_);
      for (StandIn& part : result_.parts) part.rules.clear();
    }
    result_.devices.programs = std::move(replaced_);
    return std::move(result_);
  }

 private:
  absl::Status CheckPlayedNames() const {
    std::vector<std::string_view> names;
    for (const model::ServiceSpec& service : scripts_.services()) names.push_back(service.name);
    for (const auto& [option, given] :
         {std::pair{"--play", &options_.play}, {"--real", &options_.real}}) {
      for (const std::string& name : *given) {
        if (name == "ueventd") return Invalid(option, " ueventd: that is splinit's own daemon");
        if (std::ranges::count(names, name) > 0) continue;
        return Invalid(option, ": no script defines a service ", text::Quoted(name),
                       text::Hint(name, names));
      }
    }
    return absl::OkStatus();
  }

  void Record(const ProgramUse& use, const std::string& program, Obstacle obstacle) {
    StandIn part{program, use.service, use.where, obstacle, use.stays};
    for (const StandInRule& rule : AllStandInRules()) {
      if (Fits(rule, use.service, use.args, sdk_)) part.rules.push_back(&rule);
    }
    result_.parts.push_back(std::move(part));
  }

  // Others may need the program, so the line is changed to run the stand-in.
  void CastLine(const ProgramUse& use, Obstacle obstacle) {
    Record(use, use.args[0], obstacle);
    rc::Arguments call =
        platform_.lacks_hardware ? SetsAtStart(result_.parts.back()) : rc::Arguments();
    call.insert(call.begin(), {kStandInPath, use.stays ? "--stay" : "--exit"});
    scripts_.Rewrite(use.where, [&](rc::Arguments& words) {
      words.insert(words.end() - static_cast<ptrdiff_t>(use.args.size()), call.begin(), call.end());
    });
  }

  // The program is of no use to anybody, so a link to the stand-in takes its name.
  bool CastFile(const ProgramUse& use) {
    bool played = false;
    for (const std::string& program : scripts_.Expansions(use.args[0])) {
      const std::string path = scripts_.FinalPath(program);
      if (path.empty() || IsMadeAtRunTime(path) || IsMadeAtRunTime(layout_.Resolve(path))) continue;
      const auto [known, is_new] = file_obstacles_.try_emplace(path);
      if (is_new) known->second = inspector_.OfFile(path);
      if (known->second == Obstacle::kNone) continue;
      replaced_.insert(path);
      Record(use, program, known->second);
      played = true;
    }
    if (!played) return false;
    std::string& list = use.stays ? staying_ : exiting_;
    list += (use.stays ? "+" : "-") + use.service + '\0';
    for (const std::string& argument : use.args) list += (argument == "\n" ? "$" : argument) + '\0';
    list += std::string("\n") + '\0';
    return true;
  }

  Obstacle ObstacleWithoutHardware(const rc::Arguments& args) {
    if (NeedsAPhone(args)) return Obstacle::kNeedsDevice;
    Obstacle first = Obstacle::kNone;
    for (const std::string& program : scripts_.Expansions(args[0])) {
      const std::string path = scripts_.FinalPath(program);
      if (path.empty() || IsMadeAtRunTime(path) || IsMadeAtRunTime(layout_.Resolve(path))) continue;
      const Obstacle obstacle = inspector_.OfFile(path);
      if (obstacle == Obstacle::kNone) return obstacle;
      if (first == Obstacle::kNone) first = obstacle;
    }
    return first;
  }

  // On a kernel of its own, apexd mounts a packed APEX as it was signed.
  bool IsSealed(const std::string& script) const {
    return platform_.has_kernel && std::ranges::any_of(system_.apexes, [&](const Apex& apex) {
             return os::IsBelow(script, "/apex/" + apex.name) && !layout_.IsFolder(apex.file);
           });
  }

  // False if the real program runs.
  bool Cast(const ProgramUse& use) {
    if (IsSealed(use.where.file)) {
      if (use.obstacle == Obstacle::kAsked) {
        os::LogWarning("--play ", use.service, ": ", use.where.file,
                       " is in a signed APEX, so its service runs as it is");
      }
      real_uses_.push_back(use.args);
      return false;
    }
    const std::string name = os::Basename(use.args[0]);
    Obstacle obstacle = use.obstacle;
    if (obstacle == Obstacle::kNone && options_.stand_ins) {
      if (IsShell(name)) {
        obstacle = inspector_.OfFile(scripts_.FinalPath(use.args[0]));
        if (obstacle == Obstacle::kNone) obstacle = inspector_.OfShellCall(use.args);
      } else if (platform_.lacks_hardware) {
        obstacle = ObstacleWithoutHardware(use.args);
      } else if (const Obstacle own = keeps_files_ && use.is_written_out
                                          ? inspector_.OfFile(use.args[0])
                                          : Obstacle::kNone;
                 own == Obstacle::kNeedsAndroid || own == Obstacle::kNeedsDevice) {
        obstacle = own;
      } else if (CastFile(use)) {
        return true;
      } else if (plays_devices_ && (std::ranges::count(kDevicePrograms, name) > 0 ||
                                    (name == "reboot" && system_.lacks_vendor))) {
        obstacle = Obstacle::kNeedsDevice;
      } else if (use.holds_queue && (name == "sleep" || name == "usleep")) {
        obstacle = Obstacle::kWouldIdle;
      }
    }
    if (obstacle == Obstacle::kNone || !use.is_written_out) {
      real_uses_.push_back(use.args);
      return false;
    }
    CastLine(use, obstacle);
    return true;
  }

  void CastService(const model::ServiceSpec& service) {
    const rc::Arguments& args = service.process.args;
    result_.has_main_class |= std::ranges::count(service.classes, "main") > 0;
    if (service.name == "ueventd" || args.empty()) return;
    const bool awaited = awaited_.contains(service.name);
    ProgramUse use{.args = args,
                   .service = service.name,
                   .where = service.where,
                   .stays = !service.oneshot && !awaited,
                   .holds_queue = awaited};
    const std::string name = os::Basename(args[0]);
    const bool is_console = service.process.console && args.size() == 1 && IsShell(name);
    if (std::ranges::count(options_.play, service.name) > 0) {
      use.obstacle = Obstacle::kAsked;
    } else if (std::ranges::count(options_.real, service.name) > 0) {
      real_uses_.push_back(args);
      result_.real_services.insert(service.name);
      return;
    } else if (platform_.runs_android && system_.is_firmware &&
               !service.reboot_on_failure.empty()) {
      // These check the device, and a check that fails here would end the run.
      use.obstacle = Obstacle::kNeedsDevice;
    } else if (is_console && plays_devices_) {
      use.obstacle = Obstacle::kWouldIdle;
    } else if (options_.stand_ins && service.updatable && name == "false") {
      // It only reserves the name for the service of an APEX.
      use.obstacle = Obstacle::kMissing;
    }
    if (!Cast(use) && !is_console && name != "sleep") result_.real_services.insert(service.name);
  }

  void CastCommand(const ScriptLine& command) {
    const std::string& keyword = command.args[0];
    for (const auto& [caller, program] : kHelpers) {
      if (keyword != caller || platform_.lacks_hardware) continue;
      ProgramUse use{.args = {program}, .where = command.where, .is_written_out = false};
      // Android 11 has it here.
      if (const std::string older = "/system/bin/" + os::Basename(program);
          layout_.Find(program) == nullptr && layout_.Find(older) != nullptr) {
        use.args = {older};
      }
      Cast(use);
    }
    if (keyword != "exec" && keyword != "exec_background") return;
    const auto process = rc::ParseExec(command.args);
    if (!process.ok()) return;
    const bool holds_queue = keyword == "exec";
    if (!Cast({.args = process->args, .where = command.where, .holds_queue = holds_queue})) {
      result_.real_background_commands |= !holds_queue;
    }
  }

  const BootOptions& options_;
  System& system_;
  Layout& layout_;
  const Platform& platform_;
  const bool keeps_files_;  // COMMAND may want to try a program that a script must not run.
  const bool plays_devices_;
  TreeScripts scripts_;
  ProgramInspector inspector_;
  const int sdk_;
  std::set<std::string> awaited_;
  std::map<std::string, Obstacle> file_obstacles_;
  std::set<std::string> replaced_;
  std::vector<rc::Arguments> real_uses_;
  std::string exiting_;
  std::string staying_;
  StandIns result_;
};

}  // namespace

bool StandIn::IsAt(const model::Location& place) const {
  return place.line == where.line && os::Basename(place.file) == os::Basename(where.file);
}

absl::StatusOr<StandIns> AddStandIns(const BootOptions& options, System& system,
                                     const Platform& platform) {
  if (!options.stand_ins && options.play.empty() && options.real.empty()) return StandIns();
  return Casting(options, system, platform).Run();
}

}  // namespace splinit::cli
