@0xb5fc44261d1a7c9a;
# The engine's whole state, and the events that change it. PID 1 holds a snapshot of the first and
# a journal of the second.

using Cxx = import "/capnp/c++.capnp";
$Cxx.namespace("splinit::wire");
using Common = import "common.capnp";
using Config = import "config.capnp";
using Control = import "control.capnp";
using History = import "timeline.capnp";
using Link = import "link.capnp";
using Plain = import "plain.capnp";
using Props = import "propertyd.capnp";
using Steps = import "subcontextd.capnp";

enum WaiterKind {
  nobody @0;
  runner @1;   # `number` is a Runner's id.
  control @2;  # `number` is the sequence of a "ctl.*" change.
  socket @3;   # `number` is the token of a call on the control socket.
}

struct Waiter {
  kind @0 :WaiterKind;
  number @1 :UInt64;
}

enum Phase {
  stopped @0;
  launching @1;
  running @2;
  stopping @3;
  restarting @4;
}

enum AfterExit {
  asConfigured @0;
  stayDown @1;  # It was reset: stopped, but not disabled.
  restart @2;   # Through `restarting`, even if oneshot.
  start @3;     # It was stopped, then started before it had gone.
}

enum Switch {
  asDefined @0;
  on @1;
  off @2;
}

struct Service {
  name @0 :Text;
  spec @1 :Config.ServiceSpec;
  nextSpec @2 :List(Config.ServiceSpec);  # At most one: in force from its next start.
  order @3 :UInt64;
  phase @4 :Phase;
  afterExit @5 :AfterExit;
  due @6 :Int64;             # When its phase next needs attention.
  disabled @7 :Bool;
  startWhenEnabled @8 :Bool; # Its class was started while it was disabled.
  startWithApexes @9 :Bool;  # It is updatable, and was started too early.
  temporary @10 :Bool;       # An `exec`, or no longer defined: forgotten once stopped.
  isExec @11 :Bool;
  helperPrograms @12 :List(Text) $Plain.optional;
  # Set for a helper of Android's that a tree may lack: other paths to try.

  pid @13 :Int32;
  uid @14 :UInt32;
  startedAt @15 :Int64;
  launchedAt @16 :Int64;
  signal @17 :Int32;         # The last one sent; while launching, the one to send.
  launches @18 :UInt32;
  mountNamespace @19 :Common.MountNamespace;
  ready @20 :Bool;
  earlyReadyFrom @21 :List(ServiceReady);  # Arrived while it was launching.
  crashes @22 :UInt32;
  firstCrashAt @23 :Int64;
  startedAfterData @24 :Bool;
  ranAtDataReset @25 :Bool;
  onrestartRunner @26 :UInt64;
  restartAt @27 :Int64;

  waiters @28 :List(Waiter);      # For the start or stop under way.
  exitWaiters @29 :List(Waiter);
  exits @30 :List(Common.Exit);
  startedBy @31 :History.Cause;
  stoppedBy @32 :History.Cause;
  failure @33 :Text;
  overridden @34 :List(Common.Location);

  # What commands have changed of its definition. These outlast a reload.
  enabled @35 :Bool;
  oneshot @36 :Switch;
  sigstop @37 :Switch;

  signalUnderWay @38 :UInt64;  # The request of a signal not yet sent. `due` counts from its answer.
  heldExit @39 :Common.Exit $Plain.optional;  # Waits while `gentle_kill` spares its children.
  nextExitWaiters @40 :List(Waiter);  # For the run after the one that is being stopped.
}

enum TriggerKind {
  event @0;
  property @1;
  allProperties @2;
  builtin @3;  # `name` is the keyword of a built-in step.
}

struct Trigger {
  kind @0 :TriggerKind;
  name @1 :Text;
  value @2 :Text;
  cause @3 :History.Cause;
  generation @4 :UInt32;  # The length of the chain of triggers that raised it.
}

struct Script {
  # What is left of an action that has been triggered.
  span @0 :History.Span;
  vendor @1 :Bool;
  commands @2 :List(Config.Command) $Plain.queue;
}

struct Runner {
  # Runs scripts one command after the other. The action queue has one, and so has each service
  # whose `onrestart` commands are under way.
  id @0 :UInt64;
  scripts @1 :List(Script) $Plain.queue;
  holds @2 :UInt32;          # Answers that it waits for.
  needsSync @3 :Bool;        # Properties may have changed that the engine has not heard of yet.
  wait @4 :Control.QueueStatus;
  waitsForService @5 :Text;
  openCommands @6 :List(History.Span);
  restartedService @7 :Text;
  gathersFor @8 :Waiter;     # Released when this runner is done.
}

enum LoadKind {
  boot @0;
  paths @1;
  apex @2;  # `paths` is one APEX's name, or "" for all.
  lateFolders @3;  # `paths` were missing at the boot. A reload finds them with the boot's.
}

struct Load {
  kind @0 :LoadKind;
  paths @1 :List(Text);
  mountNamespace @2 :Common.MountNamespace;
}

struct LoadPersistent {}

struct ControlDone {
  sequence @0 :UInt64;
  error @1 :Text;
}

struct Request {
  # Stays in the state, and is sent on each new connection, until it is answered.
  id @0 :UInt64;
  waiter @1 :Waiter;
  where @2 :Common.Location;
  text @3 :Text;     # The command; for a marker, the error to pass on to the waiter.
  issuedAt @4 :Int64;
  batch @5 :UInt64;  # Commands of one batch go in one call.
  vendor @6 :Bool;
  abandoned @7 :Bool;
  union {
    step @8 :Steps.Step;
    set @9 :Props.SetRequest;
    load @10 :Load;
    loadPersistent @11 :LoadPersistent;
    controlDone @12 :ControlDone;
  }
}

enum ShutdownStep {
  actions @0;       # `on shutdown` runs.
  terminate @1;     # Ordinary services have had SIGTERM.
  kill @2;          # And SIGKILL.
  lastWork @3;      # vold closes its volumes; what the shutdown started may finish.
  terminateRest @4; # Shutdown-critical services have had SIGTERM.
  killRest @5;
  done @6;
}

struct Shutdown {
  begun @0 :Link.ShutdownBegun;
  step @1 :ShutdownStep;
  due @2 :Int64;
  timeout @3 :Int64;
  awaited @4 :List(Text);  # Services that this step waits for.
}

struct SocketCall {
  # Lets a client ask again when the engine has died over its call.
  token @0 :UInt64;
  answered @1 :Bool;
  error @2 :Text;
}

struct EngineState {
  nextId @0 :UInt64 = 1;
  nextChange @1 :UInt64;  # 0 until propertyd has given the properties.
  nextExit @2 :UInt64 = 1;
  properties @3 :List(Common.Variable) $Plain.keyed;
  requests @4 :List(Request) $Plain.keyed;
  unclaimedExits @5 :List(Common.Exit) $Plain.keyed;  # May be those of launches not yet answered.

  files @6 :List(Text);
  actions @7 :List(Config.Action);
  services @8 :List(Service) $Plain.keyed;
  findings @9 :List(Common.Finding);
  missingFolders @10 :List(Text);
  loads @11 :List(Load);  # What a reload reads.

  triggers @12 :List(Trigger) $Plain.queue;
  runners @13 :List(Runner) $Plain.keyed;
  queueRunner @14 :UInt64;
  propertyTriggersEnabled @15 :Bool;
  reportedFullQueue @16 :Bool;
  bootDoneAt @17 :Int64;

  environment @18 :List(Common.Variable);
  rlimits @19 :List(Config.Rlimit);
  mountNamespace @20 :Common.MountNamespace;
  apexesReady @21 :Bool;
  dataMarked @22 :Bool;
  coldbootAskedAt @23 :Int64;
  coldbootDone @24 :Bool;
  shutdown @25 :Shutdown $Plain.optional;

  bootSpans @26 :List(History.Span) $Plain.queue;
  laterSpans @27 :List(History.Span) $Plain.queue;
  droppedSpans @28 :UInt64;
  skipped @29 :List(Control.Skipped) $Plain.keyed;
  failedCommands @30 :UInt32;
  generation @31 :UInt32;        # Of the trigger taken last.
  heldRestarts @32 :List(Text);  # Services that wait for `onrestart` commands.
  unloadedApexes @33 :List(Text);
  socketCalls @34 :List(SocketCall) $Plain.queue;  # The latest.
}

struct PropertiesGiven {
  properties @0 :List(Common.Variable);
  nextSequence @1 :UInt64;
}

struct Changes {
  changes @0 :List(Props.Change);
}

struct Outcomes {
  outcomes @0 :List(Steps.Outcome);
}

struct Loaded {
  request @0 :UInt64;
  scripts @1 :Config.Scripts;
}

struct Delivered {
  request @0 :UInt64;
}

struct ColdbootDone {}
struct Tick {}

struct SocketSet {
  # Also carries "ctl.*".
  token @0 :UInt64;
  name @1 :Text;
  value @2 :Text;
  pid @3 :Int32;
}

struct Reload {
  scripts @0 :Config.Scripts;
}

struct ServiceReady {
  name @0 :Text;
  uid @1 :UInt32;
  processGroup @2 :Int32;
  pid @3 :Int32;
}

struct Keychord {
  keycodes @0 :List(UInt16);  # Sorted.
}

struct Event {
  time @0 :Int64;
  union {
    propertiesGiven @1 :PropertiesGiven;
    changes @2 :Changes;
    exits @3 :Link.Exits;
    outcomes @4 :Outcomes;
    loaded @5 :Loaded;
    delivered @6 :Delivered;
    coldbootDone @7 :ColdbootDone;
    tick @8 :Tick;
    socketSet @9 :SocketSet;
    reload @10 :Reload;
    serviceReady @11 :ServiceReady;
    keychord @12 :Keychord;
    shutdown @13 :Link.ShutdownRequest;
  }
}
