@0x9d3a535a57d8200f;
# PID 1 and a daemon, over the SOCK_SEQPACKET socket that the daemon inherits as descriptor 3.
# One bare message per packet, so that PID 1 needs no RPC system.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("splinit::wire");
using Common = import "common.capnp";

struct Welcome {
  # The first message. Carries one descriptor for each name.
  daemon @0 :Common.Daemon;
  restarts @1 :UInt32;
  descriptorNames @2 :List(Text);
  bootArguments @3 :List(Text);  # PID 1's arguments after the stage's name.
  logLevel @4 :UInt8;
  stateVersion @5 :UInt32;  # PID 1's, as in handover.capnp. A daemon serves no other than its own.
}

struct Peer {
  # Carries a new RPC connection. Any earlier one to that daemon is dead.
  daemon @0 :Common.Daemon;
}

struct Kept {
  # Descriptors that outlive the engine, one for each name. The engine sends them to PID 1, and
  # PID 1 to each new engine, right after its Welcome and ending with an empty one.
  names @0 :List(Text);
}

struct Exits {
  # Sent again to a new engine until they are acknowledged.
  firstSequence @0 :UInt64;
  exits @1 :List(Common.Exit);
}

struct Daemons {
  daemons @0 :List(Common.DaemonStatus);
  init @1 :Common.DaemonStatus;
}

struct ShutdownRequest {
  command @0 :Text;  # As for sys.powerctl.
  cause @1 :Text;
}

struct LogLevel {
  daemons @0 :List(Common.Daemon);  # Empty for PID 1 and all of them.
  level @1 :UInt8;
}

struct Reap {
  # PID 1 reaps, sends the exits, and then echoes this.
  token @0 :UInt64;
}

struct Settle {
  # The boot is done. From now on PID 1 ends the system for no daemon's failure, and the daemons give
  # back the heap that the boot needed.
}

struct Ping {}
struct Quit {}

struct FromInit {
  union {
    welcome @0 :Welcome;
    peer @1 :Peer;
    kept @2 :Kept;
    exits @3 :Exits;
    daemons @4 :Daemons;
    shutdown @5 :ShutdownRequest;
    logLevel @6 :LogLevel;
    ping @7 :Ping;
    quit @8 :Quit;
    reaped @9 :Reap;
    settle @10 :Settle;
  }
}

struct Hello {
  # A daemon's first message. It does nothing more until it has its Welcome.
  pid @0 :Int32;  # Differs from the child of PID 1 when it runs under a tool.
}

struct Ready {}

struct Rehearsed {
  # The answer of `init rehearse_upgrade`, whose Welcome carries the state of handover.capnp.
  refusal @0 :Text;  # Why this build cannot take over. Empty if it can.
}

struct ExitsSaved {
  nextSequence @0 :UInt64;
}

struct Suspect {
  # That daemon has left a request unanswered. PID 1 pings it, and replaces it if it stays silent.
  daemon @0 :Common.Daemon;
}

struct Unreachable {
  # The connection to that daemon is broken, and no new one has come. PID 1 replaces the daemon.
  daemon @0 :Common.Daemon;
}

struct Release {
  names @0 :List(Text);  # Of kept descriptors.
}

struct EnterDefaultNamespace {}

struct ShutdownBegun {
  # PID 1 ends the system at `deadline`, whatever the engine does.
  command @0 :Text;
  cause @1 :Text;
  fatal @2 :Bool;
  deadline @3 :Int64;
  exitStatus @4 :UInt8;  # What a container that powers off exits with.
  service @5 :Text;  # The one whose end is the cause.
}

struct ShutdownDone {}

struct ToInit {
  union {
    hello @11 :Hello;
    ready @0 :Ready;
    pong @1 :Ping;
    suspect @2 :Suspect;
    rehearsed @15 :Rehearsed;
    # The rest is taken from the engine alone.
    exitsSaved @3 :ExitsSaved;
    keep @4 :Kept;
    release @5 :Release;
    restart @6 :Common.DaemonRestart;
    logLevel @7 :LogLevel;
    enterDefaultNamespace @8 :EnterDefaultNamespace;
    shutdownBegun @9 :ShutdownBegun;
    shutdownDone @10 :ShutdownDone;
    reap @12 :Reap;
    unreachable @13 :Unreachable;
    settle @14 :Settle;
  }
}
