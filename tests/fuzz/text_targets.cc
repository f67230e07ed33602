#include <sys/stat.h>

#include <algorithm>

#include "lib/devices/rules.h"
#include "lib/modules/catalog.h"
#include "lib/os/utf8.h"
#include "lib/props/boot_arguments.h"
#include "lib/props/contexts.h"
#include "lib/props/prop_file.h"
#include "lib/props/property_info.h"
#include "lib/props/validate.h"
#include "lib/rc/arguments.h"
#include "lib/rc/keywords.h"
#include "lib/rc/parser.h"
#include "lib/selinux/file_contexts.h"
#include "lib/storage/fstab.h"
#include "lib/text/decode.h"
#include "propertyd/access/access.h"
#include "subcontextd/cgroups/config.h"
#include "tests/fuzz/targets.h"
#include "tools/cli/check/check.h"

namespace splinit::fuzz {
namespace {

std::string SomeProperties(std::string_view name) { return name.size() % 2 == 0 ? "1" : ""; }

bool FuzzText(std::string_view bytes) {
  const auto decoded = text::Decode(bytes);
  if (!decoded.ok()) return false;
  Require(decoded->empty() || decoded->back() == '\n', "the last line ends");
  Require(!text::DescribeEncoding(bytes).starts_with("UTF-") || os::IsUtf8(*decoded),
          "wide text becomes UTF-8");
  text::Tokenizer tokenizer(*decoded);
  const auto lines = static_cast<size_t>(std::ranges::count(*decoded, '\n'));
  for (text::Statement statement; tokenizer.Next(statement);) {
    Require(statement.line <= statement.last_line && statement.line <= lines, "lines exist");
    std::string written;
    for (const std::string& word : statement.words) {
      text::Expand(word, SomeProperties).IgnoreError();
      written += text::QuoteWord(word) + " ";
    }
    text::Statement again;
    Require(text::Tokenizer(written).Next(again) && again.words == statement.words,
            "quoted words read back");
  }
  return true;
}

bool FuzzRc(std::string_view bytes) {
  const os::UserDatabase users;
  rc::Parser parser(SomeProperties, &users);
  parser.Parse(bytes, "/init.rc", false);
  const model::Scripts scripts = parser.Take();
  bool sound = scripts.findings.empty();
  for (const model::Action& action : scripts.actions) {
    Require(!action.event.empty() || !action.conditions.empty(), "an action has a trigger");
    for (const model::Command& command : action.commands) {
      Require(rc::CheckCount(command.args).ok(), "a command has its arguments");
      sound &= rc::CheckArguments(command.args, &users).ok();
    }
  }
  for (const model::ServiceSpec& service : scripts.services) {
    Require(!service.process.args.empty() && !service.classes.empty(), "a service is complete");
    Require(props::CheckName("init.svc." + service.name).ok(), "a service's state has a name");
  }
  return sound;
}

bool FuzzCheck(std::string_view bytes) {
  const std::string& folder = WriteScratchFile("check/a.rc", bytes);
  const auto report = check::Check({.paths = {folder + "/check"}, .stock = bytes.size() % 8 == 7});
  Require(report.ok(), "a file's content is never a wrong call");
  return report->services > 0;
}

bool FuzzPropFile(std::string_view bytes) {
  const props::PropFile file = props::ParsePropFile(bytes, "/build.prop");
  for (const props::PropEntry& entry : file.entries) {
    Require(entry.kind == props::PropEntry::Kind::kImport || props::CheckName(entry.name).ok(),
            "only legal names are set");
    for (const char* type : {"int", "uint", "double", "size", "enum a b"}) {
      props::CheckType(type, entry.value).IgnoreError();
    }
  }
  return file.findings.empty();
}

bool FuzzPropertyContexts(std::string_view bytes) {
  props::ContextsFile file = props::ParseContexts(bytes, "/property_contexts");
  const std::string trie = props::SerializeContexts(file.rules, file.findings);
  const props::PropertyInfo info(trie.data());
  for (const props::ContextRule& rule : file.rules) {
    const std::string_view context = info.ContextOf(rule.name);
    Require(!rule.exact || !file.findings.empty() || !props::CheckName(rule.name).ok() ||
                context == rule.context,
            "an exact name has its context");
    Require(props::CheckTypeName(info.TypeOf(rule.name + "x.y")).ok(), "every name has a type");
  }
  return file.findings.empty();
}

bool FuzzGrants(std::string_view bytes) {
  std::vector<model::Finding> findings;
  for (const propertyd::Grant& grant : propertyd::ParseGrants(bytes, "/grants", {}, findings)) {
    grant.Covers("ctl.start$a");
  }
  return findings.empty();
}

bool FuzzBootArguments(std::string_view bytes) {
  WriteScratchFile("proc/cmdline", bytes);
  const auto arguments = props::BootArguments::Read({}, WriteScratchFile("proc/bootconfig", bytes));
  devices::BootDevices::Parse(arguments.Android("boot_devices"), "", bytes);
  return arguments.Find("androidboot.hardware").has_value();
}

bool FuzzFstab(std::string_view bytes) {
  const storage::Fstab fstab = storage::ParseFstab("/fstab", bytes);
  size_t grouped = 0;
  for (const auto group : storage::GroupAlternatives(fstab.entries)) grouped += group.size();
  Require(grouped == fstab.entries.size(), "each entry is in one group");
  return fstab.findings.empty();
}

bool FuzzUeventd(std::string_view bytes) {
  devices::Rules rules;
  std::vector<model::Finding> findings;
  devices::ParseRules("/ueventd.rc", bytes, {}, rules, findings);
  Require(rules.AccessFor({"/dev/input/event0"}).value_or(devices::Access()).mode <= 07777,
          "a mode has only permission bits");
  for (const devices::AttributeRule& rule : rules.attributes) rule.Matches("/devices/a/b", "leds");
  return findings.empty();
}

bool FuzzFileContexts(std::string_view bytes) {
  std::vector<selinux::FileContexts::BadLine> bad_lines;
  selinux::FileContexts::Parse({{"/file_contexts", std::string(bytes)}}, bad_lines)
      .Lookup("/dev/null", S_IFCHR);
  return bad_lines.empty();
}

// A form feed starts the next of the files.
bool FuzzModules(std::string_view bytes) {
  std::string folder;
  for (const char* kind : {"dep", "softdep", "alias", "options", "blocklist", "load"}) {
    const std::string_view part = bytes.substr(0, bytes.find('\f'));
    folder = WriteScratchFile(Cat("modules.", kind), part);
    bytes.remove_prefix(std::min(part.size() + 1, bytes.size()));
  }
  modules::Catalog catalog;
  catalog.ReadDirectory(folder, "modules.load");
  catalog.ReadCommandLine(bytes);
  for (const std::string& name : catalog.listed) catalog.Resolve(name);
  return catalog.problems.empty();
}

bool FuzzCgroups(std::string_view bytes) {
  subcontextd::CgroupConfig cgroups;
  subcontextd::ProfileConfig profiles;
  const bool sound = subcontextd::ParseCgroups(bytes, cgroups).ok();
  return subcontextd::ParseTaskProfiles(bytes, profiles).ok() && sound;
}

constexpr char kScriptSeed[] = R"(import /init.${ro.hardware}.rc
on boot && property:a.b=* # comment
    mkdir /data/a 0770 system system encryption=Require key=per_boot_ref
    mount tmpfs tmpfs /mnt nodev wait mode=0755
    mount_all /fstab /a.rc --early
    exec - system log -- /bin/sh -c "echo $$a" \
        ${b:-c}
    setrlimit nofile 1 unlimited
    wait /dev/a 0.5
    restorecon --force /a
    insmod -f /a.ko b=1
    chown root root /a
    setprop ro.a 1
    trigger boot
    restart --only-if-running a
service a /bin/a -x
    class main
    user system
    group log inet
    capabilities NET_RAW
    socket a stream+listen 0660 root root
    file /dev/kmsg w
    critical window=2 target=recovery
    keycodes 114 115
    ioprio be 2
    namespace pid mnt
    interface a b
    memcg.swappiness 1
    onrestart write /a b
    stdio_to_kmsg # splinit: ignore obsolete
)";

constexpr char kCgroupsSeed[] = R"({
"Cgroups": [{"Controller": "cpu", "Path": "/dev/cpuctl", "Mode": "0755", "UID": "system"}],
"Cgroups2": {"Path": "/sys/fs/cgroup", "Controllers": [{"Controller": "memory", "Path": ".",
  "NeedsActivation": true, "Optional": true}]},
"Attributes": [{"Name": "A", "Controller": "cpu", "File": "cpu.shares"}],
"Profiles": [{"Name": "P", "Actions": [{"Name": "SetTimerSlack", "Params": {"Slack": "1"}}]}],
"AggregateProfiles": [{"Name": "Q", "Profiles": ["P"]}]})";

}  // namespace

std::vector<Target> TextTargets() {
  using std::string_literals::operator""s;
  return {
      {"text", FuzzText, {kScriptSeed, "\xff\xfeo\0n\0 \0\x3d\xd8\x00\xde\r\0\n\0"s}},
      {"rc", FuzzRc, {kScriptSeed}},
      {"check", FuzzCheck, {kScriptSeed}},
      {"prop_file", FuzzPropFile, {"# a\nro.a=1\nb.c = 0x10\nimport /${d}.prop ro.*\n"}},
      {"property_contexts",
       FuzzPropertyContexts,
       {"* u:object_r:d:s0\na. u:object_r:a:s0\na.b u:object_r:b:s0 exact enum x y\n"
        "ctl.start$a u:object_r:c:s0 prefix int\n"}},
      {"property_grants", FuzzGrants, {"vendor.a. user camera\nctl.start$a group inet\n"}},
      {"boot_arguments",
       FuzzBootArguments,
       {"quiet androidboot.hardware=\"a b\" androidboot.partition_map=vdb,metadata;vdc,userdata\n",
        "androidboot.hardware = \"a\"\nandroidboot.boot_devices = \"b\", \"c\"\n"}},
      {"fstab",
       FuzzFstab,
       {"system /system ext4 ro,barrier=1 wait,logical,slotselect,avb=vbmeta,first_stage_mount\n"
        "/dev/a /data f2fs nosuid latemount,length=-16384,fileencryption=aes-256-xts,formattable\n"
        "/dev/block/zram0 none swap defaults zramsize=50%,swapprio=1\n"
        "/devices/*/usb* auto auto defaults voldmanaged=usb:auto\n"}},
      {"ueventd_rc",
       FuzzUeventd,
       {"import /a.rc\n/dev/input/* 0660 root input no_fnm_pathname\n"
        "/sys/class/leds/* brightness 0664 system system\nfirmware_directories /a /b\n"
        "subsystem drm\n devname uevent_devpath\n dirname /dev/dri\nmodalias_handling enabled\n"
        "external_firmware_handler /devices/a system /bin/a\nuevent_socket_rcvbuf_size 16M\n"}},
      {"file_contexts",
       FuzzFileContexts,
       {"/dev(/.*)? u:object_r:device:s0\n/dev/null -c u:object_r:null:s0\n/proc <<none>>\n"}},
      {"modules",
       FuzzModules,
       {"a.ko: b.ko\nb.ko:\n\fsoftdep a pre: b post: c\n\falias pci:v*d1 a\n"
        "\foptions a x=\"1 2\"\n\fblocklist b\n\fa.ko\npci:v1d1\n\fa.y=\"1 2\" quiet"}},
      {"cgroups_json", FuzzCgroups, {kCgroupsSeed}},
  };
}

}  // namespace splinit::fuzz
