@0xd0025bf1d8d22a2a;
# Types that every part of the protocol shares.
#
# Times are nanoseconds on CLOCK_BOOTTIME; 0 means "never" or "not yet". Text comes from rc files
# and services, and may hold any bytes: escape it before showing it.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("splinit::wire");

struct Location {
  file @0 :Text;    # As the running system sees it. Empty for a step that is built in.
  line @1 :UInt32;  # From 1; 0 for the file as a whole.
}

struct Variable {
  # A property, an environment variable, or a condition on a property.
  name @0 :Text;
  value @1 :Text;
}

enum Severity {
  error @0;
  warning @1;
  note @2;
}

struct Finding {
  # Something wrong or notable in a configuration file.
  where @0 :Location;
  severity @1 :Severity;
  code @2 :Text;  # Stable, such as "unknown-command".
  message @3 :Text;
}

struct Exit {
  # The end of a child of PID 1.
  pid @0 :Int32;
  code @1 :Int32;    # Meaningful when `signal` is 0.
  signal @2 :Int32;  # The signal that ended it, or 0.
  time @3 :Int64;
}

enum Daemon {
  engine @0;
  propertyd @1;
  subcontextd @2;
  vendorSubcontextd @3;
  ueventd @4;
  bridge @5;  # Carries the control protocol over a serial port, when the boot arguments name one.
  init @6;    # PID 1 itself. Restarting it replaces the daemons too.
}

enum DaemonState {
  starting @0;
  running @1;
  restarting @2;
  waitingForDebugger @3;
}

struct DaemonStatus {
  daemon @0 :Daemon;
  state @1 :DaemonState;
  pid @2 :Int32;
  restarts @3 :UInt32;
  startedAt @4 :Int64;
  program @5 :Text;
  note @6 :Text;  # Why it last restarted.
  failedTrials @7 :UInt32;  # Requested restarts that did not come up as asked.
}

struct DaemonRestart {
  daemon @0 :Daemon;
  program @1 :Text;         # Another build to run. The old one returns if it does not come up.
  wrapper @2 :List(Text);   # A command to run it under, such as strace.
  waitForDebugger @3 :Bool; # Hold it stopped before its first instruction of work.
}

enum MountNamespace {
  bootstrap @0;  # Before the APEXes are activated.
  default @1;
}
