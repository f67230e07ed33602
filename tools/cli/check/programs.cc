// The programs that services and `exec` run: whether they are there, can run, and have a domain.
#include <elf.h>
#include <sys/stat.h>

#include "lib/os/files.h"
#include "lib/rc/arguments.h"
#include "lib/rc/program_head.h"
#include "lib/text/hints.h"
#include "lib/text/lines.h"
#include "tools/cli/check/survey.h"
#include "tools/cli/system/layout.h"

namespace splinit::check {
namespace {

struct Launch {
  model::Location where;
  std::string who;
  std::string program;
  bool has_seclabel = false;
};

std::vector<Launch> ListLaunches(const Survey& survey) {
  std::vector<Launch> launches;
  const auto add = [&](const model::Location& where, std::string who,
                       const model::ProcessSpec& process) {
    if (!IsLiteral(process.args[0])) return;
    launches.push_back({where, std::move(who), process.args[0], !process.seclabel.empty()});
  };
  for (const model::ServiceSpec& service : survey.scripts.services) {
    // That one is always splinit's own.
    if (service.name == "ueventd") continue;
    add(service.where, Cat("service '", service.name, "'"), service.process);
  }
  ForEachCommand(survey.scripts,
                 [&](const model::Location& where, const rc::Arguments& args, const auto*) {
                   if (args[0] != "exec" && args[0] != "exec_background") return;
                   if (const auto process = rc::ParseExec(args); process.ok()) {
                     add(where, args[0], *process);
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

void CheckLabel(Survey& survey, const Launch& launch, const std::string& path,
                model::Severity severity) {
  // An APEX brings its own labels.
  if (launch.has_seclabel || survey.file_contexts.empty() || path.starts_with("/apex/")) return;
  const std::string label = survey.file_contexts.Lookup(path, S_IFREG);
  if (!label.empty() && !IsCatchAllLabel(label)) return;
  survey.Add(
      severity, launch.where, "unlabeled-program", launch.who, ": ", path,
      label.empty() ? " has no label in file_contexts" : Cat(" has only the general label ", label),
      ", so it gets no SELinux domain; give it an entry there, or a seclabel");
}

std::string PartitionOf(std::string_view path) {
  for (const char* top : {"/system", "/system_ext", "/vendor", "/odm", "/product"}) {
    if (os::IsBelow(path, top)) return top;
  }
  return "";
}

class TreePrograms {
 public:
  TreePrograms(Survey& survey, const cli::Layout& layout) : survey_(survey), layout_(layout) {}

  void Check(const Launch& launch) {
    const std::string path = layout_.Resolve(Cat("/", launch.program));
    const cli::LayoutEntry* entry = layout_.Find(path);
    const bool runs = survey_.loaded_at_boot.contains(launch.where.file);
    const model::Severity severity = runs ? model::Severity::kError : model::Severity::kNote;
    if (entry == nullptr) return ReportMissing(launch, severity);
    if (entry->kind != cli::LayoutEntry::Kind::kFile) {
      return survey_.Add(severity, launch.where, "program-not-executable", launch.who, ": ",
                         launch.program, " is not a regular file");
    }
    if ((entry->mode & S_IXUSR) == 0) {
      return survey_.Add(severity, launch.where, "program-not-executable", launch.who, ": ",
                         launch.program, " is not executable; chmod +x");
    }
    if (entry->source != survey_.folder + path) return;  // The tool lays it in.
    CheckInterpreter(launch, entry->source, severity);
    CheckLabel(survey_, launch, path, std::max(severity, model::Severity::kWarning));
  }

  // Where the tree is not built yet, one note says as much as a hundred.
  void Finish() {
    constexpr size_t kMostNotes = 10;
    if (!survey_.has_programs && missing_.size() > kMostNotes) {
      missing_.front().message += Cat(", nor are those of ", missing_.size() - 1,
                                      " other services and commands: it is not built yet");
      missing_.resize(1);
    }
    survey_.findings.insert(survey_.findings.end(), missing_.begin(), missing_.end());
  }

 private:
  // Whether the tree holds programs of the partition that `path` lies in.
  bool IsBuilt(std::string_view path) const {
    if (const std::string partition = PartitionOf(path); !partition.empty()) {
      return survey_.has_programs && os::IsDirectory(survey_.folder + partition);
    }
    return survey_.has_programs &&
           (path.starts_with("/bin/") || path.starts_with("/sbin/") || path.starts_with("/usr/"));
  }

  void ReportMissing(const Launch& launch, model::Severity severity) {
    if (!launch.program.starts_with('/')) return;
    const std::string folder = layout_.Resolve(os::Dirname(launch.program)) + "/";
    std::vector<std::string_view> neighbours;
    for (auto entry = layout_.entries().lower_bound(folder);
         entry != layout_.entries().end() && entry->first.starts_with(folder); ++entry) {
      neighbours.push_back(std::string_view(entry->first).substr(folder.size()));
    }
    const bool built = IsBuilt(launch.program);
    missing_.push_back({launch.where, built ? severity : model::Severity::kNote, "missing-program",
                        Cat(launch.who, ": ", launch.program, " is not in the tree",
                            built ? text::Hint(os::Basename(launch.program), neighbours) : "")});
    CheckLabel(survey_, launch, launch.program, model::Severity::kNote);
  }

  void CheckInterpreter(const Launch& launch, const std::string& file, model::Severity severity) {
    const auto head = rc::ReadProgramHead(file);
    if (!head.ok()) return;
    const auto report = [&](model::Severity level, const auto&... cause) {
      survey_.Add(level, launch.where, "missing-interpreter", launch.who, ": ", launch.program,
                  cause...);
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
    if (interpreter.empty() || layout_.Find(interpreter) != nullptr) return;
    // Android's loader is a link into an APEX, which a boot mounts.
    const std::string path = layout_.Resolve(interpreter);
    if (path.starts_with("/apex/")) return;
    const bool is_elsewhere = !PartitionOf(path).empty() && !IsBuilt(path);
    report(is_elsewhere ? model::Severity::kNote : severity, " needs ", interpreter,
           ", which is not in the tree",
           is_script ? "" : "; link it statically, or add its loader and libraries");
  }

  Survey& survey_;
  const cli::Layout& layout_;
  std::vector<model::Finding> missing_;
};

}  // namespace

void CheckPrograms(Survey& survey) {
  const std::vector<Launch> launches = ListLaunches(survey);
  for (const Launch& launch : launches) {
    if (survey.shape != Survey::Shape::kTree && launch.program.starts_with("/vendor/")) {
      CheckLabel(survey, launch, launch.program, model::Severity::kNote);
    }
    if (launch.program.starts_with('/')) continue;
    survey.Add(model::Severity::kWarning, launch.where, "relative-program", launch.who, ": ",
               text::Quoted(launch.program), " is looked for in /, not in PATH; give its full path",
               launch.who.starts_with("exec") ? ", and put '--' after any label and user" : "");
  }
  if (survey.shape != Survey::Shape::kTree) return;
  const auto layout = cli::Layout::Outline(survey.folder);
  if (!layout.ok()) {
    return survey.Add(model::Severity::kNote, {"/"}, "unreadable-file",
                      "programs are not checked: ", layout.status().message());
  }
  TreePrograms programs(survey, *layout);
  for (const Launch& launch : launches) programs.Check(launch);
  programs.Finish();
}

}  // namespace splinit::check
