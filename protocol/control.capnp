@0xbbff59d3a2a341f9;
# The control protocol: Cap'n Proto RPC on /dev/socket/splinit, whose bootstrap object is Control.
#
# Anyone may call `hello`, `status` and `watch`. The rest is for root, and fails with an exception
# for others. The connection breaks when the engine restarts; connect again, and the call waits.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("splinit::wire");
using Common = import "common.capnp";
using Config = import "config.capnp";
using Plain = import "plain.capnp";
using History = import "timeline.capnp";

const protocolVersion :UInt32 = 1;

enum ServiceState {
  # The values of init.svc.NAME. A service that has never run is stopped.
  stopped @0;
  running @1;
  stopping @2;
  restarting @3;
}

struct ServiceStatus {
  name @0 :Text;
  state @1 :ServiceState;
  pid @2 :Int32;
  restarts @3 :UInt32;  # Launches after the first.
  where @4 :Common.Location;
  startedAt @5 :Int64;
  restartAt @6 :Int64;
  disabled @7 :Bool;    # `class_start` passes it over.
  ready @8 :Bool;       # It has sent READY=1.
  exits @9 :List(Common.Exit);  # The latest few, oldest first.
  startedBy @10 :History.Cause;
  stoppedBy @11 :History.Cause;
  failure @12 :Text;    # Why its last start did not happen.
  overridden @13 :List(Common.Location);  # Definitions that this one replaced.
  starting @14 :Bool;    # It runs, and its `notify` or `pidfile` has not shown it ready yet.
  waitsFor @15 :Text;    # It has been started, and is launched when this one of its needs is ready.
  statusText @16 :Text;  # The last STATUS= of this run.
}

enum WaitKind {
  nothing @0;   # The queue is empty.
  command @1;   # A command is running.
  exec @2;      # The process `pid` must exit.
  property @3;  # `name` must become `value`.
  coldboot @4;
}

struct QueueStatus {
  waitsFor @0 :WaitKind;
  where @1 :Common.Location;
  command @2 :Text;
  since @3 :Int64;
  name @4 :Text;
  value @5 :Text;
  pid @6 :Int32;
  trigger @7 :Text;       # Of the action that is running.
  pendingEvents @8 :UInt32;
}

struct Skipped {
  # Commands and options that cannot apply in this place.
  what @0 :Text;  # "keyword: reason".
  count @1 :UInt32;
  first @2 :Common.Location;
}

struct Status {
  now @0 :Int64;
  bootDoneAt @1 :Int64;  # When the queue first ran empty after the boot triggers.
  shutdown @2 :Text;     # The value of sys.powerctl, once a shutdown has begun.
  queue @3 :QueueStatus;
  services @4 :List(ServiceStatus);
  daemons @5 :List(Common.DaemonStatus);
  skipped @6 :List(Skipped);
  failedCommands @7 :UInt32;
  init @8 :Common.DaemonStatus;  # PID 1. Its pid is 0 in a release that cannot restart it.
}

struct Origin {
  value @0 :Text;
  source @1 :Text;  # "file:line", "pid 12 (name)", "kernel command line" and the like.
}

struct Property {
  name @0 :Text;
  value @1 :Text;
  context @2 :Text;
  type @3 :Text;
  origins @4 :List(Origin);  # The current value's first, then those that it overrode.
}

struct LogChunk {
  service @0 :Text;
  time @1 :Int64;
  bytes @2 :Data;  # As written: not cut at line ends.
  lostBytes @3 :UInt64;  # After these, for a follower that was too slow.
}

struct BootDone {
  time @0 :Int64;
}

struct ShuttingDown {
  command @0 :Text;
  cause @1 :Text;
  fatal @2 :Bool;
  exitStatus @3 :UInt8;  # Of the service whose end has ended the system.
}

struct Notice {
  union {
    service @0 :ServiceStatus;
    property @1 :Common.Variable;
    queue @2 :QueueStatus;  # The queue has begun to wait for an exec or a property.
    bootDone @3 :BootDone;
    shuttingDown @4 :ShuttingDown;
  }
}

struct WatchFilter {
  services @0 :Bool;
  properties @1 :List(Text);  # Names, or "*" for all. For root only.
}

struct Message {
  # A call between the daemons.
  time @0 :Int64;
  sender @1 :Text;
  receiver @2 :Text;
  text @3 :Text;
}

struct FilePart {
  error @0 :Int32;       # An errno, or 0.
  realPath @1 :Text;     # Without symbolic links.
  mode @2 :UInt32;       # With the file's type, as in stat(2).
  uid @3 :UInt32;
  gid @4 :UInt32;
  size @5 :UInt64;
  bytes @6 :Data;        # Of a regular file.
  names @7 :List(Text);  # Of a folder.
}

struct Evidence {
  # What a service that has exited left to go by.
  service @0 :Text;
  lastOutput @1 :List(Text);        # A few lines.
  missingLibraries @2 :List(Text);  # A sentence for each.
}

struct Snapshot {
  # What a system told about itself at one time.
  status @0 :Status;
  scripts @1 :Config.Scripts;
  properties @2 :List(Property);
  refusals @3 :List(Common.Finding);  # As from `getProperties`.
  evidence @4 :List(Evidence);
}

struct Trace {
  # The format of a trace file: one unpacked message. The first four fields are a Timeline's.
  spans @0 :List(History.Span);
  dropped @1 :UInt64;
  bootDoneAt @2 :Int64;
  takenAt @3 :Int64;
  system @4 :Snapshot $Plain.optional;  # An older release leaves it out.
}

interface Subscription {
  # Drop it to unsubscribe. A subscriber that falls far behind misses the oldest news.
}

interface Watcher {
  notice @0 (notices :List(Notice));
}

interface LogSink {
  write @0 (chunks :List(LogChunk));
}

interface MessageSink {
  write @0 (messages :List(Message));
}

interface Control {
  hello @0 (version :UInt32) -> (version :UInt32, release :Text);
  # Each side gives its `protocolVersion`, and both keep to the lower.

  status @1 () -> (status :Status);

  watch @2 (watcher :Watcher, filter :WatchFilter) -> (subscription :Subscription);
  # The first notices give the present: the filtered properties, and the queue's wait, the end of
  # the boot and the shutdown where they apply.

  request @3 (verb :Text, name :Text, token :UInt64) -> (error :Text);
  # As setting "ctl.<verb>" to `name`. Returns once a start has succeeded or failed.
  # The verb "signal_HUP" sends that signal to the service's main process.

  getProperties @4 (name :Text) -> (properties :List(Property), refusals :List(Common.Finding));
  # One property, or all for an empty name. With all come the lines of prop files and the boot
  # arguments that had no effect.

  setProperty @5 (name :Text, value :Text, token :UInt64) -> (error :Text);
  # Set "sys.powerctl" to shut down. With a random `token` other than 0, this and `request` may be
  # sent again after a broken connection: a repeat of one of the last 256 calls only gets its answer.

  log @6 (service :Text, follow :LogSink) -> (chunks :List(LogChunk), subscription :Subscription);
  # The kept output of one service, or of all for an empty name; `follow` may be null.

  reload @7 () -> (applied :Bool, findings :List(Common.Finding));

  configuration @8 () -> (scripts :Config.Scripts, environment :List(Common.Variable));
  # The actions and services in force, and the environment that services start with.

  timeline @9 () -> (timeline :History.Timeline);

  restartDaemon @10 (restart :Common.DaemonRestart) -> (status :Common.DaemonStatus);
  # Returns when it is running or held for a debugger. For the engine and for init, the connection
  # breaks. `Status.init` then tells the outcome, once its state is `running` again.

  setLogLevel @11 (daemons :List(Common.Daemon), level :UInt8);
  # No daemons means all, and PID 1.

  monitor @12 (sink :MessageSink) -> (subscription :Subscription);

  readFile @13 (path :Text, offset :UInt64, size :UInt32) -> (file :FilePart);
  # A file as services see it, following links. Gives up to `size` bytes and at most 1 MiB of a
  # regular file, or a folder's names. Nothing is opened for reading if `size` is 0.
}
