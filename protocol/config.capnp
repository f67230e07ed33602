@0xffb6f528c74e2ffb;
# What rc files say, once parsed. Arguments keep their `${...}` until they are used.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("splinit::wire");
using Common = import "common.capnp";
using Plain = import "plain.capnp";

struct Command {
  line @0 :UInt32;
  args @1 :List(Text);  # The keyword first.
}

struct Action {
  where @0 :Common.Location;
  event @1 :Text;                        # Empty when only properties trigger it.
  conditions @2 :List(Common.Variable);  # The value "*" matches anything.
  commands @3 :List(Command);
  vendor @4 :Bool;                       # From a vendor or odm script.
}

enum SocketType {
  stream @0;
  dgram @1;
  seqpacket @2;
}

struct SocketSpec {
  name @0 :Text;
  type @1 :SocketType;
  passcred @2 :Bool;
  listen @3 :Bool;
  mode @4 :UInt32;
  user @5 :Text;
  group @6 :Text;
  seclabel @7 :Text;
}

struct FileSpec {
  path @0 :Text;
  read @1 :Bool;
  write @2 :Bool;
}

enum ListenKind {
  tcp @0;
  udp @1;
  unix @2;
}

struct ListenSpec {
  # A socket that is passed as LISTEN_FDS.
  kind @0 :ListenKind;
  address @1 :Text;  # A path, or a numeric host. Empty for every address of IPv4 and IPv6.
  port @2 :UInt16;
  name @3 :Text;     # For LISTEN_FDNAMES. Empty for the service's.
  mode @4 :UInt32 = 0666;
  user @5 :Text;
  group @6 :Text;
}

struct EnvironmentFile {
  path @0 :Text;
  mayBeAbsent @1 :Bool;
}

struct Rlimit {
  resource @0 :Int32;
  soft @1 :UInt64;
  hard @2 :UInt64;
}

struct Memcg {
  # -1 leaves a value unset.
  limitInBytes @0 :Int64 = -1;
  limitPercent @1 :Int64 = -1;
  limitProperty @2 :Text;
  softLimitInBytes @3 :Int64 = -1;
  swappiness @4 :Int64 = -1;
}

struct ProcessSpec {
  # How to set up a process. Users and groups stay names until the launch.
  args @0 :List(Text);
  user @1 :Text;          # Empty for root.
  groups @2 :List(Text);  # The primary group first.
  capabilities @3 :List(UInt8) $Plain.optional;
  seclabel @4 :Text;
  environment @5 :List(Common.Variable);  # A later entry replaces an earlier one.
  rlimits @6 :List(Rlimit);               # Likewise.
  sockets @7 :List(SocketSpec);
  files @8 :List(FileSpec);
  console @9 :Text $Plain.optional;       # A name below /dev; empty for the default console.
  stdioToKmsg @10 :Bool;
  priority @11 :Int8;
  ioClass @12 :UInt8;                     # The kernel's number; 0 leaves it unset.
  ioPriority @13 :UInt8;
  oomScoreAdjust @14 :Int16;
  memcg @15 :Memcg;
  newPidNamespace @16 :Bool;
  newMountNamespace @17 :Bool;
  netNamespace @18 :Text;                 # The path of one to enter.
  taskProfiles @19 :List(Text);
  writepid @20 :List(Text);
  sigstop @21 :Bool;
  sharedKallsyms @22 :Bool;
  refusal @23 :Text;
  # Set when an option that drops privileges could not be parsed: the process must not start.
  umask @24 :Int32 = -1;                  # -1 for the system's.
  workingDirectory @25 :Text;
  environmentFiles @26 :List(EnvironmentFile);
  listeners @27 :List(ListenSpec);
  oomScoreIsZero @28 :Bool;               # Tells `oom_score_adjust 0` from no such option.
}

enum KillMode {
  all @0;      # A stop signals all of the service's processes.
  mixed @1;    # It signals the main one, and kills the rest when that has exited.
  process @2;  # It leaves the rest alone, and so does the main one's exit.
}

enum LogKind {
  none @0;
  file @1;
  syslog @2;
  console @3;
}

struct LogDestination {
  kind @0 :LogKind;
  path @1 :Text;
  maxBytes @2 :UInt64 = 1048576;  # Of a file, before it is rotated.
}

struct Critical {
  windowMinutes @0 :UInt32 = 4;
  target @1 :Text;  # Empty for the system's fatal target.
}

struct ServiceSpec {
  name @0 :Text;
  where @1 :Common.Location;
  process @2 :ProcessSpec;
  classes @3 :List(Text);     # Never empty: "default" when the script names none.
  interfaces @4 :List(Text);  # "interface/instance".
  keycodes @5 :List(UInt16);  # Sorted.
  onrestart @6 :List(Command);
  critical @7 :Critical $Plain.optional;
  rebootOnFailure @8 :Text;   # A value for sys.powerctl, or empty.
  restartPeriodSeconds @9 :UInt32 = 5;
  timeoutSeconds @10 :UInt32; # 0 for none.
  disabled @11 :Bool;
  oneshot @12 :Bool;
  overrides @13 :Bool;
  updatable @14 :Bool;
  gentleKill @15 :Bool;
  shutdownCritical @16 :Bool;
  notify @17 :Bool;
  vendor @18 :Bool;
  stopSignal @19 :Int32;               # 0 for the system's.
  stopTimeoutSeconds @20 :Int32 = -1;  # -1 for the system's.
  killMode @21 :KillMode;
  needs @22 :List(Text);
  pidfile @23 :Text;
  startTimeoutSeconds @24 :UInt32;     # 0 for none.
  watchdogSeconds @25 :UInt32;         # Likewise.
  essential @26 :Bool;
  logTo @27 :LogDestination;
}

struct Scripts {
  # The content of some rc files, in the order in which it was read.
  files @0 :List(Text);
  actions @1 :List(Action);
  services @2 :List(ServiceSpec);  # Every definition, also those of a name seen before.
  findings @3 :List(Common.Finding);
  missingFolders @4 :List(Text);   # Partitions' init folders that `mount_all` may yet bring.
}
