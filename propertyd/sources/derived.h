// The properties that follow from others, or from the running system. One that is set stays.
#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "propertyd/sources/defaults.h"

namespace splinit::propertyd {

// ro.hardware, ro.bootmode, ro.serialno and their kin.
void DeriveFromArguments(Defaults& defaults);
// The product, the build's id and fingerprint, the ABI lists, the vendor's API level.
void DeriveFromFiles(Defaults& defaults);
// The versions of the protocol and the kernel, the lock state, the GSI status.
void AddInitsOwn(const std::string& root, Defaults& defaults);

inline constexpr char kUsbConfig[] = "persist.sys.usb.config";
// What kUsbConfig must change to, if anything: a debuggable build always offers adb.
std::optional<std::string> AdjustUsbConfig(std::string_view config, bool debuggable);

}  // namespace splinit::propertyd
