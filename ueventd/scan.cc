#include "ueventd/scan.h"

#include <dirent.h>

#include <algorithm>
#include <atomic>
#include <memory>
#include <set>
#include <thread>

#include "lib/os/files.h"
#include "lib/os/log.h"

namespace splinit::ueventd {
namespace {

using Job = std::function<void()>;

// Links are left out: sysfs is full of cycles.
std::vector<std::string> SubfoldersOf(const std::string& folder) {
  std::vector<std::string> names;
  const std::unique_ptr<DIR, int (*)(DIR*)> stream(opendir(folder.c_str()), closedir);
  while (const dirent* entry = stream ? readdir(stream.get()) : nullptr) {
    if (entry->d_type == DT_DIR && entry->d_name[0] != '.') names.emplace_back(entry->d_name);
  }
  return names;
}

// Calls `visit` with each subsystem's name and the folder that lists its devices.
void ForEachSubsystem(const devices::Sysfs& sysfs,
                      const std::function<void(const std::string&, const std::string&)>& visit) {
  for (const std::string& name : os::NamesIn(sysfs.root() + "/class"))
    visit(name, "/class/" + name);
  for (const std::string& name : os::NamesIn(sysfs.root() + "/bus")) {
    visit(name, Cat("/bus/", name, "/devices"));
  }
}

// Collects the devices that some /sys rule may match.
struct AttributeSearch {
  void Run() {
    std::vector<const devices::Pattern*> indirect;
    for (const devices::AttributeRule& rule : setup.rules.attributes) {
      const std::string prefix(rule.pattern.FixedPrefix().substr(std::size("/sys") - 1));
      if (!prefix.starts_with("/devices/")) indirect.push_back(&rule.pattern);
      if (std::string_view("/devices/").starts_with(prefix)) {
        Descend("/devices");
      } else if (prefix.starts_with("/devices/")) {
        SearchTree(rule.pattern, prefix);
      }
    }
    if (indirect.empty()) return;
    ForEachSubsystem(setup.sysfs, [&](const std::string& subsystem, const std::string& folder) {
      const std::string path = Cat("/sys", folder, "/");
      if (std::any_of(indirect.begin(), indirect.end(), [&](const devices::Pattern* pattern) {
            const std::string_view prefix = pattern->FixedPrefix();
            return pattern->text.find(subsystem) != std::string::npos &&
                   (prefix.starts_with(path) || path.starts_with(prefix));
          })) {
        for (std::string& device : setup.sysfs.DevicesIn(folder)) found.insert(std::move(device));
      }
    });
  }

  void SearchTree(const devices::Pattern& pattern, const std::string& prefix) {
    if (pattern.text.find('*') == std::string::npos) {
      found.insert(prefix);
      return;
    }
    const std::string parent = prefix.substr(0, prefix.rfind('/'));
    if (!searched_prefixes.insert(prefix).second) return;
    for (const std::string& name : SubfoldersOf(setup.sysfs.root() + parent)) {
      if (const std::string path = Cat(parent, "/", name); path.starts_with(prefix)) Descend(path);
    }
  }

  void Descend(const std::string& path) {
    if (!descended.insert(path).second) return;
    found.insert(path);
    for (const std::string& name : SubfoldersOf(setup.sysfs.root() + path)) {
      // Every device has this folder, and it holds no device.
      if (name != "power" || !os::Exists(Cat(setup.sysfs.root(), path, "/uevent"))) {
        Descend(Cat(path, "/", name));
      }
    }
  }

  const Setup& setup;
  std::set<std::string> found;
  std::set<std::string> searched_prefixes;
  std::set<std::string> descended;
};

void SetAllAttributes(const Setup& setup, const DevTree& tree) {
  AttributeSearch search{setup};
  search.Run();
  for (const std::string& path : search.found) {
    const std::string subsystem = setup.sysfs.LinkName(path, "subsystem");
    if (!subsystem.empty()) tree.SetAttributes(path, subsystem);
  }
}

// With parallel_restorecon, each folder inside the listed ones is a job of its own.
void AddLabelJobs(const Setup& setup, std::vector<Job>& jobs) {
  if (setup.contexts.empty()) return;
  const auto add = [&](const std::string& path, bool recursive) {
    jobs.emplace_back([&setup, path, recursive] {
      const absl::Status status = setup.contexts.Restorecon(path, {.recursive = recursive});
      if (!status.ok() && !absl::IsNotFound(status)) os::LogError(status.message());
    });
  };
  if (!setup.rules.parallel_restorecon) return add(setup.sysfs.root(), true);
  std::vector<std::string> split = setup.rules.parallel_restorecon_directories;
  if (split.empty()) split = {"/sys", "/sys/devices"};
  for (std::string& folder : split) {
    while (folder.size() > 1 && folder.ends_with('/')) folder.pop_back();
    folder.insert(0, setup.root);
  }
  for (const std::string& folder : split) {
    add(folder, false);
    for (const std::string& name : os::NamesIn(folder)) {
      const std::string path = Cat(folder, "/", name);
      if (!os::IsMountPoint(path) && std::find(split.begin(), split.end(), path) == split.end()) {
        add(path, true);
      }
    }
  }
}

}  // namespace

void ScanDevices(const Setup& setup, DevTree& tree, DevTree::Existing existing) {
  tree.PrepareScan();
  std::vector<Job> jobs;
  AddLabelJobs(setup, jobs);
  jobs.emplace_back([&] { SetAllAttributes(setup, tree); });
  for (const char* index : {"/dev/block/", "/dev/char/"}) {
    for (const std::string& number : os::NamesIn(setup.sysfs.root() + index)) {
      jobs.emplace_back([&, link = index + number] {
        const auto event = setup.sysfs.Describe(setup.sysfs.Follow(link));
        if (event && event->has_node()) tree.Add(*event, existing);
      });
    }
  }
  std::atomic<size_t> next = 0;
  const auto work = [&] {
    for (size_t job = 0; (job = next++) < jobs.size();) jobs[job]();
  };
  std::vector<std::jthread> workers;
  for (unsigned i = 1; i < setup.threads; ++i) workers.emplace_back(work);
  work();
}

std::vector<std::string> ScanModaliases(const devices::Sysfs& sysfs) {
  std::set<std::string> seen;
  std::vector<std::string> aliases;
  ForEachSubsystem(sysfs, [&](const std::string& /*subsystem*/, const std::string& folder) {
    for (const std::string& name : os::NamesIn(sysfs.root() + folder)) {
      const devices::Uevent event =
          devices::ParseUevent(sysfs.Attribute(Cat(folder, "/", name), "uevent"), '\n');
      if (!event.modalias.empty() && seen.insert(event.modalias).second) {
        aliases.push_back(event.modalias);
      }
    }
  });
  return aliases;
}

std::vector<devices::Uevent> ScanFirmwareRequests(const devices::Sysfs& sysfs) {
  std::vector<devices::Uevent> requests;
  for (const std::string& path : sysfs.DevicesIn("/class/firmware")) {
    auto event = sysfs.Describe(path);
    // A device for uploading firmware is in this class too, but asks for nothing.
    if (event && !event->firmware.empty() && sysfs.Attribute(path, "status").empty()) {
      requests.push_back(*std::move(event));
    }
  }
  return requests;
}

}  // namespace splinit::ueventd
