#include "tools/toolbox/main.h"

#include <algorithm>
#include <vector>

#include "lib/os/files.h"
#include "lib/os/log.h"
#include "tools/toolbox/applets.h"

namespace splinit::toolbox {
namespace {

struct Applet {
  std::string_view name;
  int (*run)(Arguments);
  const char* synopsis;
  const char* help;
};

constexpr Applet kApplets[] = {
    {"getprop", GetProp, "[-T | -Z | --origin] [NAME [DEFAULT]]",
     "Prints a property, or lists them all.\n\n"
     "  -T        its type instead of its value\n"
     "  -Z        its SELinux context instead of its value\n"
     "  --origin  also who set it, and what that overrode\n\n"
     "Example: getprop --origin ro.hardware\n"},
    {"setprop", SetProp, "NAME VALUE",
     "Sets a property. A persist.* value is on the disk when this returns.\n\n"
     "Example: setprop persist.sys.timezone Europe/Paris\n"},
    {"watchprops", WatchProps, "[PREFIX...]",
     "Prints properties as they change, with the time in seconds since 1970.\n\n"
     "Example: watchprops init.svc.\n"},
    {"start", Start, "[SERVICE...]",
     "Starts services; without a name, Android's framework.\n\nExample: start httpd\n"},
    {"stop", Stop, "[SERVICE...]",
     "Stops services; without a name, Android's framework.\n\nExample: stop httpd\n"},
    {"reboot", Reboot, "[-p] [TARGET]",
     "Shuts down in order and reboots, or with -p powers off.\n\nExample: reboot recovery\n"},
    {"poweroff", PowerOff, "", "Shuts down in order and powers off.\n\nExample: poweroff\n"},
    {"halt", Halt, "[-p]",
     "Shuts down in order and halts, or with -p powers off.\n\nExample: halt -p\n"},
    {"shutdown", Shutdown, "[-h | -P | -H | -r] now | +MINUTES",
     "Waits, shuts down in order and powers off; with -H halts, with -r reboots.\n"
     "Ending this program cancels the wait.\n\nExample: shutdown -r +5\n"},
    {"initctl", Initctl, "FIFO",
     "Serves the FIFO through which the poweroff, halt and reboot of systemd and of\n"
     "sysvinit reach another init.\n\nExample: toolbox initctl /run/initctl\n"},
    {"getfilecon", GetFileCon, "FILE...",
     "Prints the SELinux label of each file.\n\nExample: getfilecon /dev/null\n"},
    {"chcon", Chcon, "CONTEXT FILE...",
     "Sets the SELinux label of each file.\n\n"
     "Example: chcon u:object_r:init_exec:s0 /data/init\n"},
    {"watchdogd", Watchdogd, "[INTERVAL [MARGIN]]",
     "Feeds /dev/watchdog every INTERVAL seconds. The machine resets when a feed is\n"
     "MARGIN seconds late. Both are 10 by default.\n\nExample: watchdogd 10 20\n"},
};

int RunApplet(const Applet& applet, Arguments arguments) {
  os::StartLogging(applet.name);
  const std::string usage = Cat("usage: ", applet.name, " ", applet.synopsis, "\n");
  int status = 0;
  if (arguments.size() == 1 && (arguments[0] == "--help" || arguments[0] == "-h")) {
    Print(usage, "\n", applet.help);
  } else {
    status = applet.run(arguments);
  }
  if (status == kWrongCall) std::fputs(usage.c_str(), stderr);
  if (std::fflush(stdout) == 0) return status;
  os::LogError(ErrnoError("cannot write the output").message());
  return 1;
}

// Takes the applet's name from the first word, or else from the second: `toolbox getprop`.
int Dispatch(Arguments words) {
  for (size_t at = 0; at < std::min<size_t>(words.size(), 2); ++at) {
    const auto* applet = std::ranges::find(kApplets, os::Basename(words[at]), &Applet::name);
    if (applet != std::end(kApplets)) return RunApplet(*applet, words.subspan(at + 1));
  }
  std::string usage = "usage: toolbox PROGRAM [ARG...]\nprograms:";
  for (const Applet& applet : kApplets) usage += Cat(" ", applet.name);
  const bool asked = words.size() == 2 && words[1] == "--help";
  std::fprintf(asked ? stdout : stderr, "%s\n", usage.c_str());
  return asked ? 0 : kWrongCall;
}

}  // namespace

bool AnswersTo(std::string_view name) {
  return name == "toolbox" || name == "splinit-toolbox" ||
         std::ranges::count(kApplets, name, &Applet::name) > 0;
}

int Main(int argc, char** argv) {
  return Dispatch(std::vector<std::string_view>(argv, argv + argc));
}

}  // namespace splinit::toolbox
