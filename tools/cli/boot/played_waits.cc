#include "tools/cli/boot/played_waits.h"

#include <algorithm>
#include <set>

#include "absl/strings/str_replace.h"
#include "lib/elf/object.h"
#include "lib/os/files.h"
#include "lib/text/lines.h"

namespace splinit::cli {
namespace {

constexpr std::string_view kSetByInit[] = {"init.svc.", "init.svc_ready.", "ro.cold_boot_done",
                                           "ro.crypto.", "ro.persistent_properties.ready"};

bool IsSetByAPlayer(const std::string& assignment, const std::vector<StandIn>& parts) {
  return std::ranges::any_of(parts, [&](const StandIn& part) {
    return std::ranges::any_of(part.rules, [&](const StandInRule* rule) {
      return std::ranges::count(text::Fields(rule->sets), assignment) > 0;
    });
  });
}

// A program that has a property's name in it, or in a library, may well be the one that sets it.
void EraseNamedByPrograms(std::set<std::string>& names, const TreeScripts& scripts,
                          const Layout& layout, const std::vector<rc::Arguments>& real_uses) {
  std::set<std::string> files;
  for (const rc::Arguments& args : real_uses) {
    for (const std::string& word : args) {
      std::erase_if(names, [&](const auto& name) { return word.find(name) != std::string::npos; });
      if (word.starts_with('/')) files.insert(layout.Resolve(scripts.FinalPath(word)));
    }
  }
  for (std::vector<std::string> open(files.begin(), files.end());
       !open.empty() && !names.empty();) {
    const std::string bytes = layout.Read(open.back()).value_or("");
    open.pop_back();
    const elf::Object object = elf::ReadObject(elf::ReadFrom(bytes)).value_or(elf::Object());
    for (const std::string& library : object.needed) {
      for (const char* folder : {"/system/lib64/", "/system/lib/"}) {
        if (files.insert(folder + library).second) open.push_back(folder + library);
      }
    }
    std::erase_if(names, [&](const auto& name) { return bytes.find(name) != std::string::npos; });
  }
}

}  // namespace

rc::Arguments SetsAtStart(const StandIn& part) {
  rc::Arguments words;
  for (const StandInRule* rule : part.rules) {
    if (rule->cue != Cue::kStarted) continue;
    for (const std::string_view set : text::Fields(rule->sets)) words.push_back(Cat("--set=", set));
  }
  return words;
}

void PlayRuntimeApexes(TreeScripts& scripts, System& system) {
  constexpr char kFolder[] = "/system/etc/stand-in-apex";
  std::vector<std::string> lacking;
  for (const char* apex : {"/apex/com.android.art", "/apex/com.android.runtime"}) {
    if (!system.left_out_apexes.empty() && system.layout.List(apex).empty())
      lacking.emplace_back(apex);
  }
  if (lacking.empty()) return;
  system.layout.AddLink(Cat(kFolder, "/bin/linkerconfig"), kStandInPath);
  for (const auto& [where, args, event] : scripts.commands()) {
    if (args[0] != "update_linker_config" && args[0] != "perform_apex_config") continue;
    for (const std::string& apex : lacking)
      scripts.InsertBefore(where, Cat("symlink ", kFolder, " ", apex));
  }
}

void AddLateSets(const std::vector<StandIn>& parts, Layout& layout) {
  std::string script;
  std::set<const StandInRule*> written;
  for (const StandIn& part : parts) {
    for (const StandInRule* rule : part.rules) {
      if (rule->cue != Cue::kIdle || part.service.empty() || !written.insert(rule).second) continue;
      // Property triggers begin after `boot`, and this one takes its place behind the others.
      const std::string event = Cat("stand-in-", written.size());
      script += Cat("on property:init.svc.", part.service, "=running\n    trigger ", event, "\non ",
                    event, "\n");
      for (const std::string_view set : text::Fields(rule->sets)) {
        script += Cat("    ",
                      absl::StrReplaceAll(Cat("setprop ", set), {{"setprop ctl.", ""}, {"=", " "}}),
                      "\n");
      }
    }
  }
  if (!script.empty()) layout.AddText("/system/etc/init/stand-ins.rc", script);
}

std::vector<model::QueueStatus> EndPlayedWaits(TreeScripts& scripts, const System& system,
                                               const std::vector<StandIn>& parts,
                                               const std::vector<rc::Arguments>& real_uses) {
  std::vector<ScriptLine> waits;
  std::set<std::string> orphans;
  for (const ScriptLine& line : scripts.commands()) {
    if (line.args[0] != "wait_for_prop" || !scripts.MayBeLoaded(line.where.file)) continue;
    const std::string& name = line.args[1];
    if (std::ranges::any_of(kSetByInit, [&](auto prefix) { return name.starts_with(prefix); }))
      continue;
    waits.push_back(line);
    const auto given = system.properties.find(name);
    if (given == system.properties.end() || given->second != line.args[2]) orphans.insert(name);
  }
  EraseNamedByPrograms(orphans, scripts, system.layout, real_uses);

  std::vector<model::QueueStatus> ended;
  for (const ScriptLine& wait : waits) {
    const std::string assignment = Cat(wait.args[1], "=", wait.args[2]);
    if (!orphans.contains(wait.args[1]) && !IsSetByAPlayer(assignment, parts)) continue;
    scripts.Rewrite(wait.where, [&](rc::Arguments& words) {
      words.resize(words.size() - wait.args.size());
      words.insert(words.end(), {"exec", "--", kStandInPath, "--exit", "--set=" + assignment});
    });
    ended.push_back({.where = wait.where, .name = wait.args[1], .value = wait.args[2]});
  }
  return ended;
}

}  // namespace splinit::cli
