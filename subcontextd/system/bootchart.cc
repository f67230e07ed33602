#include "subcontextd/system/bootchart.h"

#include <sys/utsname.h>

#include <chrono>

#include "absl/strings/ascii.h"
#include "lib/os/clock.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "subcontextd/dispatch/workers.h"

namespace splinit::subcontextd {
namespace {

constexpr char kChartFolder[] = "/data/bootchart/";
constexpr auto kSamplePeriod = std::chrono::milliseconds(200);
constexpr os::Nanos kJiffy = 10 * os::kMillisecond;

std::string ChartHeader(const std::string& fingerprint) {
  const time_t now = time(nullptr);
  tm parts{};
  char date[32] = "";
  strftime(date, sizeof date, "%F %T", gmtime_r(&now, &parts));
  utsname system{};
  uname(&system);
  return Cat("version = Android init 0.8\n", "title = Boot chart for Android (", date, ")\n",
             "system.uname = ", system.sysname, " ", system.release, " ", system.version, " ",
             system.machine, "\nsystem.release = ", fingerprint.empty() ? "unknown" : fingerprint,
             "\nsystem.cpu = ", system.machine,
             "\nsystem.kernel.options = ", os::ReadFile("/proc/cmdline").value_or(""), "\n");
}

// Each process's stat line, with its full name in place of the kernel's 15 bytes.
std::string ProcessTable() {
  std::string table;
  for (const std::string& pid : os::NamesIn("/proc")) {
    if (!absl::ascii_isdigit(pid[0])) continue;
    std::string line = os::ReadFile(Cat("/proc/", pid, "/stat")).value_or("");
    const std::string command = os::ReadFile(Cat("/proc/", pid, "/cmdline")).value_or("");
    const size_t open = line.find('('), close = line.rfind(')');
    if (!command.empty() && open < close && close != std::string::npos) {
      line.replace(open + 1, close - open - 1, os::Printable(command.c_str()));
    }
    table += line;
  }
  return table;
}

}  // namespace

absl::Status Bootchart::Start() {
  if (charting_ || !os::Exists(Cat(kChartFolder, "enabled"))) return absl::OkStatus();
  RETURN_IF_ERROR(os::WriteFile(Cat(kChartFolder, "header"),
                                ChartHeader(properties_("ro.build.fingerprint")), 0644));
  return StartSampler(/*fresh=*/true);
}

absl::Status Bootchart::Resume() {
  return charting_ ? StartSampler(/*fresh=*/false) : absl::OkStatus();
}

void Bootchart::Stop() {
  std::unique_lock lock(mutex_);
  charting_ = false;
  changed_.notify_all();
  changed_.wait(lock, [this] { return !sampling_; });
}

absl::Status Bootchart::StartSampler(bool fresh) {
  const std::lock_guard lock(mutex_);
  if (sampling_) return absl::OkStatus();
  RETURN_IF_ERROR(StartThread([this, fresh] {
    const absl::Status status = Sample(fresh);
    if (!status.ok()) os::LogError("bootchart stopped: ", status.message());
    const std::lock_guard done(mutex_);
    charting_ = sampling_ = false;
    changed_.notify_all();
  }));
  charting_ = sampling_ = true;
  return absl::OkStatus();
}

absl::Status Bootchart::Sample(bool fresh) {
  const auto open_log = [fresh](const char* name) {
    return os::Open(Cat(kChartFolder, name),
                    O_WRONLY | O_CREAT | O_APPEND | O_NOFOLLOW | (fresh ? O_TRUNC : 0), 0644);
  };
  ASSIGN_OR_RETURN(const os::UniqueFd cpu, open_log("proc_stat.log"));
  ASSIGN_OR_RETURN(const os::UniqueFd disks, open_log("proc_diskstats.log"));
  ASSIGN_OR_RETURN(const os::UniqueFd processes, open_log("proc_ps.log"));
  const auto append = [](const os::UniqueFd& log, const std::string& sample) {
    return os::WriteAll(log.get(), Cat(os::Now() / kJiffy, "\n", sample, "\n"));
  };
  while (true) {
    RETURN_IF_ERROR(append(cpu, os::ReadFile("/proc/stat").value_or("")));
    RETURN_IF_ERROR(append(disks, os::ReadFile("/proc/diskstats").value_or("")));
    RETURN_IF_ERROR(append(processes, ProcessTable()));
    std::unique_lock lock(mutex_);
    if (changed_.wait_for(lock, kSamplePeriod, [this] { return !charting_; })) {
      return absl::OkStatus();
    }
  }
}

}  // namespace splinit::subcontextd
