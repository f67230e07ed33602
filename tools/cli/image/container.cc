#include "tools/cli/image/container.h"

#include <nlohmann/json.hpp>

#include "absl/strings/substitute.h"
#include "lib/os/files.h"
#include "tools/cli/system/linux_root.h"

namespace splinit::cli {
namespace {

// Root's containers get a range of ids that no user of the host has.
constexpr uint32_t kFirstContainerId = 1'879'048'192;
constexpr uint32_t kContainerIds = 65536;

// $0 and $1 are the host's first user and group, $2 their number, $3 the capabilities.
constexpr char kContainerConfig[] = R"({
  "ociVersion": "1.0.2",
  "hostname": "localhost",
  "root": {"path": "rootfs", "readonly": true},
  "process": {
    "args": $4,
    "env": ["PATH=$5"],
    "cwd": "/",
    "user": {"uid": 0, "gid": 0},
    "noNewPrivileges": true,
    "capabilities": {
      "bounding": $3,
      "effective": $3,
      "permitted": $3
    }
  },
  "mounts": [
    {"destination": "/proc", "type": "proc", "source": "proc"},
    {"destination": "/dev", "type": "tmpfs", "source": "tmpfs", "options": ["nosuid", "mode=755"]},
    {"destination": "/dev/pts", "type": "devpts", "source": "devpts",
     "options": ["nosuid", "noexec", "newinstance", "ptmxmode=0666"]},
    {"destination": "/dev/shm", "type": "tmpfs", "source": "shm", "options": ["nosuid", "nodev", "mode=1777"]},
    {"destination": "/run", "type": "tmpfs", "source": "tmpfs", "options": ["nosuid", "nodev", "mode=755"]},
    {"destination": "/data", "type": "tmpfs", "source": "tmpfs", "options": ["nosuid", "nodev", "mode=771"]},
    {"destination": "/mnt", "type": "tmpfs", "source": "tmpfs", "options": ["nosuid", "nodev", "mode=755"]},
    {"destination": "/tmp", "type": "tmpfs", "source": "tmpfs", "options": ["nosuid", "nodev", "mode=1777"]}
  ],
  "linux": {
    "namespaces": [{"type": "user"}, {"type": "pid"}, {"type": "mount"}, {"type": "network"},
                   {"type": "uts"}, {"type": "ipc"}, {"type": "cgroup"}],
    "uidMappings": [{"containerID": 0, "hostID": $0, "size": $2}],
    "gidMappings": [{"containerID": 0, "hostID": $1, "size": $2}],
    "maskedPaths": ["/proc/acpi", "/proc/kcore", "/proc/keys", "/proc/timer_list"],
    "readonlyPaths": ["/proc/bus", "/proc/fs", "/proc/irq", "/proc/sys", "/proc/sysrq-trigger"]
  }
}
)";

constexpr char kContainerCapabilities[] =
    R"(["CAP_CHOWN", "CAP_DAC_OVERRIDE", "CAP_FOWNER", "CAP_FSETID", "CAP_KILL", )"
    R"("CAP_NET_BIND_SERVICE", "CAP_SETGID", "CAP_SETPCAP", "CAP_SETUID"])";

}  // namespace

absl::Status WriteContainerBundle(const System& system, const std::string& out) {
  const std::string root = out + "/rootfs";
  if (os::Exists(root)) return Invalid(root, " exists; remove it, or choose another OUT");
  RETURN_IF_ERROR(os::MakeDirectories(root));
  RETURN_IF_ERROR(system.layout.WriteTo(root));
  nlohmann::json arguments = system.boot_arguments;
  arguments.insert(arguments.begin(), "/init");
  const bool as_root = geteuid() == 0;
  const IdMap ids = [as_root](uint32_t id) {
    return as_root && id < kContainerIds ? std::optional(kFirstContainerId + id) : std::nullopt;
  };
  RETURN_IF_ERROR(ApplyExactAttributes(system.layout, root, ids, ids));
  return os::WriteFile(
      out + "/config.json",
      absl::Substitute(kContainerConfig, as_root ? kFirstContainerId : geteuid(),
                       as_root ? kFirstContainerId : getegid(), as_root ? kContainerIds : 1,
                       kContainerCapabilities, arguments.dump(), system.conventions.search_path),
      0644);
}

}  // namespace splinit::cli
