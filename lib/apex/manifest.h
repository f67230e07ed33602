// An APEX's manifest, and the list of those that are active.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "lib/os/status.h"

namespace splinit::apex {

// Each may have a folder `apex`. Of two APEXes with one name, the first counts.
inline constexpr const char* kPartitions[] = {"/system", "/system_ext", "/product", "/vendor",
                                              "/odm"};

struct Apex {
  std::string name;  // It lies at /apex/NAME.
  std::string file;  // Where its partition has it.
};

// `read` gives a file at the top of the APEX, such as "/apex_manifest.pb".
absl::StatusOr<std::string> ReadName(
    const std::function<absl::StatusOr<std::string>(const char* file)>& read);

inline constexpr char kInfoListPath[] = "/apex/apex-info-list.xml";
// Init and linkerconfig learn from this list which APEXes are the vendor's.
std::string InfoList(const std::vector<Apex>& apexes);

}  // namespace splinit::apex
