// getprop and watchprops.

#include <algorithm>
#include <map>
#include <unordered_map>
#include <vector>

#include "lib/os/log.h"
#include "lib/props/client.h"
#include "lib/props/reader.h"
#include "lib/text/lines.h"
#include "tools/toolbox/applets.h"

namespace splinit::toolbox {
namespace {

bool OpenOrExplain(const props::Reader& reader) {
  const absl::Status opened = reader.Open();
  if (opened.ok()) return true;
  os::LogError(opened.message(),
               absl::IsNotFound(opened) ? "; run this inside a booted system" : "");
  return false;
}

// What `option` asks for in place of the value.
std::string Aspect(const props::Reader& reader, std::string_view option, std::string_view name,
                   std::string value) {
  if (option == "-T") return reader.TypeOf(name);
  if (option == "-Z") return reader.ContextOf(name);
  return value;
}

bool PrintOrigin(std::string_view name, std::string_view value) {
  const absl::StatusOr<std::string> origin = props::DescribeOrigin(name);
  if (!origin.ok()) {
    os::LogError("'", name, "' has no origin: ", origin.status().message());
    return false;
  }
  Print("[", name, "]: [", value, "]\n");
  for (const text::Line& line : text::ContentLines(*origin)) Print("  ", line.text, "\n");
  return true;
}

}  // namespace

int GetProp(Arguments arguments) {
  std::string_view option;
  std::vector<std::string_view> operands;
  bool options_ended = false;
  for (const std::string_view word : arguments) {
    const bool is_option = word == "-T" || word == "-Z" || word == "--origin";
    if (!options_ended && word == "--") {
      options_ended = true;
    } else if (!options_ended && is_option) {
      if (!std::exchange(option, word).empty()) return kWrongCall;
    } else if (!options_ended && word.starts_with('-') && operands.empty()) {
      return kWrongCall;
    } else {
      operands.push_back(word);
    }
  }
  if (operands.size() > 2) return kWrongCall;
  const props::Reader reader;
  if (!OpenOrExplain(reader)) return 1;

  if (!operands.empty()) {
    const std::string_view name = operands[0];
    std::string value = reader.Get(name, operands.size() == 2 ? operands[1] : "");
    if (option == "--origin") return PrintOrigin(name, value) ? 0 : 1;
    Print(Aspect(reader, option, name, std::move(value)), "\n");
    return 0;
  }
  std::map<std::string, std::string> sorted;
  reader.ForEach([&](std::string_view name, std::string_view value, uint32_t) {
    sorted.emplace(name, value);
  });
  for (const auto& [name, value] : sorted) {
    if (option != "--origin") {
      Print("[", name, "]: [", Aspect(reader, option, name, value), "]\n");
    } else if (!PrintOrigin(name, value)) {
      return 1;
    }
  }
  return 0;
}

int WatchProps(Arguments arguments) {
  if (!arguments.empty() && arguments[0].starts_with('-')) return kWrongCall;
  const props::Reader reader;
  if (!OpenOrExplain(reader)) return 1;
  // A name's address is that of its record, and so stands for the property.
  std::unordered_map<const char*, uint32_t> serials;
  for (bool first_pass = true;; first_pass = false) {
    const uint32_t seen = reader.Serial();
    reader.ForEach([&](std::string_view name, std::string_view value, uint32_t serial) {
      const auto is_prefix = [name](std::string_view prefix) { return name.starts_with(prefix); };
      if (!arguments.empty() && std::ranges::none_of(arguments, is_prefix)) return;
      // While a change is under way, the value is still the old one.
      serial &= ~props::Record::kDirty;
      const auto [known, is_new] = serials.try_emplace(name.data(), serial);
      if (first_pass || (!is_new && std::exchange(known->second, serial) == serial)) return;
      Print(absl::Dec(time(nullptr), absl::kSpacePad10), " ", name, " = '", value, "'\n");
    });
    if (std::fflush(stdout) != 0 || !reader.WaitForChange(seen)) return 1;
  }
}

}  // namespace splinit::toolbox
