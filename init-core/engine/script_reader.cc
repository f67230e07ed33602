#include "init-core/engine/script_reader.h"

#include "init-core/engine/vendor_triggers.h"
#include "lib/os/files.h"
#include "lib/rc/loader.h"
#include "lib/selinux/selinux.h"
#include "lib/selinux/stock_policy.h"

namespace splinit::engine {
namespace {

struct PassedOver {
  std::vector<std::string> files;
  std::vector<std::string> apexes;
};

model::Scripts ReadUnchecked(const model::EngineState& state, const model::Load& load,
                             const ScriptSource& source, const PassedOver& passed_over) {
  const os::UniqueFd own_root = os::Open("/", O_RDONLY | O_DIRECTORY).value_or(os::UniqueFd());
  const os::UserDatabase users = os::UserDatabase::Load("", source.conventions);
  const bool in_default =
      load.mount_namespace == model::MountNamespace::kDefault && source.default_root >= 0;
  const rc::LoadContext context{.root = in_default ? source.default_root : own_root.get(),
                                .properties =
                                    [&state](std::string_view name) {
                                      const auto found = state.properties.find(name);
                                      return found == state.properties.end() ? ""
                                                                             : found->second.value;
                                    },
                                .users = &users,
                                .loaded_files = passed_over.files,
                                .unwanted_apexes = passed_over.apexes,
                                .reads_apex_list = !selinux::Withholds(selinux::kApexList),
                                .conventions = source.conventions};
  if (load.kind == model::LoadKind::kBoot) return rc::LoadBootScripts(context);
  if (load.kind == model::LoadKind::kApex) return rc::LoadApexScripts(context, load.paths.at(0));
  // A partition's folder that mount_all did not bring either is no mistake.
  std::vector<std::string> paths = load.paths;
  std::erase_if(paths, [](const std::string& path) {
    return path.ends_with("/etc/init") && !os::Exists(path);
  });
  return rc::LoadScripts(context, paths);
}

model::Scripts ReadAfter(const model::EngineState& state, const model::Load& load,
                         const ScriptSource& source, const PassedOver& passed_over) {
  model::Scripts scripts = ReadUnchecked(state, load, source, passed_over);
  if (selinux::IsEnabled()) {
    const auto vendor_may_read = [](const std::string& context) {
      return selinux::IsAllowed(selinux::kVendorInitContext, context, "file", "read");
    };
    const props::Reader properties;
    DropUnexportedTriggers(properties, vendor_may_read, scripts);
    HideUnexportedProperties(properties, vendor_may_read, scripts);
  }
  return scripts;
}

}  // namespace

model::Scripts ReadScripts(const model::EngineState& state, const model::Load& load,
                           const ScriptSource& source) {
  return ReadAfter(state, load, source, {state.configuration.files});
}

bool ApexHasPrograms(const model::Load& load, const ScriptSource& source) {
  if (load.kind != model::LoadKind::kApex || load.paths.at(0).empty()) return false;
  const std::string folder = Cat("apex/", load.paths[0], "/bin");
  const bool in_default =
      load.mount_namespace == model::MountNamespace::kDefault && source.default_root >= 0;
  return in_default ? os::Open(folder, O_PATH, 0, source.default_root).ok()
                    : os::Exists("/" + folder);
}

model::Scripts RereadScripts(const model::EngineState& state, const ScriptSource& source) {
  model::Scripts all;
  for (const model::Load& load : state.configuration.loads) {
    rc::Merge(ReadAfter(state, load, source, {all.files, state.configuration.unloaded_apexes}),
              all);
  }
  return all;
}

}  // namespace splinit::engine
