#include "tools/cli/patch/patch_command.h"

#include <sys/stat.h>

#include <algorithm>
#include <cstdio>
#include <memory>

#include "absl/strings/match.h"
#include "lib/elf/object.h"
#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/os/patch_marker.h"
#include "lib/storage/bytes.h"
#include "tools/cli/image/architecture.h"
#include "tools/cli/image/host_files.h"
#include "tools/cli/image/licenses.h"
#include "tools/cli/patch/boot_writer.h"
#include "tools/cli/patch/ramdisk_editor.h"

namespace splinit::cli {
namespace {

struct PatchCall {
  std::string boot;
  std::string out;
  std::string architecture;
};

absl::Status CheckPatchOutput(const PatchCall& call) {
  if (!os::IsDirectory(os::Dirname(call.out)))
    return Invalid("OUT: there is no folder ", os::Dirname(call.out));
  struct stat boot {};
  struct stat out {};
  if (stat(call.out.c_str(), &out) != 0) return absl::OkStatus();
  if (!S_ISREG(out.st_mode)) return Invalid("OUT: ", call.out, " is not a regular file");
  if (stat(call.boot.c_str(), &boot) == 0 && boot.st_dev == out.st_dev && boot.st_ino == out.st_ino)
    return Invalid("OUT is the file BOOT, which is your way back; choose another name");
  return absl::OkStatus();
}

absl::StatusOr<const Architecture*> ProcessorFor(const RamdiskEditor& ramdisk,
                                                 const Architecture* wanted) {
  const auto init = elf::ReadObject(elf::ReadFrom(ramdisk.Content("/init")));
  if (wanted != nullptr) {
    if (init.ok() && std::ranges::count(wanted->Machines(), init->target.machine) == 0)
      os::LogWarning("the ramdisk's own /init would not run on ", wanted->name);
    return wanted;
  }
  if (const Architecture* found =
          init.ok() ? Architecture::OfMachine(init->target.machine) : nullptr)
    return found;
  return Invalid("its ramdisk ",
                 !ramdisk.Has("/init") ? "has no /init"
                 : init.ok()           ? "has an /init that is not for amd64, arm64 or armhf"
                                       : "has an /init that is not an ELF program",
                 ", so name the processor with --arch");
}

absl::StatusOr<Ramdisk> FilesOfSplinit(const Architecture& architecture) {
  ASSIGN_OR_RETURN(const std::string path, architecture.FindProgram("init"));
  ASSIGN_OR_RETURN(std::string program, os::ReadFile(path, UINT32_MAX));
  if (!absl::StrContains(program, os::kPatchedMarkerPath))
    return Invalid(path, " is of an older release; build or unpack this one for that processor");
  Ramdisk files;
  files.Add("/init", S_IFREG | 0755, std::move(program));
  files.Add(os::kPatchedMarkerPath, S_IFREG | 0644, LicenseList(nullptr));
  return files;
}

// Its second word is the ramdisk's size.
std::string MediaTekHeader(std::string_view old_header, size_t size) {
  std::string header(old_header);
  if (!header.empty()) header.replace(4, 4, storage::LittleWriter().U32(size).bytes());
  return header;
}

struct PatchOutcome {
  WrittenImage image;
  std::string summary;
};

absl::StatusOr<PatchOutcome> PatchImage(const std::string& path, const Architecture* wanted) {
  ASSIGN_OR_RETURN(const std::string bytes, unpack::ReadBootImage(path));
  ASSIGN_OR_RETURN(const unpack::BootImage parts, unpack::SplitBootImage(bytes));
  const std::string_view section = parts.sections[unpack::BootImage::kRamdisk].bytes;
  if (section.empty()) {
    return Invalid("it has no ramdisk; ",
                   parts.version >= 3 ? "patch the phone's init_boot.img"
                                      : "its kernel takes init from the system partition, so "
                                        "splinit would have to go there");
  }
  const std::string_view archives = unpack::WithoutMediaTekHeader(section);
  const auto ramdisk = RamdiskEditor::Read(archives);
  if (!ramdisk.ok()) return Annotate(ramdisk.status(), "its ramdisk");
  if (ramdisk->Has(os::kPatchedMarkerPath))
    return Invalid("it holds splinit already; patch the original image");

  ASSIGN_OR_RETURN(const Architecture* architecture, ProcessorFor(*ramdisk, wanted));
  ASSIGN_OR_RETURN(const Ramdisk files, FilesOfSplinit(*architecture));
  auto edited = ramdisk->WithInit(files);
  if (!edited.ok()) return Annotate(edited.status(), "its ramdisk");
  edited->insert(
      0, MediaTekHeader(section.substr(0, section.size() - archives.size()), edited->size()));
  ASSIGN_OR_RETURN(WrittenImage image, ReplaceRamdisk(bytes, parts, *edited));
  if ((ramdisk->Has("/system/bin/recovery") || ramdisk->Has("/sbin/recovery")) &&
      !ramdisk->Has("/first_stage_ramdisk") && parts.version < 3) {
    image.warnings.emplace_back(
        "the ramdisk is recovery's alone; a normal boot that skips it runs Android's init");
  }
  return PatchOutcome{std::move(image),
                      Cat("header version ", parts.version, ", ", ramdisk->compression(),
                          ", splinit for ", architecture->name)};
}

// Half an image must never be there to be flashed.
absl::Status WriteWhole(const std::string& path, std::string_view bytes) {
  ASSIGN_OR_RETURN(const ScratchFolder scratch, ScratchFolder::Make(os::Dirname(path)));
  const std::string unfinished = scratch.path() + "/image";
  RETURN_IF_ERROR(os::WriteFile(unfinished, bytes, 0644));
  if (rename(unfinished.c_str(), path.c_str()) != 0) return ErrnoError("cannot write ", path);
  return absl::OkStatus();
}

absl::Status RunPatch(const PatchCall& call) {
  const auto wanted = call.architecture.empty() ? nullptr : Architecture::Named(call.architecture);
  if (!wanted.ok()) return Annotate(wanted.status(), "--arch");
  if (!os::Exists(call.boot)) return Invalid("BOOT: there is no file ", call.boot);
  RETURN_IF_ERROR(CheckPatchOutput(call));
  const auto outcome = PatchImage(call.boot, *wanted);
  if (!outcome.ok()) return Annotate(outcome.status(), call.boot);
  RETURN_IF_ERROR(WriteWhole(call.out, outcome->image.bytes));
  for (const std::string& warning : outcome->image.warnings) os::LogWarning(warning);
  os::LogInfo("wrote ", call.out, " (", outcome->summary, "); it needs an unlocked bootloader");
  return absl::OkStatus();
}

}  // namespace

Command PatchCommand() {
  const auto call = std::make_shared<PatchCall>();
  return {.name = "patch",
          .summary = "Put splinit into a phone's boot or init_boot image",
          .details =
              "OUT is BOOT with splinit as the ramdisk's /init, from where it is the init of every "
              "stage. The system and vendor partitions stay as they are, and still verify. BOOT "
              "has a header of version 0 to 4, and its ramdisk's compression is kept.\n\n"
              "Signatures no longer match, so the bootloader must be unlocked. Such images have "
              "booted in QEMU, but on no phone.",
          .examples = {"splinit patch boot.img splinit.img && fastboot boot splinit.img"},
          .options = {{"BOOT", "", "The phone's boot.img or init_boot.img", &call->boot, true},
                      {"OUT", "", "The image to write", &call->out, true},
                      {"--arch", "amd64|arm64|armhf",
                       "The processor (default: that of the ramdisk's init)", &call->architecture}},
          .run = [call] {
            const absl::Status status = RunPatch(*call);
            if (status.ok()) return 0;
            return Fail(status, absl::IsInvalidArgument(status) ? kExitUsage : kExitInternal);
          }};
}

}  // namespace splinit::cli
