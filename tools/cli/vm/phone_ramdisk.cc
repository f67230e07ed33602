#include "tools/cli/vm/phone_ramdisk.h"

#include "lib/os/patch_marker.h"
#include "tools/cli/patch/ramdisk_editor.h"
#include "tools/cli/unpack/boot_image.h"

namespace splinit::cli {
namespace {

absl::StatusOr<PhoneRamdisk> ReadPhoneRamdisk(const std::string& image) {
  ASSIGN_OR_RETURN(const std::string bytes, unpack::ReadBootImage(image));
  ASSIGN_OR_RETURN(const unpack::BootImage parts, unpack::SplitBootImage(bytes));
  const std::string_view archives =
      unpack::WithoutMediaTekHeader(parts.sections[unpack::BootImage::kRamdisk].bytes);
  const auto ramdisk = RamdiskEditor::Read(archives);
  if (!ramdisk.ok()) return Annotate(ramdisk.status(), "its ramdisk");
  return PhoneRamdisk{std::string(archives), ramdisk->Has(os::kPatchedMarkerPath)};
}

}  // namespace

absl::StatusOr<PhoneRamdisk> PhoneRamdisk::Read(const std::string& image) {
  if (image.empty()) return PhoneRamdisk{};
  auto ramdisk = ReadPhoneRamdisk(image);
  return ramdisk.ok() ? ramdisk
                      : Invalid("--boot-image: ", image, ": ", ramdisk.status().message());
}

absl::Status RestoreOwnInit(System& system) {
  constexpr char kInit[] = "/system/bin/init";
  if (system.own_init.empty())
    return Invalid("--boot-image: the tree has no ", kInit, " for the image's to stand in for");
  Layout& layout = system.layout;
  const std::string program = layout.Resolve("/system/bin/splinit-toolbox");
  std::vector<std::string> names;
  for (const auto& [path, entry] : layout.entries()) {
    if (path == program ||
        (entry.kind == LayoutEntry::Kind::kLink && layout.Resolve(path) == program))
      names.push_back(path);
  }
  for (const std::string& path : names) layout.Remove(path);
  // A dump may have lost its mode.
  layout.Add(kInit,
             {.kind = LayoutEntry::Kind::kFile, .mode = 0755, .source = system.own_init.back()});
  for (const char* path : {"/init", "/system/bin/ueventd"}) layout.AddLink(path, kInit);
  return absl::OkStatus();
}

}  // namespace splinit::cli
