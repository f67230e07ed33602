#include "tools/cli/boot/played_devices.h"

#include <algorithm>

#include "lib/os/files.h"
#include "lib/storage/fstab.h"
#include "lib/text/lines.h"
#include "tools/cli/system/properties.h"

namespace splinit::cli {
namespace {

using Encryption = PlayedDevices::Encryption;
using MountPhase = rc::MountAllArguments::Phase;

std::set<std::string> FstabPaths(const TreeScripts& scripts, const Layout& layout,
                                 const std::string& named) {
  if (!named.empty()) return scripts.Expansions(named);
  for (const char* key : {"ro.boot.fstab_suffix", "ro.hardware", "ro.boot.hardware.platform"}) {
    for (const char* folder : {"/odm/etc", "/vendor/etc", "/system/etc",
                               "/first_stage_ramdisk/system/etc", "", "/first_stage_ramdisk"}) {
      std::string path = Cat(folder, "/fstab.", scripts.Value(key));
      if (layout.Find(path) != nullptr) return {std::move(path)};
    }
  }
  return {};
}

Encryption EncryptionOf(const storage::FstabEntry& entry, const std::string& fstab,
                        const TreeScripts& scripts, const std::string& given_state) {
  if (entry.file_encryption || entry.metadata_encryption) return Encryption::kFile;
  if (!entry.full_disk_encryption || !scripts.HasActionOn("vold.decrypt")) {
    return Encryption::kNone;
  }
  // `encryptable` leaves it to the owner, and a new device is not encrypted.
  const bool is_optional =
      text::Split(fstab, '\n')[entry.where.line - 1].find("encryptable") != std::string_view::npos;
  return !is_optional || given_state == "encrypted" ? Encryption::kFullDisk : Encryption::kNone;
}

// In a guest, `mount_all` mounts nothing, calls the device unencrypted unless ro.crypto.state is
// set already, and raises `nonencrypted`.
void PlayDataPartition(TreeScripts& scripts, const System& system, PlayedDevices& devices) {
  const Layout& layout = system.layout;
  // Not what a script sets: those of a factory mode do, and are never loaded.
  const std::string given = ValueOf(system.properties, "ro.crypto.state");
  std::vector<model::Location> raising_events;
  bool is_encryptable = false;
  for (const auto& [where, args, event] : scripts.commands()) {
    if (args[0] != "mount_all" || event == "charger" || !scripts.MayBeLoaded(where.file)) continue;
    const auto mount_all = rc::ParseMountAll(args);
    if (!mount_all.ok()) continue;
    for (const std::string& path : FstabPaths(scripts, layout, mount_all->fstab)) {
      const std::string text = ReadLayoutText(layout, path);
      for (const storage::FstabEntry& entry : storage::ParseFstab(path, text).entries) {
        if (entry.IsMountedByInit()) devices.mount_points.insert(entry.mount_point);
        if (entry.mount_point != "/data" || mount_all->phase == MountPhase::kEarly) continue;
        if (raising_events.empty() || raising_events.back() != where)
          raising_events.push_back(where);
        if (!devices.data_entry.file.empty()) continue;
        devices.data_entry = entry.where;
        devices.encryption = EncryptionOf(entry, text, scripts, given);
        is_encryptable = entry.full_disk_encryption;
      }
    }
  }
  if (given == "unencrypted" || given == "unsupported") devices.encryption = Encryption::kNone;
  if (devices.encryption == Encryption::kNone) {
    if (is_encryptable && given.empty()) devices.properties = {{"ro.crypto.state", "unencrypted"}};
    return;
  }
  devices.properties = {
      {"ro.crypto.state", "encrypted"},
      {"ro.crypto.type", devices.encryption == Encryption::kFile ? "file" : "block"}};
  if (devices.encryption == Encryption::kFile) return;
  for (const model::Location& where : raising_events) {
    scripts.Rewrite(where, [](rc::Arguments& words) { words = {"trigger", "defaultcrypto"}; });
  }
}

// Whether something that really runs may make the file.
bool MayCome(const std::string& path, const TreeScripts& scripts, const Layout& layout,
             const std::vector<rc::Arguments>& real_uses) {
  const bool is_device = os::IsBelow(path, "/dev") && !os::IsBelow(path, "/dev/socket");
  const auto names_it = [&](const std::string& text) {
    return text.find(path) != std::string::npos;
  };
  return std::ranges::any_of(real_uses, [&](const rc::Arguments& args) {
    const std::string program = scripts.FinalPath(args[0]);
    // BusyBox's applets do what their arguments say.
    const bool is_opaque = !layout.Resolve(program).ends_with("/busybox");
    return (is_opaque && !is_device) || std::ranges::any_of(args, [&](const std::string& word) {
             return names_it(word) ||
                    (word.starts_with('/') && names_it(ReadLayoutHead(layout, word)));
           });
  });
}

bool IsMadeByScripts(const std::string& path, const TreeScripts& scripts) {
  return std::ranges::any_of(scripts.commands(), [&](const ScriptLine& line) {
    const bool makes = line.args[0] == "mkdir" || line.args[0] == "symlink";
    return makes && os::IsWithin(line.args[line.args[0] == "mkdir" ? 1 : 2], path);
  });
}

void WaitNoTime(rc::Arguments& words) {
  words.resize(words[0] == "onrestart" ? 3 : 2);
  words.emplace_back("0");
}

void ShortenWaits(TreeScripts& scripts, Layout& layout,
                  const std::vector<rc::Arguments>& real_uses) {
  for (const auto& [where, args, event] : scripts.commands()) {
    if (args[0] != "wait") continue;
    const std::string& path = args[1];
    // init passes over these in a guest.
    if (os::IsBelow(path, "/sys") || os::IsBelow(path, "/dev/block")) continue;
    if (MayCome(path, scripts, layout, real_uses)) continue;
    if (os::Dirname(path) == "/dev" && path.find('$') == std::string::npos &&
        !IsMadeByScripts(path, scripts)) {
      layout.AddText(path, "");
    } else {
      scripts.Rewrite(where, WaitNoTime);
    }
  }
}

}  // namespace

void SkipWaitsForHardware(TreeScripts& scripts) {
  for (const auto& [where, args, event] : scripts.commands()) {
    if (args[0] != "wait" || os::IsBelow(args[1], "/dev/socket")) continue;
    if (os::IsBelow(args[1], "/sys") || os::IsBelow(args[1], "/dev"))
      scripts.Rewrite(where, WaitNoTime);
  }
}

PlayedDevices PlayDevices(TreeScripts& scripts, System& system,
                          const std::vector<rc::Arguments>& real_uses) {
  Layout& layout = system.layout;
  PlayedDevices devices;
  if (system.lacks_vendor && !system.lacks_first_script &&
      std::ranges::none_of(scripts.commands(), [&](const ScriptLine& line) {
        return line.args[0] == "mount_all" && !line.event.empty() &&
               scripts.MayBeLoaded(line.where.file);
      })) {
    devices.plays_mount_all =
        layout.AddText("/vendor/etc/init/stand-in.rc", "on fs\n    mount_all /dev/null\n");
  }
  for (const auto& [where, args, event] : scripts.commands()) {
    if (args[0] == "mount" && args[1] != "tmpfs" && args[1] != "none")
      devices.mount_points.insert(args[3]);
  }
  PlayDataPartition(scripts, system, devices);
  ShortenWaits(scripts, layout, real_uses);
  return devices;
}

}  // namespace splinit::cli
