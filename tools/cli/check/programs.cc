// The programs that services and `exec` run: whether they are there, can run, and have a domain.
#include <elf.h>
#include <sys/stat.h>

#include <algorithm>

#include "lib/elf/libraries.h"
#include "lib/os/files.h"
#include "lib/rc/arguments.h"
#include "lib/rc/program_head.h"
#include "lib/text/hints.h"
#include "lib/text/lines.h"
#include "tools/cli/check/android.h"
#include "tools/cli/check/checks.h"
#include "tools/cli/text.h"

namespace splinit::check {
namespace {

struct Launch {
  model::Location where;
  std::string who;
  std::string program;
  bool has_seclabel = false;
  Activation activation = Activation::kAtBoot;
  bool updatable = false;
  std::string library_path;
};

std::vector<Launch> ListLaunches(const Config& config, const Activations& activations) {
  std::string exported;
  ForEachCommand(config.scripts, [&](const auto&, const rc::Arguments& args, const auto*) {
    if (args[0] == "export" && args[1] == "LD_LIBRARY_PATH") exported = args[2];
  });
  std::vector<Launch> launches;
  const auto add = [&](Launch launch, const model::ProcessSpec& process) {
    if (!IsLiteral(process.args[0])) return;
    launch.program = process.args[0];
    launch.has_seclabel = !process.seclabel.empty();
    launch.library_path = exported;
    for (const auto& [name, value] : process.environment) {
      if (name == "LD_LIBRARY_PATH") launch.library_path = value;
    }
    launches.push_back(std::move(launch));
  };
  for (const model::ServiceSpec& service : config.scripts.services) {
    // ueventd is always splinit's own.
    if (service.name == "ueventd" || &activations.Effective(service) != &service) continue;
    add({.where = service.where,
         .who = Cat("service '", service.name, "'"),
         .activation = activations.Of(service),
         .updatable = service.updatable},
        service.process);
  }
  ForEachCommand(config.scripts, [&](const model::Location& where, const rc::Arguments& args,
                                     const auto* action) {
    if (args[0] != "exec" && args[0] != "exec_background") return;
    if (const auto process = rc::ParseExec(args); process.ok()) {
      add({.where = where,
           .who = args[0],
           .activation = action == nullptr ? Activation::kOnDemand : activations.Of(*action)},
          *process);
    }
  });
  return launches;
}

// No policy lets init enter a domain by running a file of such a type.
bool IsCatchAllLabel(std::string_view label) {
  const std::vector<std::string_view> parts = text::Split(label, ':');
  return parts.size() > 2 && (parts[2] == "system_file" || parts[2] == "vendor_file" ||
                              parts[2] == "rootfs" || parts[2] == "unlabeled");
}

void CheckLabel(Config& config, const Launch& launch, const std::string& path,
                model::Severity severity) {
  // An APEX brings its own labels.
  if (launch.has_seclabel || config.file_contexts.empty() || path.starts_with("/apex/")) return;
  const std::string label = config.file_contexts.Lookup(path, S_IFREG);
  if (!label.empty() && !IsCatchAllLabel(label)) return;
  config.Add(
      severity, launch.where, "unlabeled-program", launch.who, ": ", path,
      label.empty() ? " has no label in file_contexts" : Cat(" has only the general label ", label),
      ", so it gets no SELinux domain; give it an entry there, or a seclabel");
}

bool IsInPartition(std::string_view path) {
  return std::ranges::any_of(std::initializer_list<const char*>{"/system", "/system_ext", "/vendor",
                                                                "/odm", "/product", "/apex"},
                             [&](const char* top) { return os::IsBelow(path, top); });
}

// Android 8 did so only where the build asked for it.
bool IsolatesVendorLibraries(const Config& config) {
  const text::PropertyLookup property = config.Lookup();
  return property("ro.treble.enabled") == "true" && property("ro.vndk.lite") != "true" &&
         (config.tree->system().sdk >= 28 || !property("ro.vndk.version").empty());
}

class TreePrograms {
 public:
  explicit TreePrograms(Config& config)
      : config_(config),
        tree_(*config.tree),
        layout_(tree_.layout()),
        libraries_(tree_.ElfFiles(), IsolatesVendorLibraries(config)) {}

  void Check(const Launch& launch) {
    const std::string path = layout_.Resolve(Cat("/", launch.program));
    const cli::LayoutEntry* entry = layout_.Find(path);
    if (entry == nullptr) return ReportMissing(launch, path);
    if (entry->kind == cli::LayoutEntry::Kind::kLeftOut) return;
    // A program that is there may be started by hand.
    const model::Severity severity =
        SeverityOf(launch, std::max(launch.activation, Activation::kOnDemand));
    if (entry->kind != cli::LayoutEntry::Kind::kFile) {
      return config_.Add(severity, launch.where, "program-not-executable", launch.who, ": ",
                         launch.program, " is not a regular file");
    }
    if ((entry->mode & S_IXUSR) == 0) {
      return config_.Add(severity, launch.where, "program-not-executable", launch.who, ": ",
                         launch.program, " is not executable; chmod +x");
    }
    if (!Tree::HasContent(*entry)) return;  // The tool lays it in.
    if (CheckInterpreter(launch, entry->source, severity)) CheckLibraries(launch, path, severity);
    CheckLabel(config_, launch, path,
               launch.activation == Activation::kNever
                   ? model::Severity::kNote
                   : std::max(severity, model::Severity::kWarning));
  }

  void Finish() {
    for (auto& [name, lost] : lost_libraries_) {
      if (lost.others > 0) {
        lost.finding.message +=
            Cat("; it is also needed in ", cli::Counted(lost.others, "other place"));
      }
      config_.findings.push_back(std::move(lost.finding));
    }
    // Where the tree is not built yet, one note says as much as a hundred.
    constexpr size_t kMostNotes = 10;
    if (!config_.has_programs && missing_.size() > kMostNotes) {
      missing_.front().message += Cat(", nor are those of ", missing_.size() - 1,
                                      " other services and commands: it is not built yet");
      missing_.resize(1);
    }
    config_.findings.insert(config_.findings.end(), missing_.begin(), missing_.end());
  }

 private:
  model::Severity SeverityOf(const Launch& launch, Activation activation) const {
    if (!config_.loaded_at_boot.contains(launch.where.file) || activation == Activation::kNever) {
      return model::Severity::kNote;
    }
    return activation == Activation::kAtBoot ? model::Severity::kError : model::Severity::kWarning;
  }

  // Whether the tree holds programs of the partition that `path` lies in.
  bool IsBuilt(const std::string& path) const {
    return config_.has_programs &&
           (IsInPartition(path) ? tree_.HasPartitionOf(path)
                                : (tree_.IsDistribution() && path.starts_with("/opt/")) ||
                                      path.starts_with("/sbin/") || path.starts_with("/usr/") ||
                                      path.starts_with("/bin/"));
  }

  void ReportMissing(const Launch& launch, const std::string& path) {
    if (!launch.program.starts_with('/')) return;
    const bool built = IsBuilt(launch.program) && (!IsInPartition(path) || IsBuilt(path));
    model::Finding finding{launch.where, SeverityOf(launch, launch.activation), "missing-program",
                           Cat(launch.who, ": ", launch.program, " is not in the tree")};
    const std::string suggestion = built ? SuggestProgram(launch.program) : "";
    if (!built) {
      finding.severity = model::Severity::kNote;
    } else if (launch.updatable && tree_.LacksApexes()) {
      finding.severity = model::Severity::kNote;
      finding.message += "; an APEX that is not at hand may replace the service";
    } else if (launch.activation == Activation::kNever) {
      finding.message += Cat(", but no script ", config_.whole ? "" : "here ", "comes to run it");
    } else if (tree_.HasLostFiles() && !path.ends_with(".sh") &&
               !SuggestsASlip(suggestion, os::Basename(launch.program))) {
      finding.severity = std::max(finding.severity, model::Severity::kWarning);
      finding.message += "; the dump may have dropped it, as it has other large files";
    } else if (launch.activation == Activation::kOnDemand) {
      finding.message += ", but it is run only on demand";
    }
    finding.message += suggestion;
    missing_.push_back(std::move(finding));
    if (!config_.IsFirmware()) CheckLabel(config_, launch, launch.program, model::Severity::kNote);
  }

  std::string SuggestProgram(const std::string& program) const {
    const std::string folder = os::Dirname(program);
    std::vector<std::string> names = layout_.List(folder);
    // A firmware's scripts do not mean toybox's applets, or those that the tool lays in.
    std::erase_if(names, [&](const std::string& name) {
      return config_.IsFirmware() && os::Basename(layout_.Resolve(Cat(folder, "/", name))) != name;
    });
    return text::Hint(os::Basename(program),
                      std::vector<std::string_view>(names.begin(), names.end()));
  }

  // The VNDK's libraries are the vendor's builds of the platform's.
  bool MayBeInAbsentApex(const std::string& library) const {
    return config_.IsFirmware() && tree_.LacksApexes() &&
           (std::ranges::any_of(
                kLibrariesOfApexes,
                [&](std::string_view start) { return library.starts_with(start); }) ||
            (!layout_.IsFolder("/apex/com.android.vndk.v" + config_.Lookup()("ro.vndk.version")) &&
             (layout_.Find("/system/lib64/" + library) != nullptr ||
              layout_.Find("/system/lib/" + library) != nullptr)));
  }

  void CheckLibraries(const Launch& launch, const std::string& path, model::Severity severity) {
    const bool is_partial =
        !config_.whole || tree_.HasLostFiles() || !tree_.system().left_out_apexes.empty();
    for (const elf::MissingLibrary& library : libraries_.FindMissing(path, launch.library_path)) {
      if (MayBeInAbsentApex(library.name)) continue;
      model::Finding finding{launch.where, severity, "missing-library",
                             Cat(launch.who, ": ", launch.program, " needs ", library.Describe())};
      if (!is_partial) {
        config_.findings.push_back(std::move(finding));
        continue;
      }
      // What a dump has lost is needed by many, so it is said once.
      finding.severity = std::max(severity, model::Severity::kWarning);
      finding.message += "; the tree may be partial";
      const auto [lost, is_new] =
          lost_libraries_.try_emplace({library.name, finding.severity}, LostLibrary{finding});
      if (!is_new) ++lost->second.others;
    }
  }

  // Whether the kernel would get as far as the loader.
  bool CheckInterpreter(const Launch& launch, const std::string& file, model::Severity severity) {
    const auto head = rc::ReadProgramHead(file);
    if (!head.ok()) return false;
    const auto report = [&](model::Severity level, const auto&... cause) {
      config_.Add(level, launch.where, "missing-interpreter", launch.who, ": ", launch.program,
                  cause...);
      return false;
    };
    const bool is_script = head->starts_with("#!");
    if (head->starts_with("\xef\xbb\xbf#!")) {
      return report(severity, " has a byte-order mark before its #! line; save it without one");
    }
    if (!is_script && !head->starts_with(ELFMAG)) {
      // The kernel may have been taught other formats.
      return report(std::max(severity, model::Severity::kWarning),
                    " is no program; a script needs a first line such as #!/system/bin/sh");
    }
    if (is_script && head->substr(0, head->find('\n')).ends_with('\r')) {
      return report(
          severity,
          " has a #! line that ends in a carriage return; save it with Unix line endings");
    }
    const std::string interpreter = rc::InterpreterOf(*head);
    if (interpreter.empty() || layout_.Find(interpreter) != nullptr) return true;
    // Android's loader is a link into an APEX.
    const std::string path = layout_.Resolve(interpreter);
    if (path.starts_with("/apex/") && !IsBuilt(path)) return true;
    const bool is_elsewhere = IsInPartition(path) && !IsBuilt(path);
    return report(is_elsewhere ? model::Severity::kNote : severity, " needs ", interpreter,
                  ", which is not in the tree",
                  is_script ? "" : "; link it statically, or add its loader and libraries");
  }

  struct LostLibrary {
    model::Finding finding;
    size_t others = 0;
  };

  Config& config_;
  const Tree& tree_;
  const cli::Layout& layout_;
  elf::LibraryFinder libraries_;
  std::map<std::pair<std::string, model::Severity>, LostLibrary> lost_libraries_;
  std::vector<model::Finding> missing_;
};

}  // namespace

void CheckPrograms(Config& config, const Activations& activations) {
  const std::vector<Launch> launches = ListLaunches(config, activations);
  for (const Launch& launch : launches) {
    if (!config.tree && launch.program.starts_with("/vendor/")) {
      CheckLabel(config, launch, launch.program, model::Severity::kNote);
    }
    if (launch.program.starts_with('/')) continue;
    config.Add(model::Severity::kWarning, launch.where, "relative-program", launch.who, ": ",
               text::Quoted(launch.program), " is looked for in /, not in PATH; give its full path",
               launch.who.starts_with("exec") ? ", and put '--' after any label and user" : "");
  }
  if (!config.tree) return;
  TreePrograms programs(config);
  for (const Launch& launch : launches) programs.Check(launch);
  programs.Finish();
}

}  // namespace splinit::check
