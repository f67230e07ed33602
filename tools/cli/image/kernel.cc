#include "tools/cli/image/kernel.h"

#include <algorithm>
#include <cstring>

#include "lib/host/folders.h"
#include "lib/host/tools.h"
#include "lib/modules/catalog.h"
#include "lib/os/files.h"
#include "lib/text/lines.h"

namespace splinit::cli {
namespace {

// The first stage takes plain files. Gives the name of the copy.
absl::StatusOr<std::string> CopyModule(const std::string& path, const std::string& folder) {
  const std::string name = os::Basename(path);
  const std::string plain_name = name.substr(0, name.find(".ko")) + ".ko";
  if (os::Exists(Cat(folder, "/", plain_name))) return plain_name;
  ASSIGN_OR_RETURN(const std::string bytes,
                   name.ends_with(".xz")    ? host::RunTool({"xz", "-dc", path})
                   : name.ends_with(".zst") ? host::RunTool({"zstd", "-dcq", path})
                   : name.ends_with(".gz")  ? host::RunTool({"gzip", "-dc", path})
                                            : os::ReadFile(path));
  RETURN_IF_ERROR(os::WriteFile(Cat(folder, "/", plain_name), bytes, 0644));
  return plain_name;
}

}  // namespace

absl::StatusOr<Kernel> Kernel::Find(const std::string& folder, const Architecture& architecture,
                                    const std::string& linux_root) {
  if (folder.empty() && !linux_root.empty()) {
    auto kernel = Find(linux_root, architecture);
    if (absl::IsNotFound(kernel.status())) kernel = Find("", architecture);
    if (!absl::IsNotFound(kernel.status())) return kernel;
    return absl::NotFoundError(
        "neither the root nor this machine has a kernel; install one in the root, such as Debian's "
        "linux-image-amd64, or give --kernel a folder with boot/vmlinuz-RELEASE and "
        "lib/modules/RELEASE");
  }
  const std::string suffix = architecture.is_host() ? "" : Cat("-", architecture.name);
  std::vector<std::string> roots = {folder};
  if (folder.empty()) roots = {Cat(host::CacheFolder(), "/kernel", suffix)};
  if (folder.empty() && architecture.is_host()) roots.emplace_back("/");
  for (const std::string& root : roots) {
    auto releases = os::NamesIn(root + "/lib/modules");
    std::ranges::sort(releases, [](const auto& a, const auto& b) {
      return strverscmp(a.c_str(), b.c_str()) > 0;
    });
    for (const std::string& release : releases) {
      // An unpacked kernel spares an emulator seconds of decompression.
      for (const char* name : {"/boot/vmlinux-", "/boot/vmlinuz-"}) {
        const std::string image = Cat(root, name, release);
        if (access(image.c_str(), R_OK) != 0) continue;
        const Architecture& own = Architecture::OfKernel(image);
        if (std::ranges::count(own.Machines(), architecture.machine) == 0) {
          return Invalid(image, " is for ", own.name, ", and the system for ", architecture.name);
        }
        return Kernel{root, release, image};
      }
    }
  }
  return absl::NotFoundError(
      Cat("no kernel in ", roots[0], roots.size() > 1 ? " or /boot" : "", "; `./dev vm",
          suffix.empty() ? "" : Cat(" --arch ", architecture.name),
          "` unpacks Debian's, or give --kernel a folder with boot/vmlinuz-RELEASE and "
          "lib/modules/RELEASE"));
}

bool Kernel::HasModule(const std::string& name) const {
  const std::string index =
      os::ReadFile(Cat(root, "/lib/modules/", release, "/modules.dep")).value_or("");
  return index.find(Cat("/", name, ".ko")) != std::string::npos;
}

absl::StatusOr<std::string> Kernel::CollectModules(const std::vector<std::string>& names,
                                                   const std::string& scratch) const {
  if (!os::Exists(Cat(root, "/lib/modules/", release, "/modules.dep.bin"))) {
    return Invalid("the kernel's modules have no index; run: depmod -b ", root, " ", release);
  }
  const std::string folder = Cat(scratch, "/lib/modules/", release);
  RETURN_IF_ERROR(os::MakeDirectories(folder));
  std::string load_list;
  for (const std::string& name : names) {
    const auto steps =
        host::RunTool({"modprobe", "--config=/dev/null", "--dirname", root, "--set-version",
                       release, "--show-depends", "--", modules::ModuleName(name)});
    if (absl::IsUnknown(steps.status()))
      return Invalid("the kernel ", release, " has no module '", name, "'");
    RETURN_IF_ERROR(steps.status());
    for (const text::Line& step : text::ContentLines(*steps)) {
      constexpr std::string_view kVerb = "insmod ";
      if (!step.text.starts_with(kVerb)) continue;
      const std::string path(step.text.substr(
          kVerb.size(), step.text.find(' ', step.text.rfind(".ko")) - kVerb.size()));
      ASSIGN_OR_RETURN(const std::string file, CopyModule(path, folder));
      if (modules::ModuleName(path) == modules::ModuleName(name)) load_list += file + "\n";
    }
  }
  RETURN_IF_ERROR(host::RunTool({"depmod", "--config=/dev/null", "-b", scratch, release}).status());
  ASSIGN_OR_RETURN(const auto files, os::ListDirectory(folder));
  for (const std::string& file : files) {
    if (!file.ends_with(".ko") && file != "modules.dep" && file != "modules.alias" &&
        file != "modules.softdep") {
      unlink(Cat(folder, "/", file).c_str());
    }
  }
  RETURN_IF_ERROR(os::WriteFile(folder + "/modules.load", load_list, 0644));
  return folder;
}

}  // namespace splinit::cli
