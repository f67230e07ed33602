@0xc1f0bff0e0e2c23e;
# What PID 1 leaves for the build that it becomes by exec. A stored format: later releases read it,
# and this one reads theirs when an upgrade is undone. Add fields; never change one.
#
# A descriptor is the number that stays open across the exec; 0 is none.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("splinit::wire");
using Common = import "common.capnp";

struct HeldDescriptor {
  name @0 :Text;
  descriptor @1 :Int32;
  users @2 :List(Common.Daemon);  # Empty for one that the engine has deposited.
  isListener @3 :Bool;
}

struct HandedDaemon {
  status @0 :Common.DaemonStatus;  # Its pid is 0 unless it still runs.
  logLevel @1 :UInt8;
  lastGoodBuild @2 :Int32;  # A descriptor.
}

struct Handover {
  version @0 :UInt32;
  # Raised only by a change that older builds must not ignore, here or in the state that PID 1 holds
  # for a daemon. A build refuses a version above its own. One that is given a lower version leaves
  # the state readable to that version for as long as it is on trial.

  ownKernel @1 :Bool;
  bootDone @2 :Bool;
  logLevel @3 :UInt8;
  installedProgram @4 :Text;  # The file that PID 1 was booted from. The daemons lie beside it.
  init @5 :Common.DaemonStatus;

  previousBuild @6 :Int32;
  # A descriptor of the build to return to if the daemons do not come up. None on that return, when
  # they start from their last good builds.
  previousProgram @7 :Text;

  daemons @8 :List(HandedDaemon);
  descriptors @9 :List(HeldDescriptor);
  firstExit @10 :UInt64;  # The sequence number of the first of `exits`.
  exits @11 :List(Common.Exit);  # Reaped, and not yet saved by the engine.
  commandPid @12 :Int32;  # Of a container's command, while it runs.
}
