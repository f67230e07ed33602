#include "subcontextd/cgroups/cgroup_rc.h"

#include <map>

#include "lib/storage/bytes.h"

namespace splinit::subcontextd {

absl::StatusOr<std::string> EncodeCgroupRc(
    const CgroupConfig& config, const os::Conventions& conventions,
    const std::function<bool(const std::string&)>& is_mounted) {
  constexpr uint32_t kFileVersion = 1;
  constexpr uint32_t kMounted = 1, kNeedsActivation = 2, kOptional = 4;
  constexpr size_t kNameSize = 16, kPathSize = 32;
  struct Controller {
    uint32_t version;
    std::string path;
    uint32_t flags = 0;
    uint32_t depth = UINT32_MAX;
  };
  std::map<std::string, Controller> controllers = {{"cgroup2", {2, config.unified.path}}};
  for (const auto& [name, hierarchy] : config.legacy) {
    controllers[name] = {1, hierarchy.path, hierarchy.optional ? kOptional : 0};
  }
  for (const auto& [name, controller] : config.unified_controllers) {
    const bool is_root =
        controller.path.empty() || (controller.path == "." && !conventions.cgroup_rc_keeps_dot);
    controllers[name] = {
        2, is_root ? config.unified.path : Cat(config.unified.path, "/", controller.path),
        (controller.needs_activation ? kNeedsActivation : 0) |
            (controller.optional ? kOptional : 0),
        controller.max_activation_depth};
  }

  storage::ByteWriter<std::endian::native> file;
  file.U32(kFileVersion).U32(controllers.size());
  for (const auto& [name, controller] : controllers) {
    const std::string& path = controller.path;
    if (name.size() >= kNameSize || path.size() >= kPathSize) {
      return Invalid("the controller ", name, " at ", path, " does not fit: a name may have ",
                     kNameSize - 1, " bytes, and a path ", kPathSize - 1);
    }
    file.U32(controller.version).U32(controller.flags | (is_mounted(path) ? kMounted : 0));
    if (config.readers.rc_has_depth) file.U32(controller.depth);
    file.Text(name, kNameSize).Text(path, kPathSize);
  }
  return std::string(file.bytes());
}

}  // namespace splinit::subcontextd
