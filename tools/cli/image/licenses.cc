#include "tools/cli/image/licenses.h"

#include "lib/os/files.h"

namespace splinit::cli {
namespace {

struct ThirdParty {
  const char* name;
  const char* license;         // As SPDX names it.
  const char* source;          // Debian's source package.
  const char* path = nullptr;  // Null for what is linked into init.
};

constexpr char kDiskTools[] = "/system/lib/e2fsprogs";

constexpr ThirdParty kThirdParties[] = {
    {"GNU C Library", "LGPL-2.1-or-later", "glibc"},
    {"libstdc++ and libgcc", "GPL-3.0-or-later WITH GCC-exception-3.1", "gcc-12"},
    {"Abseil", "Apache-2.0", "abseil"},
    {"Cap'n Proto", "MIT", "capnproto"},
    {"CLI11", "BSD-3-Clause", "cli11"},
    {"JSON for Modern C++", "MIT", "nlohmann-json3"},
    {"libblkid", "LGPL-2.1-or-later", "util-linux"},
    {"libcap", "BSD-3-Clause OR GPL-2.0-only", "libcap2"},
    {"libselinux", "public domain", "libselinux"},
    {"libsepol", "LGPL-2.1-or-later", "libsepol"},
    {"Mbed TLS", "Apache-2.0", "mbedtls"},
    {"PCRE2", "BSD-3-Clause", "pcre2"},
    {"protozero", "BSD-2-Clause", "protozero"},
    {"zlib", "Zlib", "zlib"},
    {"BusyBox", "GPL-2.0-only", "busybox", "/system/bin/busybox"},
    {"e2fsprogs", "GPL-2.0-only AND LGPL-2.0-only AND MIT", "e2fsprogs", kDiskTools},
    {"libblkid and libuuid", "LGPL-2.1-or-later AND BSD-3-Clause", "util-linux", kDiskTools},
    {"GNU C Library", "LGPL-2.1-or-later", "glibc", kDiskTools},
};

}  // namespace

std::string LicenseList(const Layout* layout) {
  std::string list =
      "The third-party code that splinit has added. The tree's own files are not listed.\n"
      "The licences' texts and the code come with Debian's source packages.\n\n"
      "NAME\tLICENCE\tSOURCE PACKAGE\tWHERE\n";
  for (const auto& [name, license, source, path] : kThirdParties) {
    if (path != nullptr && (layout == nullptr || layout->Find(path) == nullptr)) continue;
    list += Cat(name, "\t", license, "\t", source, "\t", path != nullptr ? path : "init", "\n");
  }
  return list;
}

absl::Status ListLicenses(Layout& layout, bool has_kernel_code, const std::string& out) {
  std::string list = LicenseList(&layout);
  if (has_kernel_code) list += "Linux\tGPL-2.0-only\tlinux\tthe kernel and its modules\n";
  const char* folder = layout.IsFolder("/system/etc") ? "/system/etc" : "/usr/share/doc/splinit";
  layout.AddText(Cat(folder, "/third-party.txt"), list);
  return os::WriteFile(out + "/third-party.txt", list, 0644);
}

}  // namespace splinit::cli
