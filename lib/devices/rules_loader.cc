#include <sys/stat.h>

#include <set>

#include "lib/devices/rules.h"
#include "lib/os/files.h"
#include "lib/text/numbers.h"

namespace splinit::devices {
namespace {

constexpr char kPlatformRules[] = "/system/etc/ueventd.rc";
constexpr size_t kMaxRulesFileSize = size_t{16} << 20;
constexpr int kMaxRulesImportDepth = 64;
// From this release on, Android reads only the paths in "etc".
constexpr uint64_t kEtcOnlyApiLevel = 33;

// What older releases had built in, and what any system needs. For trees without kPlatformRules.
constexpr char kFallbackRules[] = R"(
firmware_directories /etc/firmware /odm/firmware /vendor/firmware /firmware/image
subsystem graphics
  dirname /dev/graphics
subsystem drm
  dirname /dev/dri
subsystem input
  dirname /dev/input
subsystem mtd
  dirname /dev/mtd
subsystem sound
  dirname /dev/snd
/dev/null 0666 root root
/dev/zero 0666 root root
/dev/full 0666 root root
/dev/ptmx 0666 root root
/dev/tty 0666 root root
/dev/random 0666 root root
/dev/urandom 0666 root root
)";

// The kernel itself gives null, zero, random and their kin their modes. Each disk has a link in
// /dev/block. A group that the root lacks is root. Only with "**" is a path that ends so a pattern.
constexpr char kStandardRules[] = R"(
modalias_handling enabled
firmware_directories /lib/firmware/updates /lib/firmware
/dev/block/*       0660 root disk
/dev/loop-control  0660 root disk
/dev/btrfs-control 0660 root disk
/dev/sr[0-9]**     0660 root cdrom
/dev/tty[0-9]**    0620 root tty
/dev/tty[A-Z]**    0660 root dialout
/dev/ttymxc*       0660 root dialout
/dev/rfcomm*       0660 root dialout
/dev/vcs*          0660 root tty
/dev/tty           0666 root tty
/dev/ptmx          0666 root tty
/dev/mem           0640 root kmem
/dev/port          0640 root kmem
/dev/input/*       0660 root input
/dev/snd/*         0660 root audio
/dev/dri/*         0660 root video
/dev/dri/renderD*  0660 root render
/dev/fb*           0660 root video
/dev/video*        0660 root video
/dev/media*        0660 root video
/dev/lp*           0660 root lp
/dev/usb/lp*       0660 root lp
/dev/bus/usb/*     0664 root root
/dev/rfkill        0664 root root
/dev/kvm           0660 root kvm
/dev/vhost-*       0660 root kvm
/dev/net/tun       0666 root root
/dev/fuse          0666 root root
/dev/vsock         0666 root root
/dev/vfio/vfio     0666 root root
)";

struct RulesLoader {
  void Load(const std::string& path, const model::Location& importer, int depth = 0) {
    const absl::StatusOr<struct stat> info = files.stat(path);
    if (!info.ok()) {
      // The platform's file imports those of partitions that a device may not have.
      if (depth > 0) Report(importer, model::Severity::kNote, "dangling-import", "no file " + path);
    } else if (S_ISREG(info->st_mode)) {
      LoadFile(path, *info, importer, depth);
    } else if (const auto names = files.list(path); names.ok()) {
      for (const std::string& name : *names) {
        const std::string file = Cat(path, path.ends_with('/') ? "" : "/", name);
        const auto inner = files.stat(file);
        if (!inner.ok() || !S_ISDIR(inner->st_mode)) Load(file, importer, depth);
      }
    } else {
      Report(importer, model::Severity::kError, "unreadable-file",
             path + " is neither a file nor a folder that can be read");
    }
  }

  void LoadFile(const std::string& path, const struct stat& info, const model::Location& importer,
                int depth) {
    if (!seen.emplace(info.st_dev, info.st_ino).second) {
      if (depth == 0) return;
      return Report(importer, model::Severity::kWarning, "repeated-import",
                    path + " has been read already");
    }
    if (depth > kMaxRulesImportDepth) {
      return Report(importer, model::Severity::kError, "limit",
                    Cat("imports are nested more than ", kMaxRulesImportDepth, " deep"));
    }
    const auto bytes = files.read(path);
    if (!bytes.ok()) {
      return Report({path, 0}, model::Severity::kError, "unreadable-file",
                    Cat(bytes.status().message()));
    }
    loaded.files.push_back(path);
    for (const Import& next : ParseRules(path, *bytes, users, loaded.rules, loaded.findings)) {
      if (const auto expanded = text::Expand(next.path, properties); expanded.ok()) {
        Load(expanded->starts_with('/') ? *expanded : "/" + *expanded, next.where, depth + 1);
      } else {
        Report(next.where, model::Severity::kWarning, "dangling-import",
               Cat(expanded.status().message()));
      }
    }
  }

  void LoadOlderPaths() {
    const auto level = text::ParseUnsigned(properties("ro.product.first_api_level"));
    for (const std::string& path :
         {std::string("/vendor/ueventd.rc"), std::string("/odm/ueventd.rc"),
          Cat("/ueventd.", properties("ro.hardware"), ".rc")}) {
      if (level.value_or(0) < kEtcOnlyApiLevel) {
        Load(path, {path, 0});
      } else if (files.stat(path).ok()) {
        Report({path, 0}, model::Severity::kError, "legacy-ueventd-path",
               Cat("not read when ro.product.first_api_level is ", kEtcOnlyApiLevel,
                   " or more; move it to /vendor/etc/ueventd.rc or /odm/etc/ueventd.rc"));
      }
    }
  }

  void AddFallbackRules() {
    Rules fallback;
    ParseRules("", kFallbackRules, users, fallback, loaded.findings);
    Rules& rules = loaded.rules;
    rules.subsystems.merge(fallback.subsystems);
    rules.nodes.insert(rules.nodes.begin(), fallback.nodes.begin(), fallback.nodes.end());
    if (rules.firmware_directories.empty())
      rules.firmware_directories = fallback.firmware_directories;
  }

  void AddStandardRules() {
    os::UserDatabase lenient = users;
    lenient.set_fallback([](std::string_view /*name*/) { return 0U; });
    ParseRules("", kStandardRules, lenient, loaded.rules, loaded.findings);
  }

  void Report(const model::Location& where, model::Severity severity, const char* code,
              std::string message) {
    loaded.findings.push_back({where, severity, code, std::move(message)});
  }

  const RuleFiles& files;
  const text::PropertyLookup& properties;
  const os::UserDatabase& users;
  LoadedRules loaded;
  std::set<std::pair<dev_t, ino_t>> seen;
};

}  // namespace

LoadedRules LoadRules(const std::string& root, const text::PropertyLookup& properties,
                      const os::UserDatabase& users, const os::Conventions& conventions) {
  const auto examine = [&](const std::string& path) -> absl::StatusOr<struct stat> {
    struct stat info {};
    if (stat((root + path).c_str(), &info) != 0) return ErrnoError(path);
    return info;
  };
  const RuleFiles files{
      .stat = examine,
      .list = [&](const std::string& folder) { return os::ListDirectory(root + folder); },
      .read =
          [&](const std::string& path) { return os::ReadFile(root + path, kMaxRulesFileSize); }};
  return LoadRulesFrom(files, properties, users, conventions);
}

LoadedRules LoadRulesFrom(const RuleFiles& files, const text::PropertyLookup& properties,
                          const os::UserDatabase& users, const os::Conventions& conventions) {
  RulesLoader loader{files, properties, users};
  if (conventions.standard_dev) loader.AddStandardRules();
  for (const std::string& folder : conventions.drop_in_folders) {
    const std::string path = folder + "/ueventd.conf";
    loader.Load(path, {path, 0});
  }
  const bool has_platform_rules = files.stat(kPlatformRules).ok();
  if (has_platform_rules) {
    loader.Load(kPlatformRules, {kPlatformRules, 0});
  } else {
    for (const char* path : {"/ueventd.rc", "/vendor/etc/ueventd.rc", "/odm/etc/ueventd.rc"}) {
      loader.Load(path, {path, 0});
    }
  }
  loader.LoadOlderPaths();
  if (!has_platform_rules && !conventions.standard_dev) loader.AddFallbackRules();
  return std::move(loader.loaded);
}

}  // namespace splinit::devices
