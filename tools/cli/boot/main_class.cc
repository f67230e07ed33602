#include "tools/cli/boot/main_class.h"

#include <algorithm>

#include "lib/os/status.h"
#include "lib/rc/loader.h"
#include "protocol/names.h"
#include "tools/cli/text.h"

namespace splinit::cli {
namespace {

constexpr char kStartMain[] = "class_start main";
constexpr size_t kMaxCauses = 4;

struct Evidence {
  const model::Scripts& scripts;
  const model::Timeline& timeline;
  const std::vector<model::Property>& properties;

  bool WasRaised(const std::string& event) const {
    return std::ranges::any_of(timeline.spans, [&](const model::Span& span) {
      return span.kind == model::SpanKind::kEvent && span.name == event;
    });
  }

  std::string Value(const std::string& name) const {
    const auto found = std::ranges::find(properties, name, &model::Property::name);
    return found == properties.end() ? "" : found->value;
  }

  // Of the actions that have such a command, the likeliest to be part of a normal boot.
  template <typename Predicate>
  const model::Action* FindAction(Predicate matches) const {
    const model::Action* best = nullptr;
    for (const model::Action& action : scripts.actions) {
      if (std::ranges::none_of(action.commands, matches, &model::Command::args)) continue;
      if (best == nullptr || (best->event.empty() && !action.event.empty())) best = &action;
    }
    return best;
  }

  const model::Action* FindRaiser(const std::string& event) const {
    const model::Action* action = FindAction([&](const std::vector<std::string>& args) {
      return args[0] == "trigger" && args[1] == event;
    });
    if (action != nullptr || event != "nonencrypted") return action;
    action = FindAction([](const std::vector<std::string>& args) {
      return args[0] == "mount_all" && std::ranges::count(args, "--early") == 0;
    });
    // What a property sets off mounts something other than /data.
    return action != nullptr && !action->event.empty() ? action : nullptr;
  }

  std::string WhyNothingRaises(const std::string& event) const {
    if (event != "nonencrypted") return Cat("no loaded script has `trigger ", event, "`");
    const std::string hardware = Value("ro.hardware");
    const bool has_vendor = std::ranges::any_of(scripts.actions, &model::Action::vendor);
    return Cat("`mount_all` raises that, and no loaded script has it: ",
               !has_vendor ? "it comes with the vendor's scripts, and there are none"
                           : Cat("it is usually in init.${ro.hardware}.rc, and ro.hardware is '",
                                 hardware, "'; try --prop ro.hardware=NAME"));
  }
};

}  // namespace

bool HasMainClassStarted(const model::Status& status, const model::Timeline& timeline) {
  return std::ranges::count(timeline.spans, kStartMain, &model::Span::name) > 0 ||
         std::ranges::any_of(status.services, [](const model::ServiceStatus& service) {
           return service.started_by.text == kStartMain;
         });
}

std::vector<std::string> WhyNoMainClass(const model::Scripts& scripts, const model::Status& status,
                                        const model::Timeline& timeline,
                                        const std::vector<model::Property>& properties) {
  const Evidence evidence{scripts, timeline, properties};
  if (!status.shutdown.empty()) return {"the system shut down first: " + status.shutdown};
  if (status.boot_done_at == 0) return {"the boot has not come that far: " + DescribeQueue(status)};
  if (evidence.Value("ro.bootmode") == "charger") return {"ro.bootmode is 'charger'"};
  const model::Action* action = evidence.FindAction([](const std::vector<std::string>& args) {
    return args[0] == "class_start" && args[1] == "main";
  });
  if (action == nullptr) {
    const bool has_first = std::ranges::any_of(scripts.files, [](const std::string& file) {
      return file == "/init.rc" || file == rc::kFirstScript;
    });
    return {Cat("no loaded script has `", kStartMain, "`",
                has_first ? "" : ": the first script, init.rc, is missing")};
  }
  std::vector<std::string> causes;
  std::string what = Cat("`", kStartMain, "` is");
  while (causes.size() < kMaxCauses) {
    const std::string head = Cat(what, " in `on ", DescribeTriggers(*action), "` (",
                                 DescribeLocation(action->where), ")");
    if (action->event.empty() || evidence.WasRaised(action->event)) {
      std::string values;
      for (const model::Variable& condition : action->conditions) {
        const std::string value = evidence.Value(condition.name);
        if (value == condition.value || (condition.value == "*" && !value.empty())) continue;
        values +=
            Cat(", but ", condition.name, " is ", value.empty() ? "not set" : Cat("'", value, "'"));
      }
      causes.push_back(head + (values.empty() ? ", whose turn came too early or failed" : values));
      break;
    }
    causes.push_back(head + ", which was never raised");
    const std::string& event = action->event;
    action = evidence.FindRaiser(event);
    if (action == nullptr) {
      causes.push_back(evidence.WhyNothingRaises(event));
      break;
    }
    what = "what raises it is";
  }
  return causes;
}

}  // namespace splinit::cli
