#include "tools/cli/check/config.h"

#include <fnmatch.h>

#include <algorithm>

#include "lib/os/files.h"
#include "tools/cli/check/android.h"

namespace splinit::check {

text::PropertyLookup Config::Lookup() const {
  return [this](std::string_view name) {
    const auto found = properties.find(name);
    return found == properties.end() ? std::string() : found->second;
  };
}

std::string Config::HostName(const std::string& file) const {
  if (tree) return tree->HostName(file);
  return shape == Shape::kFiles ? file : Cat(folder, "/", file);
}

bool Config::IsSpare(const std::string& file) const {
  const std::string folder = os::Dirname(file);
  const auto found = files.find(file);
  if (!IsFirmware() || found == files.end() || loaded_at_boot.contains(file)) return false;
  if (os::Basename(file).find("recovery") != std::string::npos) return true;
  if (found->second.kind == FileKind::kScript) {
    return folder != "/" && file.find("/etc/init/") == std::string::npos;
  }
  if (found->second.kind == FileKind::kProperties &&
      std::ranges::count(kPropFileNames, os::Basename(file)) == 0) {
    return true;
  }
  const size_t partition_end = std::min(folder.find('/', 1), folder.size());
  const std::string_view below = std::string_view(folder).substr(partition_end);
  return !below.empty() && below != "/etc" && below != "/etc/selinux";
}

bool MayExpandTo(std::string_view word, const std::string& text) {
  if (IsLiteral(word)) return word == text;
  const auto pattern = text::Expand(word, [](std::string_view) { return "*"; });
  return pattern.ok() && fnmatch(pattern->c_str(), text.c_str(), 0) == 0;
}

bool HasPartitionPrefix(std::string_view user) {
  return user.starts_with("vendor_") || user.starts_with("system_") || user.starts_with("odm_") ||
         user.starts_with("product_");
}

bool IsVendorFile(std::string_view file) {
  return file.starts_with("/vendor/") || file.starts_with("/odm/");
}

bool StartsService(const rc::Arguments& args) {
  return args[0] == "start" || args[0] == "exec_start" ||
         (args[0] == "restart" && args[1] != "--only-if-running");
}

bool StartsClass(const rc::Arguments& args) {
  return args[0] == "class_start" || args[0] == "class_restart" ||
         args[0] == "class_start_post_data";
}

}  // namespace splinit::check
