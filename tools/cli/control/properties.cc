#include <algorithm>
#include <cstdio>

#include "tools/cli/control/commands.h"
#include "tools/cli/control/remote.h"
#include "tools/cli/json.h"
#include "tools/cli/text.h"

namespace splinit::cli {

Command GetpropCommand() {
  struct Arguments {
    std::string name;
    std::string fallback;
    bool context = false;
    bool type = false;
    bool origin = false;
    bool json = false;
  };
  const auto arguments = std::make_shared<Arguments>();
  return WithRemote(
      {.name = "getprop",
       .summary = "Print one property, or all",
       .examples = {"splinit getprop init.svc.httpd --via 'ssh board splinit bridge'"},
       .options = {{"NAME", "", "A property", &arguments->name},
                   {"DEFAULT", "", "What to print if it is empty", &arguments->fallback},
                   {"-Z", "", "Print the SELinux context instead", &arguments->context},
                   {"-T", "", "Print the type instead", &arguments->type},
                   {"--origin", "", "Say who set it, and what that overrode", &arguments->origin},
                   {"--json", "", "Print JSON", &arguments->json}}},
      [arguments](client::Client& client) -> absl::StatusOr<int> {
        ASSIGN_OR_RETURN(auto properties, client.GetProperties(arguments->name));
        std::ranges::sort(properties, {}, &model::Property::name);
        if (arguments->json) {
          std::puts(ToJson(properties).c_str());
          return 0;
        }
        if (properties.empty() && !arguments->name.empty()) PrintLine(arguments->fallback);
        for (const model::Property& property : properties) {
          const std::string& text = arguments->context ? property.context
                                    : arguments->type  ? property.type
                                                       : property.value;
          if (arguments->name.empty()) {
            PrintLine(Cat("[", property.name, "]: [", text, "]"));
          } else {
            PrintLine(text.empty() ? arguments->fallback : text);
          }
          if (!arguments->origin) continue;
          for (const model::Origin& origin : property.origins) {
            PrintLine(&origin == property.origins.data()
                          ? Cat("  set by ", origin.source)
                          : Cat("  overrode '", origin.value, "' from ", origin.source));
          }
        }
        return 0;
      });
}

Command SetpropCommand() {
  const auto property = std::make_shared<model::Variable>();
  return WithRemote({.name = "setprop",
                     .summary = "Set a property",
                     .examples = {"splinit setprop persist.greeting hello --socket /tmp/board"},
                     .options = {{"NAME", "", "A property", &property->name, true},
                                 {"VALUE", "", "Its value; put -- before one that starts with -",
                                  &property->value, true}}},
                    [property](client::Client& client) -> absl::StatusOr<int> {
                      RETURN_IF_ERROR(client.SetProperty(property->name, property->value));
                      return 0;
                    });
}

}  // namespace splinit::cli
