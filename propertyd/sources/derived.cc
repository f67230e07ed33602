#include "propertyd/sources/derived.h"

#include <sys/utsname.h>

#include <algorithm>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "lib/props/booleans.h"
#include "lib/props/layout.h"
#include "lib/props/validate.h"
#include "lib/text/lines.h"
#include "lib/text/numbers.h"

namespace splinit::propertyd {
namespace {

void Provide(Defaults& defaults, const std::string& name, std::string value, std::string source) {
  if (!props::CheckValue(name, value).ok()) return;
  defaults.try_emplace(name, std::vector<Assignment>{{std::move(value), {std::move(source)}}});
}

// False if `from` is empty.
bool CopyFrom(Defaults& defaults, const std::string& from, const std::string& to) {
  std::string value = ValueIn(defaults, from);
  if (value.empty()) return false;
  Provide(defaults, to, std::move(value), "init, from " + from);
  return true;
}

bool IsOn(const Defaults& defaults, std::string_view name) {
  return props::ParseBool(ValueIn(defaults, name), false);
}

void DeriveProduct(Defaults& defaults) {
  const auto usual_order = text::Split("product,odm,vendor,system_ext,system", ',');
  const std::string chosen = ValueIn(defaults, "ro.product.property_source_order");
  std::vector<std::string_view> order = chosen.empty() ? usual_order : text::Split(chosen, ',');
  const auto unknown = std::ranges::find_if(
      order, [&](std::string_view name) { return std::ranges::count(usual_order, name) == 0; });
  if (unknown != order.end()) {
    os::LogError("ro.product.property_source_order is ignored: '", *unknown,
                 "' is none of product, odm, vendor, system_ext and system");
    order = usual_order;
  }
  for (const char* key : {"brand", "device", "manufacturer", "model", "name"}) {
    for (const std::string_view partition : order) {
      if (CopyFrom(defaults, Cat("ro.product.", partition, ".", key), Cat("ro.product.", key)))
        break;
    }
  }
}

std::string Fingerprint(const Defaults& defaults, const char* id_property) {
  const auto part = [&](const char* name) { return ValueIn(defaults, name, "unknown"); };
  // Android 11 brought the first name.
  const std::string release =
      ValueIn(defaults, "ro.build.version.release_or_codename", part("ro.build.version.release"));
  const bool large_pages =
      IsOn(defaults, "ro.product.build.16k_page.enabled") && getpagesize() == 16384;
  return Cat(part("ro.product.brand"), "/", part("ro.product.name"), large_pages ? "_16kb" : "",
             "/", part("ro.product.device"), ":", release, "/", part(id_property), "/",
             part("ro.build.version.incremental"), ":", part("ro.build.type"), "/",
             part("ro.build.tags"));
}

void DeriveBuild(Defaults& defaults) {
  constexpr size_t kDigestDigits = 8;
  constexpr char kFromParts[] = "init, from ro.product.* and ro.build.*";
  const std::string legacy_id = ValueIn(defaults, "ro.build.legacy.id");
  const std::string digest = ValueIn(defaults, "ro.boot.vbmeta.digest");
  Provide(defaults, "ro.build.id",
          legacy_id + (digest.size() < kDigestDigits ? "" : "." + digest.substr(0, kDigestDigits)),
          "init, from ro.build.legacy.id and ro.boot.vbmeta.digest");
  Provide(defaults, "ro.build.fingerprint", Fingerprint(defaults, "ro.build.id"), kFromParts);
  if (legacy_id.empty()) return;
  Provide(defaults, "ro.build.legacy.fingerprint", Fingerprint(defaults, "ro.build.legacy.id"),
          kFromParts);
}

void DeriveAbiLists(Defaults& defaults) {
  if (!ValueIn(defaults, "ro.product.cpu.abilist").empty()) return;
  std::string narrow;
  std::string wide;
  std::string source = "init";
  for (const char* partition : {"product", "odm", "vendor", "system"}) {
    const std::string stem = Cat("ro.", partition, ".product.cpu.abilist");
    narrow = ValueIn(defaults, stem + "32");
    wide = ValueIn(defaults, stem + "64");
    if (narrow.empty() && wide.empty()) continue;
    source = Cat("init, from ", stem, "32 and 64");
    break;
  }
  Provide(defaults, "ro.product.cpu.abilist",
          Cat(wide, wide.empty() || narrow.empty() ? "" : ",", narrow), source);
  Provide(defaults, "ro.product.cpu.abilist32", narrow, source);
  Provide(defaults, "ro.product.cpu.abilist64", wide, source);
}

void DeriveVendorApiLevel(Defaults& defaults) {
  constexpr uint64_t kNoLevel = 1'000'000;
  constexpr uint64_t kFutureSdk = 10'000;
  // From this release on, the vendor's level is a date, and grows by a year with each release.
  constexpr uint64_t kFirstDatedSdk = 35;
  constexpr uint64_t kFirstDate = 202404;
  const auto number = [&](const char* name, uint64_t fallback) {
    return text::ParseUnsigned(ValueIn(defaults, name)).value_or(fallback);
  };
  uint64_t board = number("ro.board.first_api_level", kNoLevel);
  if (board != kNoLevel) board = number("ro.board.api_level", board);
  const uint64_t sdk =
      number("ro.product.first_api_level", number("ro.build.version.sdk", kFutureSdk));
  const uint64_t product = sdk < kFirstDatedSdk ? sdk : kFirstDate + (sdk - kFirstDatedSdk) * 100;
  const uint64_t level = std::min(board, product);
  // A tree that names no level must not be held to the rules of every future release.
  if (level >= kNoLevel) return;
  Provide(defaults, "ro.vendor.api_level", Cat(level),
          "init, from the API levels of the board and the product");
}

void AddGsiStatus(const std::string& root, Defaults& defaults) {
  const std::string folder = root + "/metadata/gsi/dsu/";
  const bool running = os::Exists(folder + "booted");
  const bool installed = os::Exists(folder + "install_status");
  Provide(defaults, "ro.gsid.image_running", running ? "1" : "0", "init");
  Provide(defaults, "gsid.image_installed", installed ? "1" : "0", "init");
  if (!running) return;
  if (const auto slot = os::ReadFile(folder + "active"); slot.ok()) {
    Provide(defaults, "ro.gsid.dsu_slot", std::string(text::Trim(*slot)), "init");
  }
}

}  // namespace

void DeriveFromArguments(Defaults& defaults) {
  constexpr struct {
    const char* from;
    const char* to;
    const char* fallback;
  } kRows[] = {
      {"ro.boot.baseband", "ro.baseband", "unknown"},
      {"ro.boot.bootloader", "ro.bootloader", "unknown"},
      {"ro.boot.hardware", "ro.hardware", "unknown"},
      {"ro.boot.mode", "ro.bootmode", "unknown"},
      {"ro.boot.revision", "ro.revision", "0"},
      {"ro.boot.serialno", "ro.serialno", nullptr},
  };
  for (const auto& row : kRows) {
    if (CopyFrom(defaults, row.from, row.to) || row.fallback == nullptr) continue;
    Provide(defaults, row.to, row.fallback, Cat("init, as ", row.from, " is not set"));
  }
}

void DeriveFromFiles(Defaults& defaults) {
  DeriveProduct(defaults);
  DeriveBuild(defaults);
  DeriveAbiLists(defaults);
  DeriveVendorApiLevel(defaults);
  if (auto config =
          AdjustUsbConfig(ValueIn(defaults, kUsbConfig), IsOn(defaults, "ro.debuggable"))) {
    defaults[kUsbConfig].push_back({*std::move(config), {"init, from ro.debuggable"}});
  }
}

void AddInitsOwn(const std::string& root, Defaults& defaults) {
  Provide(defaults, "ro.property_service.version", "2", "init");
  Provide(defaults, "ro.boot.hardware.cpu.pagesize", Cat(getpagesize()), "init");
  if (utsname kernel{}; uname(&kernel) == 0) {
    const std::string_view release = kernel.release;
    const size_t end = release.find_first_not_of("0123456789", release.find('.') + 1);
    Provide(defaults, "ro.kernel.version", std::string(release.substr(0, end)), "init");
  }
  if (IsOn(defaults, "ro.oem_unlock_supported")) {
    const bool unlocked = ValueIn(defaults, "ro.boot.verifiedbootstate") == "orange";
    Provide(defaults, "ro.boot.flash.locked", unlocked ? "0" : "1",
            "init, from ro.boot.verifiedbootstate");
  }
  AddGsiStatus(root, defaults);
}

std::optional<std::string> AdjustUsbConfig(std::string_view config, bool debuggable) {
  if (config.empty() || config == "none") {
    if (debuggable) return "adb";
    return config.empty() ? std::optional<std::string>("none") : std::nullopt;
  }
  std::string with_adb = Cat(config, ",adb");
  const bool lacks_adb = config.find("adb") == std::string_view::npos;
  if (debuggable && lacks_adb && with_adb.size() < props::kValueSize) return with_adb;
  return std::nullopt;
}

}  // namespace splinit::propertyd
