#include "tools/cli/system/partitions.h"

#include <sys/stat.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "lib/os/files.h"
#include "lib/os/root.h"
#include "lib/text/lines.h"

namespace splinit::cli {
namespace {

using Names = std::vector<std::string>;

// Android's own, then those that vendors add for scripts and prop files.
constexpr const char* kPartitionNames[] = {
    "vendor",         "product",         "system_ext", "odm",        "oem",
    "system_dlkm",    "vendor_dlkm",     "odm_dlkm",   "mi_ext",     "prism",
    "optics",         "my_product",      "my_stock",   "my_region",  "my_heytap",
    "my_carrier",     "my_company",      "my_preload", "my_bigball", "my_manifest",
    "my_engineering", "product_services"};
constexpr const char* kBootImageNames[] = {"boot", "bootimg", "vendor_boot", "vendor_bootimg",
                                           "init_boot"};
// What dumping tools and builds leave at the top, and no boot sees.
constexpr const char* kDumpClutter[] = {"boot",
                                        "bootimg",
                                        "bootdts",
                                        "bootre",
                                        "vendor_boot",
                                        "vendor_bootimg",
                                        "vendor_bootdts",
                                        "vendor_bootre",
                                        "vendor_kernel_boot",
                                        "init_boot",
                                        "ramdisk",
                                        "vendor_ramdisk",
                                        "recovery",
                                        "dtbo",
                                        "dtbodts",
                                        "dts",
                                        "modem",
                                        "system_other",
                                        "obj",
                                        "symbols",
                                        "meta-inf",
                                        "all_files.txt",
                                        "board-info.txt",
                                        "compressed_files.txt",
                                        "readme.md"};

// Follows no link out of `folder`: a dump's links point into the device.
bool Has(const std::string& folder, const std::string& path) {
  const auto root = os::Open(folder, O_PATH | O_DIRECTORY);
  return root.ok() && os::StatInRoot(root->get(), path).ok();
}

// The folder NAME, in either case or for either slot, if it holds anything.
std::string Subfolder(const std::string& parent, const std::string& name) {
  if (parent.empty()) return "";
  for (const std::string& variant : {name, absl::AsciiStrToUpper(name), name + "_a", name + "_b"}) {
    std::string path = Cat(parent, "/", variant);
    // A link may be the user's way to put a dump together; the device's own links are absolute.
    if (os::ReadLink(path).value_or("").starts_with('/')) continue;
    if (!os::NamesIn(path).empty()) return path;
  }
  return "";
}

bool HasScripts(const std::string& folder) {
  return std::ranges::any_of(kSignsOfATree, [&](const char* path) { return Has(folder, path); });
}

bool IsPartitionContent(const std::string& folder) {
  return !folder.empty() &&
         (Has(folder, "/build.prop") || Has(folder, "/etc/build.prop") || Has(folder, "/etc/init"));
}

// The root of a system-as-root image, which has the partition's usual content in system/.
bool IsSystemAsRoot(const std::string& folder) {
  const std::string inner = Subfolder(folder, "system");
  return IsPartitionContent(inner) && !os::ReadLink(inner).ok();
}

bool IsBareSystemPartition(const std::string& folder) {
  return !HasScripts(folder) && Has(folder, "/build.prop") &&
         (Has(folder, "/etc/init/hw/init.rc") || Has(folder, "/etc/init/servicemanager.rc"));
}

// Devices with slots keep recovery in the boot image, and a normal boot leaves it at once.
bool IsBootRamdisk(const std::string& folder) {
  return !folder.empty() && Has(folder, "/init.rc") && !Has(folder, "/sbin/recovery") &&
         !Has(folder, "/system/bin/recovery");
}

bool NamesABuild(const std::string& prop_file) {
  const std::string text = os::ReadFile(prop_file).value_or("");
  return text.find("build.version.sdk=") != std::string::npos ||
         text.find("build.version.release=") != std::string::npos ||
         text.find("build.fingerprint=") != std::string::npos;
}

bool HasImages(const std::string& folder) {
  return std::ranges::any_of(os::NamesIn(folder), [](const std::string& name) {
    return name == "payload.bin" || name.find(".new.dat") != std::string::npos ||
           ((name.starts_with("system") || name.starts_with("super") ||
             name.starts_with("vendor")) &&
            name.find(".img") != std::string::npos);
  });
}

bool HasAnyImage(const std::string& folder) {
  return std::ranges::any_of(os::NamesIn(folder),
                             [](const auto& name) { return name.ends_with(".img"); });
}

bool IsTop(const std::string& folder) {
  return HasScripts(folder) || IsSystemAsRoot(Subfolder(folder, "system")) ||
         IsSystemAsRoot(Subfolder(folder, "system_root")) || IsSystemAsRoot(folder) ||
         IsBareSystemPartition(folder) || IsBootRamdisk(Subfolder(folder, "ramdisk")) ||
         IsBootRamdisk(Subfolder(Subfolder(folder, "boot"), "ramdisk")) || HasImages(folder);
}

// An archive often wraps all in one folder, and a build keeps its devices in out/target/product.
Names FindTops(const std::string& tree) {
  if (IsTop(tree)) return {tree};
  for (const char* below : {"/out/target/product", "/target/product"}) {
    Names products;
    for (const std::string& name : os::NamesIn(tree + below)) {
      if (IsTop(Cat(tree, below, "/", name))) products.push_back(Cat(tree, below, "/", name));
    }
    if (!products.empty()) return products;
  }
  Names names = os::NamesIn(tree);
  std::erase_if(names, [](const auto& name) { return name[0] == '.' || name == "__MACOSX"; });
  if (names.size() == 1 && IsTop(Cat(tree, "/", names[0]))) return {Cat(tree, "/", names[0])};
  return {};
}

class PartitionFinder {
 public:
  explicit PartitionFinder(const SystemOptions& options) : options_(options) {}

  absl::StatusOr<Partitions> Find() {
    for (const auto& [name, path] : options_.partitions) RETURN_IF_ERROR(TakeGiven(name, path));
    if (options_.as_is) {
      if (!os::IsDirectory(options_.tree)) return Invalid("--as-is needs a folder as TREE");
      result_.top = options_.tree;
      Offer("root", result_.top);
    } else {
      RETURN_IF_ERROR(SearchTree());
    }
    ChooseMounts();
    return std::move(result_);
  }

 private:
  // The first offer of a name counts.
  void Offer(const std::string& name, const std::string& folder) {
    if (folder.empty()) return;
    const std::string label = folder == result_.top ? "TREE itself"
                              : os::IsBelow(folder, result_.top)
                                  ? folder.substr(result_.top.size() + 1) + "/"
                                  : folder;
    found_.try_emplace(name, Partition{.folder = folder, .label = label});
  }

  void OfferImage(const std::string& name, const std::string& folder, std::string label) {
    found_.try_emplace(name,
                       Partition{.folder = folder, .label = std::move(label), .is_unpacked = true});
  }

  absl::Status TakeGiven(const std::string& name, const std::string& path) {
    if (os::IsDirectory(path)) {
      found_.try_emplace(name, Partition{.folder = path, .label = path});
      return absl::OkStatus();
    }
    const auto images = options_.unpacker.images(path, {});
    if (!images.ok()) return Invalid("--partition ", name, ": ", images.status().message());
    auto image = images->find(name);
    if (images->size() == 1) image = images->begin();
    if (image == images->end()) {
      return Invalid("--partition ", name, ": ", path, " is not a folder, nor an image of it");
    }
    OfferImage(name, image->second, path);
    return absl::OkStatus();
  }

  absl::Status SearchTree() {
    std::string tree = options_.tree;
    if (!os::IsDirectory(tree)) {
      ASSIGN_OR_RETURN(const bool has_images, SearchImages(tree));
      if (has_images) return absl::OkStatus();
      return Invalid(tree, " is not a folder and holds no image of a partition; ",
                     "put a script into a folder as init.rc, and name that");
    }
    const Names tops = FindTops(tree);
    if (tops.size() > 1) {
      return Invalid(tree, " holds ", tops.size(), " devices; name one, such as ", tops[0]);
    }
    result_.top = tops.empty() ? tree : tops[0];
    result_.is_nested = result_.top != tree;
    SearchFolders(result_.top);
    const bool has_folders = !found_.empty() && (found_.size() > 1 || HasScripts(result_.top));
    if (has_folders && !(result_.is_firmware && HasAnyImage(result_.top))) return absl::OkStatus();
    absl::Status images = SearchImages(result_.top).status();
    if (!has_folders) return images;
    if (!images.ok()) result_.problems.emplace_back(images.message());
    return absl::OkStatus();
  }

  void SearchFolders(const std::string& top) {
    if (IsBareSystemPartition(top)) {
      result_.is_firmware = true;
      return Offer("system", top);
    }
    Offer("root", Subfolder(top, "system_root"));
    const std::string system = Subfolder(top, "system");
    for (const char* name : kBootImageNames) Offer(name, Subfolder(top, name));
    if (!Has(top, "/init.rc")) {
      Offer("ramdisk", Subfolder(top, "ramdisk"));
      // A build's root/ has this file even where it has no script.
      const std::string root = Subfolder(top, "root");
      if (!root.empty() && (Has(root, "/init.rc") || Has(root, "/init.environ.rc"))) {
        Offer("root", root);
      }
    }
    result_.is_firmware = found_.contains("root") || IsSystemAsRoot(system) || !Ramdisk().empty() ||
                          NamesABuild(system + "/build.prop") || NamesABuild(top + "/build.prop") ||
                          NamesABuild(top + "/vendor/build.prop") || Has(top, "/all_files.txt");
    if (!result_.is_firmware) {
      std::erase_if(found_, [&](const auto& old) { return os::IsBelow(old.second.folder, top); });
      if (!HasImages(top) || HasScripts(top)) Offer("root", top);
      return;
    }
    if (!found_.contains("root") || !IsSystemAsRoot(found_["root"].folder)) Offer("system", system);
    for (const char* name : kPartitionNames) {
      // Some tools unpack NAME.img into NAME/NAME.
      const std::string outer = Subfolder(top, name);
      const bool is_nested =
          IsPartitionContent(Subfolder(outer, name)) && !IsPartitionContent(outer);
      Offer(name, is_nested ? Subfolder(outer, name) : outer);
    }
    if (HasScripts(top)) Offer("top", top);
  }

  absl::StatusOr<bool> SearchImages(const std::string& path) {
    std::set<std::string> known;
    for (const auto& [name, partition] : found_) known.insert(name);
    if (found_.contains("root") && IsSystemAsRoot(found_["root"].folder)) known.insert("system");
    const auto images = options_.unpacker.images(path, known);
    if (!images.ok()) return Invalid(images.status().message());
    for (const auto& [name, folder] : *images) OfferImage(name, folder, name + ".img");
    result_.is_firmware |= !images->empty();
    return !images->empty();
  }

  // The name of the one that holds the first script, or empty.
  std::string Ramdisk() const {
    for (const char* name : {"ramdisk", "boot", "bootimg"}) {
      const auto found = found_.find(name);
      if (found != found_.end() && IsBootRamdisk(RamdiskIn(found->second.folder))) return name;
    }
    return "";
  }

  static std::string RamdiskIn(const std::string& folder) {
    const std::string inner = Subfolder(folder, "ramdisk");
    return inner.empty() ? folder : inner;
  }

  void Mount(const std::string& name, const std::string& mount_point) {
    auto found = found_.extract(name);
    if (found.empty()) return;
    found.mapped().mount_point = mount_point;
    result_.mounts.push_back(std::move(found.mapped()));
  }

  void ChooseMounts() {
    for (const char* name : kBootImageNames) {
      if (found_.contains(name)) result_.boot_folders.push_back(found_[name].folder);
    }
    const bool system_is_root =
        found_.contains("system") && IsSystemAsRoot(found_["system"].folder);
    if (const std::string name = Ramdisk();
        !name.empty() && !found_.contains("root") && !system_is_root) {
      Partition ramdisk = found_[name];
      if (const std::string inner = RamdiskIn(ramdisk.folder); inner != ramdisk.folder) {
        ramdisk.label += ramdisk.is_unpacked ? ":ramdisk" : os::Basename(inner) + "/";
        ramdisk.folder = inner;
      }
      found_["root"] = std::move(ramdisk);
    }
    if (system_is_root) {
      Mount("system", "/");
    } else {
      Mount(found_.contains("root") ? "root" : "top", "/");
      Mount("system", "/system");
    }
    for (const char* name : {"root", "top", "ramdisk"}) found_.erase(name);
    for (const char* name : kBootImageNames) found_.erase(name);
    while (!found_.empty()) Mount(std::string(found_.begin()->first), "/" + found_.begin()->first);
  }

  const SystemOptions& options_;
  std::map<std::string, Partition> found_;  // By name; "top" is the root where no other is.
  Partitions result_;
};

bool IsClutter(const std::string& name) {
  const std::string lower = absl::AsciiStrToLower(name);
  return std::ranges::count(kDumpClutter, lower) > 0 || lower.ends_with("device-tree") ||
         lower.find(".img") != std::string::npos;
}

}  // namespace

bool HasPartitions(const std::string& tree) {
  if (os::IsDirectory(tree)) return !FindTops(tree).empty();
  return tree.ends_with(".zip") || tree.ends_with(".img") || tree.ends_with("/payload.bin") ||
         tree.find(".new.dat") != std::string::npos;
}

absl::StatusOr<Partitions> FindPartitions(const SystemOptions& options) {
  return PartitionFinder(options).Find();
}

absl::Status MountPartitions(const Partitions& partitions, const std::string& except,
                             Layout& layout) {
  std::set<std::string> left_aside = {except};
  for (const Partition& partition : partitions.mounts) left_aside.insert(partition.folder);
  if (partitions.is_firmware && !partitions.top.empty()) {
    for (const std::string& name : os::NamesIn(partitions.top)) {
      if (IsClutter(name)) left_aside.insert(Cat(partitions.top, "/", name));
    }
  }
  for (const Partition& partition : partitions.mounts) {
    RETURN_IF_ERROR(layout.Graft(partition.folder, partition.mount_point, left_aside));
  }
  // Some dumps have moved it up, beside the partitions.
  if (partitions.is_firmware && layout.IsFolder("/system") &&
      layout.Find("/build.prop") != nullptr) {
    layout.Add("/system/build.prop", *layout.Find("/build.prop"));
  }
  return absl::OkStatus();
}

void LinkNestedPartitions(Layout& layout) {
  constexpr std::pair<const char*, const char*> kPlaces[] = {{"/vendor", "/system/vendor"},
                                                             {"/product", "/system/product"},
                                                             {"/system_ext", "/system/system_ext"},
                                                             {"/odm", "/vendor/odm"}};
  const auto link = [&](const std::string& path, const std::string& target) {
    const std::string parent = layout.Resolve(os::Dirname(path));
    if (!layout.IsFolder(parent)) return;
    layout.Replace(Cat(parent == "/" ? "" : parent, "/", os::Basename(path)),
                   {.kind = LayoutEntry::Kind::kLink, .source = target});
  };
  for (const auto& [own, nested] : kPlaces) {
    const bool has_own = !layout.List(own).empty();
    const bool has_nested = !layout.List(nested).empty();
    if (has_nested && !has_own) link(own, nested);
    // Without a partition, /odm is a folder of links into /vendor/odm.
    if (has_own && !has_nested && std::string_view(own) != "/odm") link(nested, own);
  }
}

}  // namespace splinit::cli
